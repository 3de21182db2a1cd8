"""The longest safe time step.

A stage of SSP-RK3 is an Euler step, which keeps a cell nonnegative if the cell cannot lose more
than it has. With outward speeds u and w at its two faces on an axis, it loses at most (u + w)·ρ
at first order, and 2·max(u, w)·ρ at second, since its face values add up to 2ρ; diffusion takes
2Dρ/Δ. The step is the inverse of the largest such rate over all cells. upwind5 has no such bound,
and takes the limits of linear stability instead.

Speeds depend on the means, so the rate is bounded at the corners of a range of means. That covers
the whole range if the drift is monotone in each mean, as the built-in ones are.
"""

import itertools

import numpy as np

from ..formula.arithmetic import Array
from .fluxes import Row, Scheme, Stencil, smooth_speed
from .grid import Grid, along

_NOTCHES = 32  # across the box; rates are remembered for means on these
_SLAB = 2**21  # cells whose rates are held at once
_ADVECTIVE, _DIFFUSIVE = 1.4, 2.4 / 6.05  # RK3 with fifth-order upwinding, and with diffusion


def wall_layers(grid: Grid) -> Array:
    layers = np.zeros(grid.cells[0])
    layers[[0, -1]] = np.multiply(grid.axes[0].at_wall, [1, -1])
    return layers


class StepSize:
    def __init__(self, scheme: Scheme, grid: Grid) -> None:
        self.scheme, self.grid = scheme, grid
        self._rates: dict[bytes, float] = {}
        self._low = np.array([axis.low for axis in grid.axes])
        self._notch = np.array([axis.high - axis.low for axis in grid.axes]) / _NOTCHES

    def around(self, heard: Array, margin: float) -> Array:
        """[(least, most), class, species]: a range around the means, some notches wide."""
        notches = (heard - self._low) / self._notch
        ends = np.stack([np.floor(notches - margin), np.ceil(notches + margin)])
        return np.asarray(self._low + self._notch * ends.clip(0, _NOTCHES))

    def longest(self, rows: Array, ranges: Array) -> float:
        """In hours, while the means that each class hears stay in their range."""
        coupled, fastest = self.scheme.equations.coupled, 1e-300
        for row, ends in zip(rows, ranges.transpose(1, 2, 0), strict=True):
            options = (pair if used else [0.0] for pair, used in zip(ends, coupled, strict=True))
            for mean in itertools.product(*options):
                key = row.tobytes() + np.array(mean).tobytes()
                if key not in self._rates:
                    self._rates[key] = self._rate(Row.unpack(list(row)), list(mean))
                fastest = max(fastest, self._rates[key])
        return (1 - 1e-6) / fastest  # so that rounding cannot take a cell below zero

    def _rate(self, row: Row, mean: list[float]) -> float:
        nx, ny, nz = self.grid.cells
        planes = max(1, _SLAB // (nx * ny))
        slabs = (slice(k, min(k + planes, nz)) for k in range(0, nz, planes))
        return max(float(np.max(sum(self._loss(a, row, mean, z) for a in range(3)))) for z in slabs)

    def _loss(self, axis: int, row: Row, mean: list[float], planes: slice) -> Array:
        """Each cell's rate on one axis, per hour."""
        scheme, axes = self.scheme, self.grid.axes
        part = [slice(None), slice(None), planes]
        point = [along(a, axes[a].centres[part[a]]) for a in range(3)]
        stencil = Stencil((), (), (), None, point, wall_layers(self.grid), mean)
        with np.errstate(over="ignore", divide="ignore"):
            lower, upper = (
                scheme.velocity(axis, along(axis, faces[part[axis]]), stencil, row)
                for faces in (axes[axis].edges[:-1], axes[axis].edges[1:])
            )
        diffusion = row.diffusion[axis]
        if scheme.positive:
            u, w = np.maximum(upper, 0), np.maximum(-lower, 0)
            loss = (u + w if scheme.order == 1 else 2 * np.maximum(u, w)) + 2 * diffusion
        else:
            speed = np.maximum(np.abs(lower), np.abs(upper))
            speed = smooth_speed(speed, row.speeds[axis]) if axis else speed
            speed = speed + np.abs(stencil.wall * row.slide[axis]) if scheme.slides[axis] else speed
            loss = speed / _ADVECTIVE + diffusion / _DIFFUSIVE
        return np.asarray(loss * row.rates[axis])
