"""The means and variances that either engine saved, as courses to judge."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..formula.arithmetic import Array
from ..model.equations import NOISES, Equations
from ..model.problem import Problem
from ..model.timeline import settled_from
from ..runs.results import pooled
from .course import Course

MOST_RUNS = 200  # more would add time, and no knowledge of the rhythm
# Rounding in float32, and the moving window of a grid, stir a mean at rest by about this share.
_RESOLUTION = {"float32": 3e-6, "float64": 1e-9, "grid": 1e-5}


@dataclass(frozen=True)
class Recording:
    problem: Problem
    times: Array
    means: Array  # [run, time, population, species]
    variances: Array
    N: float = math.inf
    dtype: str = "float64"

    def settled(self) -> "Recording":
        """From the last change on, and without a last time that breaks the even spacing."""
        kept = np.flatnonzero(self.times >= min(settled_from(self.problem), self.times[-1]))
        steps = np.diff(self.times[kept])
        if len(steps) > 1 and not np.isclose(steps[-1], steps[0], rtol=1e-6, atol=0):
            kept, steps = kept[:-1], steps[:-1]
        if len(steps) and not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
            raise InputError(
                "A rhythm needs evenly spaced times, in order. Select them with a slice, as in "
                "result.sel(time=slice(100, None))."
            )
        means, variances = self.means[:MOST_RUNS, kept], self.variances[:MOST_RUNS, kept]
        return replace(self, times=self.times[kept], means=means, variances=variances)

    def course(self, equations: Equations, population: int | None = None) -> Course:
        shares = equations.fractions
        if population is not None:
            shares = shares * (np.arange(len(shares)) == population)
        x, variance = pooled(self.means[..., 0], self.variances[..., 0], shares, axis=2)
        table = equations.table(self.times[-1])
        noise = sum(equations.column(table, name) for name in NOISES)
        return Course(
            self.times,
            x,
            variance,
            np.average(self.variances[..., 0], 2, shares),
            self.N * float(shares.sum()),
            float(np.average(noise / equations.column(table, "tau"), 0, shares)),
            self.problem.tau_spread,
            _RESOLUTION["grid" if math.isinf(self.N) else self.dtype],
        )


def _arranged(values: xr.DataArray, first: str) -> Array:
    order = (first, "time", "population", "species")
    if "time" not in values.dims or values.sizes.get("species") != 3:
        raise InputError(
            "A rhythm needs a range of times and all three species. Select only runs or a "
            "stretch of time, as in result.isel(run=0)."
        )
    missing = [name for name in order if name not in values.dims]
    return np.asarray(values.expand_dims(missing).transpose(*order).values, dtype=float)


def recording_of(problem: Problem, result: xr.Dataset, prefix: str | None = None) -> Recording:
    """With the prefix check_, the grids that a solution was checked against stand for runs."""
    particles = "run_means" in result
    if result.sizes.get("population", 0) != len(problem.populations):
        raise InputError(
            "A rhythm needs every population. Give the whole result, and name one with population=."
        )
    first = "check" if prefix else "run"
    prefix = prefix or "run_" * particles + "population_" * bool(problem.populations)
    means, variances = (_arranged(result[prefix + name], first) for name in ("means", "variances"))
    if not means.size or not np.isfinite(means).all():
        raise InputError("The means are empty or not finite. Give the result as mfclock wrote it.")
    N = float(result.attrs["N"]) if particles else math.inf
    dtype = str(result.attrs.get("dtype", "float32"))
    return Recording(problem, result.time.values, means, variances, N, dtype)
