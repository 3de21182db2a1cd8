"""Bring a free step back between the walls, or onto its circle.

A step that overshoots a wall by d is pushed back by 2d (symmetrized, weak order 1; Bossy, Gobet
and Talay 2004) or by d (projection, weak order ½). At oblique walls, other variables slide in
proportion to that push.

If several variables have oblique walls, the pushes of a projection depend on each other, and are
found together. A symmetrized step is then mirrored through its projection, and projected again.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..formula.arithmetic import Point, Value, clip, floor, maximum, sqrt, where, wrapped
from ..model.corners import sweeps_for
from .system import System

MOST_BOUNCES = 64
# Applies a sweep to pushes so many times, or until they stay.
Repeat = Callable[[Callable[[Point], Point], Point, int], Point]


def written_out(sweep: Callable[[Point], Point], pushes: Point, count: int) -> Point:
    for _ in range(count):
        pushes = sweep(pushes)
    return pushes


class Bounds(NamedTuple):
    """Of one variable. A missing wall is infinite, and the period is 0 without a circle."""

    low: Value
    high: Value
    slide: Value
    period: Value

    def hold(self, value: Value) -> Value:
        """False for NaN."""
        return (value >= self.low) & (value <= self.high)


class Domain:
    """Where the variables live. Kernels are built for its `shape`, and read its `bounds`."""

    def __init__(self, system: System, walls: Sequence[tuple[float, float]] = ()) -> None:
        variables = system.variables
        walls = walls or [(v.low, v.high) for v in variables]
        oblique = {k: v.direction for k, v in enumerate(variables) if v.direction}
        # One oblique variable has its slides among the bounds. Several have `corners`.
        self.oblique = next(iter(oblique)) if len(oblique) == 1 else None
        self.corners = {
            k: {system.species.index(name): slide for name, slide in own.items()}
            for k, own in (oblique if len(oblique) > 1 else {}).items()
        }
        self._sweeps = sweeps_for(system.model.variables) if self.corners else 0
        slides = {} if self.oblique is None else variables[self.oblique].direction
        self.bounds = [
            Bounds(*own, slides.get(name, 0.0), v.period or 0.0)
            for name, v, own in zip(system.species, variables, walls, strict=True)
        ]
        self.walled = [k for k, v in enumerate(variables) if (v.min, v.max) != (None, None)]
        self.circles = [k for k, v in enumerate(variables) if v.period]
        self.shape = self.oblique, self.walled, self.circles, self.corners

    def wrap(self, point: Point, bounds: Sequence[Bounds]) -> Point:
        return [
            wrapped(u, bounds[k].period) if k in self.circles else u for k, u in enumerate(point)
        ]

    def slid(
        self, values: Point, push: Callable[[int, Value], Value], repeat: Repeat = written_out
    ) -> list[Value]:
        """Once the pushes at all `corners` have moved them. `push` is that of one variable's walls,
        for a value that the others have moved."""

        def moved(axis: int, pushes: Point) -> Value:
            each = zip(self.corners.values(), pushes, strict=True)
            return sum((own[axis] * size for own, size in each if axis in own), values[axis])

        def sweep(pushes: Point) -> Point:
            found = list(pushes)
            for number, axis in enumerate(self.corners):
                found[number] = push(axis, moved(axis, found))
            return found

        pushes = repeat(sweep, [push(axis, values[axis]) for axis in self.corners], self._sweeps)
        return [moved(axis, pushes) for axis in range(len(values))]

    def _projected(self, free: Point, bounds: Sequence[Bounds], repeat: Repeat) -> list[Value]:
        slid = self.slid(free, lambda axis, u: overshoot_of(u, bounds[axis]), repeat)
        return [
            bounce(u, bounds[k], False)[0] if k in self.corners else u for k, u in enumerate(slid)
        ]

    def confine(
        self, free: Point, bounds: Sequence[Bounds], symmetrized: bool, repeat: Repeat = written_out
    ) -> Point:
        """The oblique variables go first, since their pushes move the others."""
        point = self._projected(free, bounds, repeat) if self.corners else list(free)
        if self.corners and symmetrized:
            mirrored = [u + (u - before) for u, before in zip(point, free, strict=True)]
            point = self._projected(mirrored, bounds, repeat)
        if (first := self.oblique) is not None:
            back, push = bounce(point[first], bounds[first], symmetrized)
            point = [
                back if k == first else u + bounds[k].slide * push for k, u in enumerate(point)
            ]
        for k in self.walled:
            if k != first and k not in self.corners:
                point[k], _ = bounce(point[k], bounds[k], symmetrized)
        return self.wrap(point, bounds)


def operations_at_corners(system: System) -> int:
    """Of all sweeps, if they are written out."""
    count = sum(bool(variable.direction) for variable in system.variables)
    return sweeps_for(system.model.variables) * count * (12 + 2 * count) if count > 1 else 0


def overshoot_of(u: Value, bounds: Bounds) -> Value:
    return maximum(maximum(bounds.low - u, u - bounds.high), 0.0)


def bounce(u: Value, bounds: Bounds, symmetrized: bool) -> tuple[Value, Value]:
    """The position after all bounces between the walls, and the sum of the pushes."""
    low, high = bounds.low, bounds.high
    width = high - low
    overshoot = overshoot_of(u, bounds)
    if symmetrized:  # the overshoots are d, d − width, d − 2·width, … while they are positive
        crossings = floor(overshoot / width)
        last = where(crossings > 0, overshoot - crossings * width, overshoot)
        odd = crossings - 2 * floor(crossings * 0.5)
        depth = where(odd > 0.5, width - last, last)
        u = where(u < low, low + depth, where(u > high, high - depth, u))
        push = (crossings + 1) * (overshoot + last)
    else:
        push = overshoot
    # A longer flight is a blow-up, and folding it back would hide that: it becomes NaN.
    sane = (abs(u - u) < 1) & (overshoot <= MOST_BOUNCES * width)
    return where(sane, clip(u, low, high), sqrt(-1 - overshoot)), push
