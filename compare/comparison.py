"""`compare`: networks against the mean-field limit, with every error that is known."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special
from scipy.interpolate import CubicSpline

from ..base.errors import InputError
from ..base.validation import differences
from ..formula.arithmetic import Array
from ..meanfield import solver
from ..meanfield.equations import on_grid
from ..meanfield.mesh import Solving
from ..model.goodwin import SPECIES
from ..model.problem import Problem
from ..model.user_model import is_as_stored
from ..model.walls import worst
from ..particles.sampling import Sampling
from ..runs import results
from ..runs.job import Job
from ..runs.resources import require
from . import metrics
from .step_error import StepError, step_error

SOURCES = ("sampling", "step", "mesh")
_FALSE_ALARM = 1e-4  # for each number that is tested


def usual_tolerance(problem: Problem) -> float:
    return solver.LARGE_ERROR * float(np.max(np.subtract(problem.high, problem.low)))


def limit_of(problem: Problem, bins: int, tol: float | None, job: Job) -> xr.Dataset:
    """The mean-field solution for an analysis. A tolerance that nobody asked for is not insisted
    on: after one refinement the error is reported as it is."""
    settings = Solving(scheme="upwind5", bins=bins, tol=tol or usual_tolerance(problem))
    # Marginals need more cells than means do, and a short run can afford them.
    finer = float(np.clip((4 * problem.tau / problem.t_final) ** 0.25, 1, 2))
    settings = settings.scaled(problem, finer)
    require(solver.needs_of(problem, settings, job), None)
    return solver.run_solver(problem, settings, job, refinements=None if tol else 1)


def check_comparable(networks: xr.Dataset) -> None:
    on_grid(results.problem_of(networks))
    if "initial_state" in networks:
        raise InputError(
            "These networks started from another result, and the mean field starts from a normal "
            "law. Compare a run made without --start-from."
        )


def check_same_problem(mc: xr.Dataset, limit: xr.Dataset) -> None:
    first, second = results.problem_of(mc), results.problem_of(limit)
    ours, theirs = (p.model_dump(mode="json") | {"save_every": None} for p in (first, second))
    if is_as_stored(first.model, second.model) or is_as_stored(second.model, first.model):
        theirs["model"] = ours["model"]
    if differing := differences(ours, theirs):
        raise InputError(
            f"The networks and the mean field solve different problems: {'; '.join(differing)}. "
            "Leave out the second file, and compare solves the right one."
        )


def _masses(result: xr.Dataset, name: str, span: float, bins: int) -> Array:
    """[time, bin], moved to other bins if the file has its own."""
    own = result[name].shape[-1]
    masses = result[name].values * span / own
    if own == bins:
        return np.asarray(masses)
    below = np.cumulative_sum(masses, axis=-1, include_initial=True)
    spline = CubicSpline(np.linspace(0, 1, own + 1), below, axis=-1)
    return np.asarray(np.diff(spline(np.linspace(0, 1, bins + 1))))


def _marginal(
    mc: xr.Dataset, limit: xr.Dataset, axis: int, step: StepError, sigmas: float
) -> dict[str, Any]:
    problem, name = results.problem_of(mc), f"marginal_{SPECIES[axis]}"
    span, bins = problem.high[axis] - problem.low[axis], mc[name].shape[-1]
    samples = float(mc.attrs["N"]) * mc.sizes["run"]
    p, q = (_masses(result, name, span, bins) for result in (mc, limit))
    pools = [metrics.pooling(row, samples) for row in q]
    course = [
        metrics.kl(metrics.pool(a, s), metrics.pool(b, s))
        for a, b, s in zip(p, q, pools, strict=True)
    ]
    starts, pooled = pools[-1], metrics.pool(q[-1], pools[-1])
    independent = (len(starts) - 1) / (2 * samples)
    variances = np.nan_to_num(_masses(mc, f"{name}_stderr", span, bins)[-1]) ** 2
    sampling = max(
        independent, float(metrics.kl_of_errors(metrics.pool(variances, starts), pooled))
    )
    mesh, errors = np.nan, np.full(bins, np.nan)
    if f"{name}_error" in limit:
        errors = _masses(limit, f"{name}_error", span, bins)[-1]
        mesh = float(metrics.kl_of_errors(metrics.pool(errors, starts) ** 2, pooled))
    floors = np.array([sampling, step.kl(axis, starts, pooled), mesh])
    # What correlation adds to the floor is mostly one mode, a shift of whole networks.
    chance = special.chdtri(max(len(starts) - 1, 1), _FALSE_ALARM) / (2 * samples)
    chance += (sampling - independent) * sigmas**2
    below = np.cumsum(p[-1])  # E|F − G| is √(2/π) times the deviation of F
    wander = np.sqrt(2 / np.pi * np.abs(below * (1 - below)) / samples).sum() * span / bins
    moved = metrics.wasserstein(np.stack([step.masses(axis), errors]), span / bins)
    return {
        "wasserstein_floor": np.array([wander, *moved]),
        "kl": course[-1],
        "kl_course": np.array(course),
        "kl_floor": floors,
        "kl_allowed": np.nansum(np.sqrt([chance, *floors[1:]])) ** 2,
        "kl_bins": len(starts),
        "wasserstein": metrics.wasserstein(p[-1] - q[-1], span / bins),
        "densities": np.stack([p[-1], q[-1]]) * bins / span,
    }


def compared(mc: xr.Dataset, limit: xr.Dataset, step: StepError) -> xr.Dataset:
    """At the times that both have saved, which always include the first and the last."""
    times, ours, theirs = np.intersect1d(mc.time, limit.time, return_indices=True)
    if len(times) < mc.sizes["time"]:
        mc = mc.isel(time=ours)
    limit, runs = limit.isel(time=theirs), mc.sizes["run"]
    sigmas = -special.stdtrit(runs - 1 if runs > 1 else np.inf, _FALSE_ALARM / 2)
    # One run cannot show how networks differ, so its neurons count as independent.
    stderr = mc.means_stderr.values if runs > 1 else np.sqrt(mc.variances.values / mc.attrs["N"])
    mesh = limit.means_error.values if "means_error" in limit else np.full_like(stderr, np.nan)
    floors, scale = np.stack([stderr, np.abs(step.means[ours]), mesh]), limit.means.values
    l1, linf = metrics.relative_norms(mc.means.values - scale, scale, times)
    l1_floor, linf_floor = metrics.relative_norms(floors, scale, times)
    rounding = 100 * np.finfo(mc.attrs["dtype"]).eps
    allowed = np.nansum(linf_floor * np.array([sigmas, 1, 1])[:, None], axis=0) + rounding
    each = [_marginal(mc, limit, axis, step, sigmas) for axis in range(3)]
    found = {key: np.stack([species[key] for species in each], axis=-1) for key in each[0]}
    course, by_source = ("time", "species"), ("source", "species")
    variables: dict[str, Any] = {
        **{key: ("species", found[key]) for key in ("kl", "kl_allowed", "kl_bins", "wasserstein")},
        "mean_error_l1": ("species", l1),
        "mean_error_linf": ("species", linf),
        "mean_error_allowed": ("species", allowed),
        "gap_exceeds_errors": ("species", (linf > allowed) | (found["kl"] > found["kl_allowed"])),
        **{key: (by_source, found[key]) for key in ("kl_floor", "wasserstein_floor")},
        "mean_error_l1_floor": (by_source, l1_floor),
        "mean_error_linf_floor": (by_source, linf_floor),
        "kl_course": (course, found["kl_course"]),
        "mean_floor": (("source", *course), floors),
        **{
            key: (("engine", *course), np.stack([mc[key], limit[key]]))
            for key in ("means", "variances")
        },
    }
    for axis, name in enumerate(SPECIES):
        variables[f"marginal_{name}"] = ("engine", name), found["densities"][..., axis]
    coords = {"time": times, "species": list(SPECIES), "source": list(SOURCES)}
    coords |= {"engine": ["particles", "meanfield"], **{name: mc[name].values for name in SPECIES}}
    return xr.Dataset(variables, coords)


def measure(
    networks: xr.Dataset, given: xr.Dataset | None, tol: float | None, job: Job
) -> xr.Dataset:
    """The result of `compare`. Without a limit, the networks' problem is solved."""
    problem, sampling = results.problem_of(networks), Sampling(**results.settings_of(networks))
    limit = limit_of(problem, sampling.bins, tol, job) if given is None else given
    result = compared(networks, limit, step_error(problem, sampling, job))
    settings = {
        "mc": results.settings_of(networks),
        "solve": None if given is None else results.settings_of(given),
        "tol": tol,
    }
    names = ("N", "dt", "seed", "method", "backend", "device", "dtype")
    carried = {key: networks.attrs[key] for key in names}
    carried |= {key: limit.attrs[key] for key in ("scheme", "cells")}
    carried |= {f"meanfield_{key}": limit.attrs[key] for key in ("backend", "device")}
    carried |= worst([networks.attrs, limit.attrs])
    return results.stamp(
        result, "compare", problem, settings, carried | {"runs": networks.sizes["run"]}
    )
