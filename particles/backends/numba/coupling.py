"""How the CPU kernel finds the neurons' coupling inputs: from all neurons, or along a graph.

Each way adds up in a fixed order, which is the same whether lanes run along a network or across
networks. So no result depends on threads or batches. What a stage leaves for the next goes to one
half of a buffer while the other half is read.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ....formula.arithmetic import Array, Point, Value, minimum, where
from ....kernels.code import Code, Variable
from ....kernels.lanes import FLOAT64, INT32, INT64, Lanes
from ...layout import Layout
from ...rng.stream import LANES
from ..interface import StepInputs

Inputs = Callable[[Lanes], Point]  # at an offset in the tile
Outputs = Callable[[Lanes], Point]  # what the neurons from a place on add to the means


class Tile(NamedTuple):
    """`first` and `size` count numbers: sites, or with lanes across runs sixteen for each."""

    number: Lanes
    first: Lanes
    size: Lanes
    population: Lanes


class Workspace(NamedTuple):
    """The step kernel's own arrays. `member` is a thread of the team."""

    tiles: Value  # [tile, (first, size, population)]
    lanes: Value  # [row, place]: sixteen networks
    guess: Value  # [species, place]: the point between two stages
    before: Value  # [species, place]: the networks, while a copy takes a partial step
    conditions: Value  # [event, place]: whether each held before the step
    sums: Value  # [2, tile, mean]
    coupling_in: Value  # [member, 2, population, mean and lane]: each one's input, and its own sums
    coupling_out: Value  # [2, mean, place]: what each neuron adds to the means
    increments: Value  # [member, channel and one more, place in a tile]
    words: Value  # [tile, channel, step, octet]: the bits of discrete increments
    sent: Value  # [value, place]: what each neuron sends in pairs
    mutual: Value  # [2, pair, place]: the sums of the terms that a neuron found, and was given
    keys: Value  # [2, place]: the two values whose difference a mesh takes
    extremes: Value  # [tile, 2], of those
    counts: Value  # [member, population, node]: the senders' shares
    mesh: Value  # [3, twice the nodes]


class Coupling(ABC):
    """`width` is the number of networks that are stepped together."""

    def __init__(
        self, code: Code, inputs: StepInputs, buffers: Workspace, axes: list[int | None], width: int
    ) -> None:
        self.code, self.inputs, self.buffers = code, inputs, buffers
        self.axes, self.width = axes, width
        self.means, self.kind = len(axes), buffers.coupling_out.kind
        self.written = code.variable(code.constant(0))  # which half

    def turn(self) -> None:
        self.written.value = 1 - self.written.value

    def mix(self, time: Lanes) -> None:  # noqa: B027
        """Before a stage, and after its `turn`."""

    @abstractmethod
    def coupling_in(self, tile: Tile) -> Inputs: ...

    def see(self, point: Point) -> None:  # noqa: B027
        """Some neurons of the tile, before walls reflect them."""

    def emit(self, tile: Tile, terms: Callable[[], Outputs], as_seen: Lanes | None) -> None:
        """Once the tile has moved. `as_seen` tells whether no wall has moved it since `see`."""
        each, coupling_out = terms(), self.buffers.coupling_out[self.written.value]
        with self.code.loop(tile.first, tile.first + tile.size, LANES) as place:
            for k, term in enumerate(each(place)):
                coupling_out[k, place] = self.code.constant(term, self.kind).spread(LANES)


class _AllToAll(Coupling):
    def coupling_in(self, tile: Tile) -> Inputs:
        own = self.buffers.coupling_in[0, tile.population]
        found = [own.load(k * self.width, self.width).to(self.kind) for k in range(self.means)]
        return lambda _: found

    @contextmanager
    def _mixed(self, time: Lanes) -> Iterator[Lanes]:
        """For each mean, the body leaves the populations' sums in coupling_in[1]."""
        code, buffers, width = self.code, self.buffers, self.width
        coupling_in, populations = buffers.coupling_in, self.inputs.weights.shape[0]
        drive = self.inputs.drive[where(self.inputs.drive.shape[0] > 1, time, 0)]
        with code.loop(0, self.means) as k:
            yield k
            with code.loop(0, populations) as p:
                total = code.variable(drive[p, k], width)
                with code.loop(0, populations) as q:
                    sums = coupling_in.load((1, q, k * width), width)
                    total.value += self.inputs.weights[p, q] * sums
                coupling_in[0, p, k * width] = total.value


