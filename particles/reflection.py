"""Reflection at the walls of the box: oblique on the x walls, normal on the others.

A free step that overshoots a wall by d is pushed back by 2d·γ (symmetrized, weak order 1; Bossy,
Gobet and Talay 2004) or d·γ (projection, weak order ½), with γ = (±1, a, b) on the x walls.
"""

from collections.abc import Sequence

from ..formula.arithmetic import Triple, Value, clip, floor, maximum, sqrt, where
from ..model.problem import Problem

MOST_BOUNCES = 64
WALL_NUMBERS = 8


def walls_of(problem: Problem) -> list[float]:
    """The box, then a and b."""
    return [*problem.box, *problem.direction[1:]]


def inside(point: Sequence[Value], walls: Sequence[Value], axes: Sequence[int]) -> Value:
    """False for NaN."""
    held = None
    for axis in axes:
        within = (point[axis] >= walls[2 * axis]) & (point[axis] <= walls[2 * axis + 1])
        held = within if held is None else held & within
    return held


def _bounce(u: Value, low: Value, high: Value, symmetrized: bool) -> tuple[Value, Value]:
    """The position after all bounces between two walls, and the sum of the pushes."""
    width = high - low
    overshoot = maximum(maximum(low - u, u - high), 0.0)
    if symmetrized:  # the overshoots are d, d − width, d − 2·width, … while they are positive
        crossings = floor(overshoot / width)
        last = overshoot - crossings * width
        odd = crossings - 2 * floor(crossings * 0.5)
        depth = where(odd > 0.5, width - last, last)
        u = where(u < low, low + depth, where(u > high, high - depth, u))
        push = (crossings + 1) * (overshoot + last)
    else:
        push = overshoot
    # A longer flight is a blow-up, and folding it back would hide that: it becomes NaN.
    sane = (abs(u) <= abs(u)) & (overshoot <= MOST_BOUNCES * width)
    return where(sane, clip(u, low, high), sqrt(-1 - overshoot)), push


def reflect(point: Sequence[Value], walls: Sequence[Value], symmetrized: bool) -> Triple:
    """A point brought into the box. x goes first, since its pushes move y and z."""
    x, push = _bounce(point[0], walls[0], walls[1], symmetrized)
    y, _ = _bounce(point[1] + walls[6] * push, walls[2], walls[3], symmetrized)
    z, _ = _bounce(point[2] + walls[7] * push, walls[4], walls[5], symmetrized)
    return x, y, z
