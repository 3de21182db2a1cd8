"""The limit that networks are held against, and its errors in the terms of a comparison."""

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..limit import solver
from ..limit.settings import ForAnalysis
from ..problem import Problem
from ..runs import results
from ..runs.job import Job
from ..runs.resources import require
from . import metrics

SOURCES = ("sampling", "step", "mesh")  # the last is the limit's error, by either method


def limit_of(problem: Problem, bins: int, tol: float | None, job: Job) -> xr.Dataset:
    """The mean-field solution for an analysis."""
    settings = ForAnalysis(bins=bins, tol=tol)
    require(solver.needs_of(problem, settings, job), None)
    return solver.run_solver(problem, settings, job)


def edges_of(result: xr.Dataset) -> Array:
    """[species, bins + 1]"""
    return np.array([results.edges_of(result, axis) for axis in range(result.sizes["species"])])


def errors_of(limit: xr.Dataset, periods: Array) -> Array:
    """[time, species]: those of its `located` means, or NaN."""
    if "means_error" not in limit:
        return np.full(limit.means.shape, np.nan)
    radii = np.where(periods > 0, periods / (2 * np.pi), np.inf)
    agreement = 1 - limit.variances.values / (2 * radii**2)
    inward = limit.variances_error.values / (2 * radii) if periods.any() else 0.0
    return np.asarray(np.hypot(limit.means_error.values * agreement, inward))


def samples_of(limit: xr.Dataset) -> float:
    return float(limit.attrs["N"] * limit.attrs["runs"]) if "N" in limit.attrs else np.inf


def kl_floor(limit: xr.Dataset, errors: Array, starts: Array, pooled: Array) -> float:
    """Of errors in the bins' masses. Those of particles must not cancel within a pool."""
    found = metrics.kl_of_errors(metrics.pool(errors, starts) ** 2, pooled)
    return max(float(found), 2 * (len(starts) - 1) / samples_of(limit))
