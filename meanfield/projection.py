"""Moments and marginals of a density, and their transfer to the bins that particles use."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from ..formula.arithmetic import Array
from .grid import Axis, Grid
from .schemes.fluxes import Scheme
from .schemes.reconstruction import tilts

_MOST_CELLS_FOR_A_MATRIX = 200
_FAR = 6  # deviations, beyond which a Gaussian has no tail that matters


@dataclass(frozen=True)
class Projection:
    """The masses of cells, summed over the other axes."""

    grid: Grid
    scheme: Scheme
    joint: Array  # [node, last axis, first axis]
    middle: Array  # [node, the axis between them]
    least: float

    @functools.cached_property
    def marginals(self) -> list[Array]:
        by_slot = self.joint.sum(axis=1), self.middle, self.joint.sum(axis=2)
        return [by_slot[slot] for slot in self.grid.slots]

    @functools.cached_property
    def moments(self) -> tuple[Array, Array]:
        """Means and variances [node, species], as if no variable lay on a circle."""
        means, variances = np.empty((2, len(self.joint), len(self.grid.axes)))
        for k, (axis, masses) in enumerate(zip(self.grid.axes, self.marginals, strict=True)):
            sharp = k == 0 and self.scheme.tilted  # then count where the mass lies within a cell
            within = axis.width * tilts(masses, self.scheme.extrapolates) if sharp else 0.0
            origin = axis.centres[axis.cells // 2]
            means[:, k] = origin + (masses * (axis.centres - origin) + within).sum(axis=1)
            offset = axis.centres - means[:, k, None]
            spread = (masses * offset + 2 * within) * offset
            variances[:, k] = spread.sum(axis=1) + sharp * axis.width**2 / 12
        return means, variances

    def tails(self, shares: Array, most: float) -> Array:
        """[(mean, variance), species]: what far tails add to these near the window's open ends.

        A window cuts a heavy tail where it still matters, and what lies beyond adds no more than
        the outer quarter does. More than the `most` mass is no tail, but a mode of its own.
        """
        found, (means, variances) = np.zeros((2, len(self.grid.axes))), self.moments
        for k, (axis, masses) in enumerate(zip(self.grid.axes, self.marginals, strict=True)):
            mean = shares @ means[:, k]
            far = _FAR * abs(shares @ (variances[:, k] + (means[:, k] - mean) ** 2)) ** 0.5
            for side, at_wall in zip((-1, 1), axis.at_wall, strict=True):
                away = side * (axis.centres - mean)
                if not (at_wall or axis.periodic) and (edge := away.max()) > far:
                    mass = (shares @ masses)[away > max(far, 0.75 * edge)].sum()
                    found[:, k] += min(abs(mass), most) * edge ** np.arange(1, 3)
        return found

    def extremes(self, mass: float) -> Array:
        """[species, (least, greatest)]: beyond these lies no more than so much."""
        found = []
        for axis, masses in zip(self.grid.axes, self.marginals, strict=True):
            below, above = (
                int(np.argmax(np.abs(inward.cumsum(axis=1)).max(axis=0) > mass))
                for inward in (masses, masses[:, ::-1])
            )
            found.append((axis.edges[below], axis.edges[-1 - above] - 1e-6 * axis.width))
        return np.array(found)

    def rebinned(self, k: int, masses: Array, edges: Array) -> Array:
        """Masses along the last axis, moved from the cells of an axis to bins. The outermost
        bins take what lies beyond them."""
        axis, averages = self.grid.axes[k], self.scheme.averages_on(k)
        ends = np.array([-np.inf, *edges[1:-1], np.inf]).clip(axis.edges[0], axis.edges[-1])
        if self.scheme.positive:
            below = np.cumulative_sum(masses, axis=-1, include_initial=True)
            with np.errstate(all="ignore"):  # its harmonic mean of slopes overflows near zeros
                monotone = PchipInterpolator(axis.edges, below, axis=-1)
            return np.asarray(np.maximum(np.diff(monotone(ends)), 0))  # only rounding goes below
        if axis.cells > _MOST_CELLS_FOR_A_MATRIX:
            return _moved(masses, axis, averages, ends)
        return np.asarray(masses @ _transfer(axis, averages, tuple(ends.tolist())))


def _moved(masses: Array, axis: Axis, averages: bool, ends: Array) -> Array:
    """Through a quintic spline of the mass below each face."""
    if not averages:
        second = np.diff(masses[..., axis.images[1:-1]], 2)
        masses = masses + second[..., 1:-1] / 24 - np.diff(second, 2) * (17 / 5760)
    below = np.cumulative_sum(masses, axis=-1, include_initial=True)
    faces, places = np.arange(axis.cells + 1), (ends - axis.edges[0]) / axis.width
    spline = make_interp_spline(faces, below, 5 if axis.cells > 4 else 3, axis=-1)
    return np.asarray(np.diff(spline(places)))


@functools.lru_cache(maxsize=32)
def _transfer(axis: Axis, averages: bool, ends: tuple[float, ...]) -> Array:
    """[cell, bin]"""
    return _moved(np.eye(axis.cells), axis, averages, np.array(ends))
