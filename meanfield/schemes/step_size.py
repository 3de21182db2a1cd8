"""The longest safe time step.

A stage of SSP-RK3 is an Euler step, which keeps a cell nonnegative if the cell cannot lose more
than it has. With outward speeds u and w at its two faces on an axis, it loses at most (u + w)·ρ
at first order, and 2·max(u, w)·ρ at second, since its face values add up to 2ρ; diffusion takes
2Dρ/Δ. The step is the inverse of the largest such rate over all cells. upwind5 has no such bound,
and takes the limits of linear stability instead.

Speeds depend on the means, so the rate is bounded at the corners of a range of means. That covers
the whole range if the drift is monotone in each mean, as most are.
"""

import hashlib
import itertools
from collections.abc import Iterable

import numpy as np

from ...base import SimulationError
from ...formula.arithmetic import Array, Point
from ...problem.scales import Scales
from ..grid import Grid
from .fluxes import Row, Scheme, Stencil, smooth_speed

_NOTCHES = 32  # across the range of a mean; rates are remembered for means on these
_MOST_CORNERS = 16
_ADVECTIVE, _DIFFUSIVE = 1.4, 2.4 / 6.05  # RK3 with fifth-order upwinding, and with diffusion


class StepSize:
    def __init__(self, scheme: Scheme, grid: Grid, scales: Scales) -> None:
        self.scheme, self.grid, system = scheme, grid, scheme.system
        self._rates: dict[bytes, Array] = {}
        ends = [
            (-np.inf, np.inf) if axis is None else system.variables[axis].span
            for axis in system.mean_axes[: system.means]
        ]
        self._low, self._high = np.reshape(ends, (-1, 2)).T
        self._origin, between = np.nan_to_num(self._low, neginf=0), self._high - self._low
        ranges = scales.mean_ranges
        self._notch = np.where(between < 16 * ranges, between, ranges) / _NOTCHES

    def around(self, coupling_in: Array, margin: float) -> Array:
        """[(least, most), node, mean]: a range around the means, some notches wide."""
        notches = (coupling_in - self._origin) / self._notch
        ends = np.stack([np.floor(notches - margin), np.ceil(notches + margin)])
        return np.asarray((self._origin + self._notch * ends).clip(self._low, self._high))

    def longest(
        self, rows: Array, coupling_in: Array, ranges: Array, pairs: Array | None = None
    ) -> Array:
        """While each node's coupling inputs stay in their range, at the times of the rows, and so
        do the means of the `pairs` [(least, most), pair]. Then the same without diffusion."""
        pairs = np.zeros((2, len(self.scheme.system.pairs))) if pairs is None else pairs
        ranges = np.dstack([ranges, pairs[:, None].repeat(len(coupling_in), 1)])
        coupling_in = np.hstack([coupling_in, ranges[1, :, coupling_in.shape[1] :]])
        if self.scheme.system.timed:
            self._rates.clear()
        fastest = np.full(2, 1e-300)
        for row in rows:
            rates = np.array([self._rate(row, means) for means in _corners(ranges)])
            if not np.isfinite(rates).all():  # a corner may be a mean that cannot occur
                rates = np.where(np.isfinite(rates[..., :1]), rates, self._rate(row, coupling_in))
            fastest = np.maximum(fastest, rates.max(axis=(0, 1)))
        if not np.isfinite(fastest).all():
            raise SimulationError(
                "The drift or the noise is not finite somewhere on the grid, as with the root or "
                "logarithm of a negative number. Add a wall, or use --scheme particles."
            )
        return np.asarray((1 - 1e-6) / fastest)  # so that rounding cannot take a cell below zero

    def _rate(self, rows: Array, means: Array) -> Array:
        """[node, (with diffusion, without)]"""
        if (key := hashlib.blake2b(rows.tobytes() + means.tobytes()).digest()) not in self._rates:
            found, scheme, grid = np.zeros((len(rows), 2)), self.scheme, self.grid
            groups = grid.groups(scheme.system.compiles, rows, means)
            for (nodes, row, mean), slab in itertools.product(groups, grid.slabs):
                losses = [self._loss(k, scheme.row(row), mean, slab) for k in range(len(grid.axes))]
                carried, spread = (sum(parts) for parts in zip(*losses, strict=True))
                for k, rates in enumerate((carried + spread, carried)):
                    each = np.array(rates, ndmin=4).max(axis=(1, 2, 3))
                    found[nodes, k] = np.maximum(found[nodes, k], each)
            self._rates[key] = found
        return self._rates[key]

    @np.errstate(all="ignore")
    def _loss(self, axis: int, row: Row, mean: Point, slab: slice) -> tuple[Array, Array]:
        """Each cell's rates on one axis, by the drift and by diffusion."""
        scheme, grid, own = self.scheme, self.grid, self.grid.axes[axis]
        part, point = grid.cuts(slab), grid.centres_in(slab)
        walls, count = (
            [each[cut] for each, cut in zip(grid.wall_layers, part, strict=True)],
            scheme.system.means,
        )
        stencil = Stencil((), (), (), None, walls, point, mean[:count], lambda _: mean[count:])
        inner = own.edges.copy()
        inner[[0, -1]] += 1e-9 * own.width * np.array([1, -1])  # a formula may fail on its wall
        lower, upper = (
            scheme.velocity(axis, grid.along(axis, faces[part[axis]]), stencil, row)
            for faces in (inner[:-1], inner[1:])
        )
        diffusion = scheme.diffusivity(axis, point[axis], stencil, row) * row.per_width[axis]
        if scheme.positive:
            u, w = np.maximum(upper, 0), np.maximum(-lower, 0)
            carried, spread = u + w if scheme.order == 1 else 2 * np.maximum(u, w), 2 * diffusion
        else:
            speed = np.maximum(np.abs(lower), np.abs(upper))
            speed = speed if scheme.averages_on(axis) else smooth_speed(speed, row.speeds[axis])
            for wall in scheme.system.slid_by[axis]:
                sliding = scheme.sliding(wall, axis, point[axis], stencil, row)
                speed = speed + np.abs(walls[wall] * sliding)
            carried, spread = speed / _ADVECTIVE, diffusion / _DIFFUSIVE
        return carried * row.rates[axis], spread * row.rates[axis]


def _corners(ends: Array) -> Iterable[Array]:
    """Of ranges [(least, most), node, mean], or if they are many, of a wider cross."""
    if 2 ** (means := ends.shape[2]) <= _MOST_CORNERS:
        return (
            np.where(most, ends[1], ends[0]) for most in itertools.product((0, 1), repeat=means)
        )
    arms = np.eye(means)[:, None] * (ends[1] - ends[0]) * means / 2
    return [*(ends.mean(axis=0) + arms), *(ends.mean(axis=0) - arms)]