class AllToAllAlong(_AllToAll):
    """Each tile has its sums, which are mostly taken while it moves."""

    def mix(self, time: Lanes) -> None:
        code, buffers = self.code, self.buffers
        with self._mixed(time) as k:
            with code.loop(0, self.inputs.weights.shape[0]) as p:
                buffers.coupling_in[1, p, k] = code.constant(0, FLOAT64)
            with code.loop(0, buffers.tiles.shape[0]) as tile:
                own = buffers.sums[1 - self.written.value, tile, k]
                buffers.coupling_in[1, buffers.tiles[tile, 2], k] += own

    def _zeros(self) -> list[Variable]:
        return [self.code.variable(self.code.constant(0, self.kind), LANES) for _ in self.axes]

    def coupling_in(self, tile: Tile) -> Inputs:
        self._totals = self._zeros()
        return super().coupling_in(tile)

    def see(self, point: Point) -> None:
        for total, axis in zip(self._totals, self.axes, strict=True):
            total.value += point[axis or 0]

    def emit(self, tile: Tile, terms: Callable[[], Outputs], as_seen: Lanes | None) -> None:
        """Most tiles are whole and touch no wall, so that the sums of `see` are right."""
        code, totals = self.code, self._zeros() if as_seen is None else self._totals
        right = tile.size % LANES < (as_seen is not None and None not in self.axes)
        with code.when(~right if as_seen is None else ~(as_seen & right)):
            each = terms()
            for total in totals:
                total.value = 0.0
            with code.loop(0, tile.size, LANES) as offset:
                real = code.iota(LANES, INT32) < (tile.size - offset).to(INT32)
                for total, term in zip(totals, each(tile.first + offset), strict=True):
                    total.value += where(real, term, 0.0)
        for k, total in enumerate(totals):
            self.buffers.sums[self.written.value, tile.number, k] = total.value.fold()


class AllToAllAcross(_AllToAll):
    """For small populations, whose outputs are added as `AllToAllAlong` adds a tile.
    `link_starts` has each one's first place and its size."""

    def mix(self, time: Lanes) -> None:
        code, buffers, starts = self.code, self.buffers, self.inputs.link_starts
        with self._mixed(time) as k, code.loop(0, self.inputs.weights.shape[0]) as p:
            coupling_out = buffers.coupling_out[1 - self.written.value, k]
            first, size = starts[2 * p], starts[2 * p + 1]

            def add(to: Value, other: Value) -> None:
                coupling_out[first + to] = coupling_out.load(first + to, LANES) + coupling_out.load(
                    first + other, LANES
                )

            whole = LANES * LANES
            with code.loop(whole, size, LANES) as place:
                add(place & (whole - 1), place)
            for half in (whole // 2, whole // 4, whole // 8, whole // 16):
                with code.loop(half, minimum(size, 2 * half), LANES) as place:
                    add(place - half, place)
            buffers.coupling_in[1, p, k * LANES] = coupling_out.load(first, LANES)


class GraphCoupling(Coupling):
    """With lanes across runs, one load serves sixteen networks. If each neuron's shares are `even`,
    there is one for each site, which multiplies the sum. A tile's sites come in the order of their
    degrees, so that the processor foresees where their links end. `link_starts` has each site's
    first link, and its place in the tile."""

    def __init__(
        self,
        code: Code,
        inputs: StepInputs,
        buffers: Workspace,
        axes: list[int | None],
        width: int,
        tile: int,
        even: bool,
    ) -> None:
        super().__init__(code, inputs, buffers, axes, width)
        self._gathered, self._even = [code.scratch(self.kind, tile) for _ in axes], even

    def coupling_in(self, tile: Tile) -> Inputs:
        code, buffers, width, even = self.code, self.buffers, self.width, self._even
        starts, shares = self.inputs.link_starts, self.inputs.link_shares
        coupling_out = buffers.coupling_out[1 - self.written.value]
        zero = code.constant(0, self.kind)
        with code.loop(0, (tile.size + LANES - 1) & -LANES, width) as offset:
            rank = (tile.first + offset) >> (width.bit_length() - 1)
            totals = [code.variable(zero, width) for _ in self.axes]
            with code.loop(starts[2 * rank], starts[2 * rank + 2]) as link:
                source = self.inputs.link_sources[link].to(INT64, signed=False)
                for k, total in enumerate(totals):
                    output = coupling_out.load((k, source), width)
                    total.value += output if even else shares[link] * output
            place, share = starts[2 * rank + 1], shares[rank] if even else None
            for gathered, total in zip(self._gathered, totals, strict=True):
                gathered[place] = total.value * share if even else total.value
        return lambda offset: [each.load(offset, LANES) for each in self._gathered]


@functools.lru_cache(maxsize=4)
def link_tables(
    layout: Layout, width: int, tile: int, dtype: str
) -> tuple[tuple[Array, Array, Array], bool]:
    """The starts, sources and shares of `GraphCoupling`, and whether those are even."""
    order, places = np.arange(layout.sites), np.zeros(layout.sites + 1, np.int64)
    degrees = np.diff(layout.links.indptr)
    for first, size, _ in layout.tiles(tile).tolist():
        order[first : first + size] = first + np.argsort(degrees[first : first + size], stable=True)
        padded = slice(first, first + size + -size % LANES)
        places[padded] = (order[padded] - first) * width
    links = layout.links[order]
    least, most = (f.reduceat(links.data, links.indptr[:-1]) for f in (np.minimum, np.maximum))
    shares = least if (even := bool((least == most).all())) else links.data
    starts, sources = np.column_stack([links.indptr, places]).ravel(), links.indices * width
    return (starts, sources.astype(np.int32, copy=False), shares.astype(dtype, copy=False)), even
