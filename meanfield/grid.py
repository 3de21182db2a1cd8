"""A uniform lattice over the box, and the window of it on which the density is computed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..model.arithmetic import Array
from ..model.problem import Problem

FEWEST_CELLS = 4
REACH = 3  # cells on either side of a face that a flux may read


@dataclass(frozen=True)
class Axis:
    """Cells `first` to `stop` of the `total` that lie between two walls."""

    low: float
    high: float
    total: int
    first: int
    stop: int

    @classmethod
    def covering(cls, low: float, high: float, span: Sequence[float], cells: int) -> Self:
        """So many cells, over at least the span."""
        total = max(cells, math.floor((cells - 1) * (high - low) / max(span[1] - span[0], 1e-9)))
        middle = ((span[0] + span[1]) / 2 - low) / (high - low) * total
        first = min(max(round(middle - cells / 2), 0), total - cells)
        return cls(low, high, total, first, first + cells)

    @property
    def cells(self) -> int:
        return self.stop - self.first

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.total

    @property
    def edges(self) -> Array:
        return self.low + np.arange(self.first, self.stop + 1) / self.total * (self.high - self.low)

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def at_wall(self) -> tuple[bool, bool]:
        """Whether each end of the window is a wall of the box."""
        return self.first == 0, self.stop == self.total

    @property
    def mirrored(self) -> Array:
        """For each cell from −REACH on, itself or its mirror image in the nearer end."""
        return np.pad(np.arange(self.cells), REACH, mode="symmetric")

    def grown(self, below: bool, above: bool) -> Self:
        more = max(2, self.cells // 8)
        first, stop = self.first - more * below, self.stop + more * above
        return replace(self, first=max(first, 0), stop=min(stop, self.total))


@dataclass(frozen=True)
class Grid:
    """Densities on it are arrays [class, z, y, x], so that vectors run along x."""

    axes: tuple[Axis, ...]  # x, y, z

    @classmethod
    def covering(cls, problem: Problem, spans: Sequence[Sequence[float]], cells: Sequence[int]) -> Self:
        return cls(tuple(map(Axis.covering, problem.low, problem.high, spans, cells)))

    @classmethod
    def from_numbers(cls, problem: Problem, numbers: Array) -> Self:
        return cls(tuple(map(Axis, problem.low, problem.high, *numbers.T.tolist())))

    def numbers(self) -> Array:
        return np.array([(axis.total, axis.first, axis.stop) for axis in self.axes])

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    @property
    def volume(self) -> float:
        """Of one cell."""
        return math.prod(axis.width for axis in self.axes)

    def embed(self, density: Array, within: "Grid") -> Array:
        """A density on this window, on a wider one."""
        pairs = zip(self.axes[::-1], within.axes[::-1], strict=True)
        margins = [(old.first - new.first, new.stop - old.stop) for old, new in pairs]
        return np.pad(density, [(0, 0), *margins])


def along(axis: int, values: Array) -> Array:
    """A vector shaped to lie along x, y or z of [z, y, x]."""
    return values.reshape(-1, *[1] * axis)
