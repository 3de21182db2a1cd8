"""A uniform lattice over the box, and the window of it on which the density is computed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..formula.arithmetic import Array
from ..model.problem import Problem

FEWEST_CELLS = 4
EMPTY_MASS = 1e-6  # beyond a cell, below which the window may leave it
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

    @cached_property
    def edges(self) -> Array:
        return self.low + np.arange(self.first, self.stop + 1) / self.total * (self.high - self.low)

    @cached_property
    def centres(self) -> Array:
        return np.asarray((self.edges[1:] + self.edges[:-1]) / 2)

    @property
    def at_wall(self) -> tuple[bool, bool]:
        """Whether each end of the window is a wall of the box."""
        return self.first == 0, self.stop == self.total

    @property
    def mirrored(self) -> Array:
        """For each cell from −REACH on, itself or its mirror image in the nearer end."""
        return np.pad(np.arange(self.cells), REACH, mode="symmetric")

    def following(self, masses: Array, edge_mass: float) -> Self:
        """Grown at an end that the masses [class, cell] have come near, and cut at an empty one."""
        room, ends = max(3, self.cells // 8), []
        for inward in (masses, masses[:, ::-1]):
            beyond = np.abs(np.cumsum(inward, axis=1)).max(axis=0)
            empty = int(np.argmax(beyond > EMPTY_MASS))
            spare = empty - room if empty >= 2 * room else 0
            ends.append(-room if beyond[1] > edge_mass else spare)
        return replace(
            self, first=max(self.first + ends[0], 0), stop=min(self.stop - ends[1], self.total)
        )


@dataclass(frozen=True)
class Grid:
    """Densities on it are arrays [class, z, y, x], so that vectors run along x."""

    axes: tuple[Axis, ...]  # x, y, z

    @classmethod
    def covering(
        cls, problem: Problem, spans: Sequence[Sequence[float]], cells: Sequence[int]
    ) -> Self:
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

    def joined(self, other: "Grid") -> "Grid":
        """The least window that holds both."""
        pairs = zip(self.axes, other.axes, strict=True)
        return Grid(
            tuple(
                replace(a, first=min(a.first, b.first), stop=max(a.stop, b.stop)) for a, b in pairs
            )
        )

    def moved(self, density: Array, to: "Grid") -> Array:
        """A density on another window. What little lies outside goes into the outermost cells."""
        for k, (old, new) in enumerate(zip(self.axes, to.axes, strict=True)):
            if old != new:
                first, stop = max(old.first, new.first), min(old.stop, new.stop)
                before, kept, after = np.split(
                    np.moveaxis(density, 3 - k, 0), [first - old.first, stop - old.first]
                )
                wider = np.zeros((new.cells, *kept.shape[1:]), density.dtype)
                wider[first - new.first : stop - new.first] = kept
                wider[0] += before.sum(axis=0)
                wider[-1] += after.sum(axis=0)
                density = np.moveaxis(wider, 0, 3 - k)
        return density


def along(axis: int, values: Array) -> Array:
    """A vector shaped to lie along x, y or z of [z, y, x]."""
    return values.reshape(-1, *[1] * axis)
