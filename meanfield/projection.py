"""Moments and marginals of a density, and their transfer to the bins that particles use."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from ..formula.arithmetic import Array
from .fluxes import Scheme
from .grid import Axis, Grid
from .reconstruction import ghosts, tilt


@dataclass(frozen=True)
class Projection:
    """The masses of cells, summed over the other axes."""

    grid: Grid
    scheme: Scheme
    xz: Array  # [class, z, x]
    y: Array  # [class, y]
    least: float

    @functools.cached_property
    def marginals(self) -> tuple[Array, Array, Array]:
        return self.xz.sum(axis=1), self.y, self.xz.sum(axis=2)

    @functools.cached_property
    def moments(self) -> tuple[Array, Array]:
        """Means and variances [class, species]."""
        means, variances = np.empty((2, len(self.y), 3))
        for k, (axis, masses) in enumerate(zip(self.grid.axes, self.marginals, strict=True)):
            sharp = (
                k == 0 and not self.scheme.positive
            )  # then count where the mass lies within a cell
            within = axis.width * _tilts(masses, self.scheme.extrapolates) if sharp else 0 * masses
            means[:, k] = (masses * axis.centres + within).sum(axis=1)
            offset = axis.centres - means[:, k, None]
            spread = (masses * offset + 2 * within) * offset
            variances[:, k] = spread.sum(axis=1) + sharp * axis.width**2 / 12
        return means, variances

    def rebinned(self, k: int, masses: Array, edges: Array) -> Array:
        """Masses along the last axis, moved from the cells of an axis to bins."""
        axis = self.grid.axes[k]
        if not self.scheme.positive:
            return np.asarray(masses @ _transfer(axis, k == 0, tuple(edges.tolist())))
        below = np.cumulative_sum(masses, axis=-1, include_initial=True)
        with np.errstate(all="ignore"):  # its harmonic mean of slopes overflows near empty cells
            monotone = PchipInterpolator(axis.edges, below, axis=-1)
        found = np.diff(monotone(edges.clip(axis.edges[0], axis.edges[-1])))
        return np.asarray(np.maximum(found, 0))  # only rounding goes below


def _tilts(masses: Array, extrapolate: bool) -> Array:
    cells = list(masses.T)
    row = np.array(
        [*ghosts(cells[:4], extrapolate)[::-1], *cells, *ghosts(cells[:-5:-1], extrapolate)]
    )
    return np.asarray(tilt([row[k : k + len(cells)] for k in range(1, 6)]).T)


@functools.lru_cache(maxsize=32)
def _transfer(axis: Axis, averages: bool, edges: tuple[float, ...]) -> Array:
    """[cell, bin], through a quintic spline. Each row adds up to 1, so mass is kept."""
    unit, ends = np.eye(axis.cells), np.clip(edges, axis.edges[0], axis.edges[-1])
    if averages:
        below = np.cumulative_sum(unit, axis=0, include_initial=True)
        spline = make_interp_spline(axis.edges, below, 5 if axis.cells > 4 else 3)
        return np.asarray(np.diff(spline(ends), axis=0).T)
    count = axis.cells  # mirror images keep the spline from swinging at the ends
    positions = axis.centres[0] + axis.width * np.arange(-count, 2 * count)
    spline = make_interp_spline(positions, np.pad(unit, [(count, count), (0, 0)], "symmetric"), 5)
    shares = np.diff(spline.antiderivative()(ends), axis=0).T
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
