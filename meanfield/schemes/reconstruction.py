"""Values at a face from the six cells around it, c[0] to c[5]. The face lies after c[2]."""

import sys
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...formula.arithmetic import Value, dot, maximum, minimum, where

Cells: TypeAlias = Sequence[Value]


def constant(behind: Value, own: Value, ahead: Value) -> Value:
    return own


def limited(behind: Value, own: Value, ahead: Value) -> Value:
    """A cell's value at its face ahead: the centred slope, or minmod (θ = 2) if that would make
    either face negative. In just that case minmod reduces to the slope towards the lower side."""
    rise = (ahead - behind) * 0.25
    lower_side = where(rise > 0, maximum(own - behind, 0.0), minimum(ahead - own, 0.0))
    return own + where(abs(rise) > own, lower_side, rise)


def centred(c: Cells) -> Value:
    """Sixth order."""
    return dot((37 / 60, -8 / 60, 1 / 60), (c[2] + c[3], c[1] + c[4], c[0] + c[5]))


def upwind_bias(c: Cells) -> Value:
    """What `centred` exceeds the fifth-order value from the left by: a fifth difference."""
    return dot((10 / 60, -5 / 60, 1 / 60), (c[3] - c[2], c[4] - c[1], c[5] - c[0]))


def two_point(c: Cells) -> Value:
    """The gradient times the cell width, to second order."""
    return c[3] - c[2]


def difference(c: Cells) -> Value:
    """The gradient times the cell width, to sixth order."""
    return dot((245 / 180, -25 / 180, 2 / 180), (c[3] - c[2], c[4] - c[1], c[5] - c[0]))


def tilt(c: Cells) -> Value:
    """The average of ρ·(position − centre)/Δ over the middle one of five cells."""
    return (82 / 1440) * (c[3] - c[1]) - (11 / 1440) * (c[4] - c[0])


def ghosts(c: Cells, extrapolate: bool) -> list[Value]:
    """Three cells beyond an end, from the four before it. Both lists start at the end."""
    if not extrapolate:
        return list(c[:3])
    row = list(c[::-1])
    for _ in range(3):  # a cubic has no fourth difference
        row.append(4 * (row[-1] + row[-3]) - 6 * row[-2] - row[-4])
    return row[4:]


def tilts(density: Value, extrapolate: bool) -> Value:
    """Of each cell of an array or a tensor, along its last axis."""
    lower, upper = (
        ghosts([density[..., k, None] for k in order], extrapolate)
        for order in ((0, 1, 2, 3), (-1, -2, -3, -4))
    )
    join = np.concatenate if isinstance(density, np.ndarray) else sys.modules["torch"].cat
    padded = join([*lower[1::-1], density, *upper[:2]], -1)
    return tilt([padded[..., k : k + density.shape[-1]] for k in range(5)])
