"""The means and variances that either engine saved, as trajectories to judge."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..base import InputError
from ..formula.arithmetic import Array
from ..model.scope import LIGHT
from ..problem import Problem, System, system_of
from ..problem.moments import pooled, resultant
from ..problem.protocol import Piece
from ..problem.stretches import Conditions, conditions, stretches
from ..timeseries.trajectory import Trajectory

MOST_RUNS = 200  # more would add time, and no knowledge of the rhythm
# Rounding in float32, and the moving window of a grid, stir a mean at rest by about this share.
_RESOLUTION = {"float32": 3e-6, "float64": 1e-9, "grid": 1e-5}


@dataclass(frozen=True)
class SavedMoments:
    problem: Problem
    times: Array
    means: Array  # [run, time, population, species]
    variances: Array
    N: float = math.inf
    dtype: str = "float64"
    axis: int = 0  # of the variable that is measured

    @functools.cached_property
    def system(self) -> System:
        return system_of(self.problem)

    @functools.cached_property
    def stretch(self) -> Piece:
        """In which its last times lie."""
        every = stretches(self.system)
        return next((each for each in every[::-1] if each.start < self.times[-1]), every[0])

    @functools.cached_property
    def conditions(self) -> Conditions:
        return conditions(self.system, self.stretch)

    @property
    def day(self) -> float:
        """The length of the light cycle in that stretch."""
        return self.system.protocol.cycle.season_at(self.stretch.middle).period

    def until(self, end: float) -> "SavedMoments":
        """Without a time at the very end, if the state may have jumped there."""
        kept = slice(
            self.times.searchsorted(end, "left" if end in self.system.protocol.jumps else "right")
        )
        means, variances = self.means[:, kept], self.variances[:, kept]
        return replace(self, times=self.times[kept], means=means, variances=variances)

    def settled(self) -> "SavedMoments":
        """From the last change on, and without a last time that breaks the even spacing."""
        first = int((self.times >= min(self.stretch.start, self.times[-1])).argmax())
        steps = np.diff(self.times[first:])
        uneven = np.abs(steps - steps[:1]) > 1e-6 * steps[:1]
        kept = slice(first, -1 if uneven[-1:].any() else None)
        if uneven[:-1].any() or (steps[:1] <= 0).any():
            raise InputError(
                "A rhythm needs evenly spaced times, in order. Select them with a slice, as in "
                "result.sel(time=slice(100, None))."
            )
        means, variances = self.means[:MOST_RUNS, kept], self.variances[:MOST_RUNS, kept]
        return replace(self, times=self.times[kept], means=means, variances=variances)

    def trajectory(self, population: int | None = None) -> Trajectory:
        system, shares = self.system, self.system.fractions
        if population is not None:
            shares = shares * (np.arange(len(shares)) == population)
        means, variances = self.means[..., self.axis], self.variances[..., self.axis]
        if period := system.periods[self.axis]:  # its cosine, with the variance over a turn
            z = resultant(means, variances, period)
            means, variances = z.real, (1 - np.abs(z) ** 2) / 2
        x, variance, within = (each[..., 0].copy() for each in (means, variances, variances))
        if len(shares) > 1:
            whole = pooled(means[..., None], variances[..., None], shares, axis=2)
            x, variance, within = (
                whole[0][..., 0],
                whole[1][..., 0],
                np.average(variances, 2, shares),
            )
        noisy = math.inf > self.N and system.terms
        return Trajectory(
            self.times,
            x,
            variance,
            within,
            1.0
            if system.common
            else self.N * float(shares.sum()),  # that noise does not average out
            float(self._diffusion() @ shares / shares.sum()) if noisy else 0.0,
            system.widest_spread,
            _RESOLUTION["grid" if math.isinf(self.N) else self.dtype],
            bool(self.conditions.light) and system.reads(f"p.{LIGHT}", system.drifts[self.axis]),
            self.conditions.is_switched or bool(system.events),
        )

    def _diffusion(self) -> Array:
        """For each population, the noise on all variables in the units of the one measured.

        Where the variables need not share a unit, their ranges convert them.
        """
        system, half = self.system, len(self.times) // 2
        late = slice(half, None, 1 + (len(self.times) - half) // 200)
        means, variances = self.means[0, late], self.variances[0, late]
        scale, found = np.ones(means.shape[1:]), []
        if not system.hints.one_unit:
            ranges = np.ptp(means, axis=0) / 2 + np.sqrt(variances.mean(axis=0))
            ranges = np.where(system.periods > 0, system.periods / (2 * np.pi), ranges)
            own = 1.0 if system.periods[self.axis] else ranges[:, [self.axis]]
            scale = np.divide(own, ranges, out=0 * scale, where=ranges > 0)
        for k, row in enumerate(system.protocol.inputs(time := self.times[-2:].mean())):
            point = list(means[:, k].T)
            noise = system.diffusion(point, system.alone(point, list(row), time), list(row), time)
            found.append(np.nan_to_num(noise).mean(axis=1) @ scale[k] ** 2)
        return np.array(found)


def _arranged(values: xr.DataArray, first: str, size: int) -> Array:
    order = (first, "time", "population", "species")
    if "time" not in values.dims or values.sizes.get("species") != size:
        raise InputError(
            "A rhythm needs a range of times and all species. Select only runs or a "
            "stretch of time, as in result.isel(run=0)."
        )
    missing = [name for name in order if name not in values.dims]
    return np.asarray(values.expand_dims(missing).transpose(*order).values, dtype=float)


def saved_moments_of(
    problem: Problem, result: xr.Dataset, axis: int, prefix: str | None = None
) -> SavedMoments:
    """With the prefix check_, the grids that a solution was checked against stand for runs."""
    particles = "run_means" in result
    if result.sizes.get("population", 0) != len(problem.populations):
        raise InputError(
            "A rhythm needs every population. Give the whole result, and name one with population=."
        )
    first = "check" if prefix else "run"
    prefix = prefix or "run_" * particles + "population_" * bool(problem.populations)
    size = len(system_of(problem).species)
    means, variances = (_arranged(result[prefix + k], first, size) for k in ("means", "variances"))
    if not means.size or not np.isfinite(means).all():
        raise InputError("The means are empty or not finite. Give the result as mfclock wrote it.")
    N = float(result.attrs.get("N", math.inf)) * (1 if particles else result.attrs.get("runs", 1))
    dtype = str(result.attrs.get("dtype", "float32"))
    return SavedMoments(problem, result.time.values, means, variances, N, dtype, axis)
