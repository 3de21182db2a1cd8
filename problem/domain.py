"""Bring a free step back between the walls, or onto its circle.

A step that overshoots a wall by d is pushed back by 2d (symmetrized, weak order 1; Bossy, Gobet
and Talay 2004) or by d (projection, weak order ½). At oblique walls, other variables slide in
proportion to that push.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..formula.arithmetic import Point, Value, clip, floor, maximum, sqrt, where, wrapped
from .system import System

MOST_BOUNCES = 64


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
        self.oblique = next((k for k, v in enumerate(variables) if v.direction), None)
        slides = {} if self.oblique is None else variables[self.oblique].direction
        self.bounds = [
            Bounds(*own, slides.get(name, 0.0), v.period or 0.0)
            for name, v, own in zip(system.species, variables, walls, strict=True)
        ]
        self.walled = [k for k, v in enumerate(variables) if (v.min, v.max) != (None, None)]
        self.circles = [k for k, v in enumerate(variables) if v.period]
        self.shape = self.oblique, self.walled, self.circles

    def wrap(self, point: Point, bounds: Sequence[Bounds]) -> Point:
        return [
            wrapped(u, bounds[k].period) if k in self.circles else u for k, u in enumerate(point)
        ]

    def confine(self, free: Point, bounds: Sequence[Bounds], symmetrized: bool) -> Point:
        """The oblique variable goes first, since its pushes move the others."""
        point = list(free)
        if (first := self.oblique) is not None:
            back, push = bounce(point[first], bounds[first], symmetrized)
            point = [
                back if k == first else u + bounds[k].slide * push for k, u in enumerate(point)
            ]
        for k in self.walled:
            if k != first:
                point[k], _ = bounce(point[k], bounds[k], symmetrized)
        return self.wrap(point, bounds)


def bounce(u: Value, bounds: Bounds, symmetrized: bool) -> tuple[Value, Value]:
    """The position after all bounces between the walls, and the sum of the pushes."""
    low, high = bounds.low, bounds.high
    width = high - low
    overshoot = maximum(maximum(low - u, u - high), 0.0)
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
