"""A uniform lattice over the variables' space, and the window of it that holds the density."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..formula.arithmetic import Array
from ..model.variables import Variable

FEWEST_CELLS = 4
EMPTY_MASS = 1e-6  # beyond a cell, below which the window may leave it
REACH = 3  # cells on either side of a face that a flux may read
_SLAB = 2**17  # cells on which numpy evaluates a formula at once, with its many temporaries
_FAR = 1000  # spans: where a lattice ends, if no wall comes sooner
# In memory a density is [node, plane, row, cell]. These say which of cell, row and plane each axis
# takes: vectors run along the first, and threads share the last.
SLOTS = {1: (0,), 2: (0, 2), 3: (0, 1, 2)}


@dataclass(frozen=True)
class Axis:
    """Cells `first` to `stop` of the `total` that lie between `low` and `high`."""

    low: float
    high: float
    total: int
    first: int
    stop: int
    walls: tuple[bool, bool]  # whether each of those ends is one
    periodic: bool

    @classmethod
    def of(cls, variable: Variable, low: float, high: float, *numbers: float) -> Self:
        total, first, stop = map(int, numbers)
        walls = low == variable.low, high == variable.high
        return cls(low, high, total, first, stop, walls, bool(variable.period))

    @classmethod
    def covering(cls, variable: Variable, span: Sequence[float], cells: int) -> Self:
        """So many cells, over at least the span."""
        length = span[1] - span[0]
        low = max(variable.span[0], span[0] - _FAR * length)
        high = min(variable.span[1], span[1] + _FAR * length)
        total = max(cells, math.floor((cells - 1) * (high - low) / length))
        middle = ((span[0] + span[1]) / 2 - low) / (high - low) * total
        first = min(max(round(middle - cells / 2), 0), total - cells)
        return cls.of(variable, low, high, total, first, first + cells)

    @property
    def cells(self) -> int:
        return self.stop - self.first

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.total

    @cached_property
    def edges(self) -> Array:
        shares = np.arange(self.first, self.stop + 1) / self.total
        return np.where(shares < 1, self.low + shares * (self.high - self.low), self.high)

    @cached_property
    def centres(self) -> Array:
        return np.asarray((self.edges[1:] + self.edges[:-1]) / 2)

    @property
    def at_end(self) -> tuple[bool, bool]:
        """Whether the window reaches each end of the lattice."""
        return self.first == 0, self.stop == self.total

    @property
    def at_wall(self) -> tuple[bool, bool]:
        return self.at_end[0] and self.walls[0], self.at_end[1] and self.walls[1]

    def extended(self, values: Array, margins: int | tuple[int, int]) -> Array:
        """Beyond the ends: round the circle, or else in a mirror."""
        return np.pad(values, margins, mode="wrap" if self.periodic else "symmetric")

    @property
    def images(self) -> Array:
        """For each cell from −REACH on, itself or the one that stands in for it."""
        return self.extended(np.arange(self.cells), REACH)

    def holding(self, low: float, high: float) -> Self:
        """Grown to reach these two places, or else the ends of the lattice."""
        first, stop = (min(max(at - self.low, 0) / self.width, self.total) for at in (low, high))
        return replace(
            self, first=min(self.first, math.floor(first)), stop=max(self.stop, math.ceil(stop))
        )

    def following(self, masses: Array, edge_mass: float, empty_mass: float) -> Self:
        """Grown at an end that the masses [node, cell] have come near, and cut at an empty one."""
        if self.periodic:
            return self
        room, ends = max(3, self.cells // 8), []
        for inward in (masses, masses[:, ::-1]):
            beyond = np.abs(np.cumsum(inward, axis=1)).max(axis=0)
            empty = int(np.argmax(beyond > empty_mass))
            spare = empty - room if empty >= 2 * room else 0
            ends.append(-room if beyond[:2].max() > edge_mass else spare)
        return replace(
            self, first=max(self.first + ends[0], 0), stop=min(self.stop - ends[1], self.total)
        )


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]

    @classmethod
    def covering(
        cls, variables: Sequence[Variable], spans: Sequence[Sequence[float]], cells: Sequence[int]
    ) -> Self:
        return cls(tuple(map(Axis.covering, variables, spans, cells)))

    @classmethod
    def from_numbers(cls, variables: Sequence[Variable], numbers: Array) -> Self:
        """In format 1 a lattice went from wall to wall, and its ends were not stored."""
        rows = zip(variables, numbers.tolist(), strict=True)
        return cls(tuple(Axis.of(v, *[*v.span, *row][-5:]) for v, row in rows))

    def numbers(self) -> Array:
        return np.array([(a.low, a.high, a.total, a.first, a.stop) for a in self.axes])

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    @property
    def slots(self) -> tuple[int, ...]:
        return SLOTS[len(self.axes)]

    @property
    def shape(self) -> tuple[int, ...]:
        """Planes, rows and cells."""
        counts = dict(zip(self.slots, self.cells, strict=True))
        return tuple(counts.get(slot, 1) for slot in (2, 1, 0))

    def dim(self, axis: int) -> int:
        """Of a density."""
        return -1 - self.slots[axis]

    def along(self, axis: int, values: Array) -> Array:
        """A vector shaped to lie along an axis of a density."""
        return values.reshape(-1, *[1] * self.slots[axis])

    @property
    def centres(self) -> list[Array]:
        return [self.along(k, axis.centres) for k, axis in enumerate(self.axes)]

    @property
    def slabs(self) -> list[slice]:
        """Of the planes."""
        count, *others = self.shape
        thick = max(1, _SLAB // math.prod(others))
        return [slice(first, first + thick) for first in range(0, count, thick)]

    def groups(self, together: bool, *tables: Array) -> Iterator[tuple[slice, *tuple[Any, ...]]]:
        """As many nodes as fill a slab, if they may go `together`, and for each table [node,
        column] their columns, shaped to meet their densities. One node has plain numbers."""
        most = max(1, together * _SLAB // math.prod(self.shape))
        for nodes in (slice(first, first + most) for first in range(0, len(tables[0]), most)):
            own = [table[nodes].T for table in tables]
            yield (
                nodes,
                *([*(t[..., None, None, None] if t.shape[1] > 1 else t[:, 0])] for t in own),
            )

    def cuts(self, slab: slice) -> list[slice]:
        """The cells of each axis that lie in a slab."""
        return [slab if slot == 2 else slice(None) for slot in self.slots]

    def centres_in(self, slab: slice) -> list[Array]:
        return [centres[cut] for centres, cut in zip(self.centres, self.cuts(slab), strict=True)]

    @property
    def wall_layers(self) -> list[Array]:
        """Along each axis: 1 in the cell at the lower wall, and −1 at the upper."""
        found = [np.zeros(axis.cells) for axis in self.axes]
        for layers, axis in zip(found, self.axes, strict=True):
            layers[[0, -1]] = np.multiply(axis.at_wall, [1, -1])
        return [*map(self.along, range(len(found)), found)]

    @property
    def volume(self) -> float:
        """Of one cell."""
        return math.prod(axis.width for axis in self.axes)

    def joined(self, other: "Grid") -> "Grid":
        """The least window that holds both."""
        pairs = zip(self.axes, other.axes, strict=True)
        axes = (replace(a, first=min(a.first, b.first), stop=max(a.stop, b.stop)) for a, b in pairs)
        return Grid(tuple(axes))

    def moved(self, density: Array, to: "Grid") -> Array:
        """A density on another window. What little lies outside goes into the outermost cells."""
        for k, (old, new) in enumerate(zip(self.axes, to.axes, strict=True)):
            if old != new:
                first, stop = max(old.first, new.first), min(old.stop, new.stop)
                before, kept, after = np.split(
                    np.moveaxis(density, self.dim(k), 0), [first - old.first, stop - old.first]
                )
                wider = np.zeros((new.cells, *kept.shape[1:]), density.dtype)
                wider[first - new.first : stop - new.first] = kept
                wider[0] += before.sum(axis=0)
                wider[-1] += after.sum(axis=0)
                density = np.moveaxis(wider, 0, self.dim(k))
        return density
