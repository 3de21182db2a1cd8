"""The part of the CPU's step kernel that takes means over pairs, directly or along a graph.

Receivers lie across the lanes, and meet the senders one after another. So the order of a sum
depends neither on the threads nor on the way in which the lanes run.
"""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....formula.arithmetic import Point, Value, minimum, where
from ....kernels.code import Memory, Variable
from ....kernels.jit import register_bytes
from ....kernels.lanes import FLOAT64, INT32, INT64, Lanes, totals_of
from ...pairs import operations_in, summed
from ...rng.stream import BLOCK, LANES
from .coupling import Tile, Workspace
from .mesh import MeshWriter

if TYPE_CHECKING:
    from .step import StepWriter

_IN_A_ROW = 256  # senders whose terms are added in the precision of the run
MUTUAL_FROM = 6 * BLOCK  # neurons. Lanes never run across such networks
_TO_SHARE = 3  # operations, that giving a term to its sender costs


def _in_four_registers(point: Memory) -> int:
    return min(4 * register_bytes() // (8 if point.kind == FLOAT64 else 4), BLOCK)


class PairWriter:
    def __init__(self, step: "StepWriter", work: Workspace) -> None:
        self._step, self._code, self._system = step, step.code, step.system
        self._sent, self._pairs, self._mesh = work.sent, step.system.pairs, MeshWriter(step, work)
        self._sums = work.mutual

    def find(self, numbers: range, point: Memory, time: Value) -> None:
        """Fill in the rows of some pairs, for the variables in `point`."""
        step = self._step
        direct = [k for k in summed(self._system, step.stepper.meshed) if k in numbers]
        for number in (k for k in numbers if k not in direct):
            self._mesh.find(number, point, time)
        if not direct:
            return
        step.each_tile(lambda tile: self._send(tile, direct, point, time))
        pays = operations_in(self._system, direct) > _TO_SHARE * len(direct)
        if step.plan.mutual and pays and all(self._pairs.parities[k] for k in direct):
            self._mutually(direct, point, time)
        else:
            receive = self._along_graph if step.plan.linked else self._from_all
            step.each_tile(lambda tile: receive(tile, direct, point, time))

    def _side(self, side: str, numbers: Sequence[int], neuron: Point, row: Point) -> list[Value]:
        """With None for what these pairs do not read."""
        outputs = self._system.sent if side == "sender" else self._system.received
        read = self._pairs.reads(numbers, side)
        values = self._step.stepper.evaluate([outputs[k] for k in read], neuron, (), row)
        return [*map(dict(zip(read, values, strict=True)).get, range(len(outputs)))]

    def _send(self, tile: Tile, numbers: Sequence[int], point: Memory, time: Value) -> None:
        code, row = self._code, self._step.entries(time, tile.population)
        with code.loop(tile.first, tile.first + tile.size, LANES) as place:
            sent = self._side("sender", numbers, self._step.neuron(point, place), row)
            for k in self._pairs.reads(numbers, "sender"):
                self._sent[k, place] = code.constant(sent[k], point.kind).spread(LANES)

    def _terms(self, numbers: Sequence[int], received: Point, sender: Lanes) -> list[Value]:
        sent = [
            self._sent.load((k, sender), self._step.width) for k in range(len(self._system.sent))
        ]
        with self._code.using_avx512(register_bytes() == 64):
            return self._pairs.between(numbers, received, sent)

    def _zeros(self, numbers: Sequence[int], kind: Value, width: int) -> list[Variable]:
        return [self._code.variable(self._code.constant(0, kind), width) for _ in numbers]

    def _keep(self, numbers: Sequence[int], place: Lanes, values: Point) -> None:
        for number, value in zip(numbers, values, strict=True):
            self._step.network[self._system.first_pair + number, place] = value

    def _from_all(self, tile: Tile, numbers: Sequence[int], point: Memory, time: Value) -> None:
        """Several vectors of receivers share each sender, and need not wait for their sums."""
        step, code, weights = self._step, self._code, self._step.inputs.weights
        row, apart, starts = (
            step.entries(time, tile.population),
            step.width,
            step.inputs.link_starts,
        )
        width = LANES if step.plan.across else _in_four_registers(point)
        with code.loop(tile.first, tile.first + tile.size, width) as place:
            received = self._side("receiver", numbers, step.neuron(point, place, width), row)
            totals = self._zeros(numbers, FLOAT64, width)
            with code.loop(0, weights.shape[0]) as q, code.when(weights[tile.population, q] > 0):
                stop = starts[2 * q] + starts[2 * q + 1]
                with code.loop(starts[2 * q], stop, _IN_A_ROW * apart) as first:
                    sums = self._zeros(numbers, point.kind, width)
                    with code.loop(first, minimum(first + _IN_A_ROW * apart, stop), apart) as j:
                        for own, term in zip(sums, self._terms(numbers, received, j), strict=True):
                            own.value += term
                    for total, own in zip(totals, sums, strict=True):
                        total.value += weights[tile.population, q] * own.value.to(FLOAT64)
            self._keep(numbers, place, [total.value for total in totals])

    def _mutually(self, numbers: Sequence[int], point: Memory, time: Value) -> None:
        """Each term serves both of its neurons. In each round, every tile meets the one so many
        places after it, so no two threads add to one sum."""
        step, code, sums, count = self._step, self._code, self._sums, self._step.tiles.shape[0]
        given = [code.scratch(point.kind, step.plan.tile * LANES) for _ in numbers]

        def meet(tile: Tile, ahead: Lanes) -> None:
            first, size = step.tiles[(tile.number + ahead) % count].row(2)
            with code.when((2 * ahead < count) | (tile.number < ahead)):
                self._between(tile, first, size, numbers, given, point, time)
                with code.when(ahead > 0), code.loop(0, size, LANES) as j:
                    for number, own in zip(numbers, given, strict=True):
                        found = totals_of([own.load((j + k) * LANES, LANES) for k in range(LANES)])
                        self._add((1, number, first + j), found)

        def finish(tile: Tile) -> None:
            with code.loop(tile.first, tile.first + tile.size, LANES) as place:
                for number in numbers:
                    own, other = (sums.load((k, number, place), LANES) for k in range(2))
                    total = own + self._pairs.parities[number] * other
                    self._keep([number], place, [step.inputs.weights[0, 0] * total])

        def clear(tile: Tile) -> None:
            with code.loop(tile.first, tile.first + tile.size, LANES) as place:
                for k, number in itertools.product(range(2), numbers):
                    sums[k, number, place] = code.constant(0, FLOAT64).spread(LANES)

        step.each_tile(clear)
        with code.loop(0, count // 2 + 1) as ahead:
            step.each_tile(lambda tile: meet(tile, ahead))
        step.each_tile(finish)

    def _add(self, index: tuple[Value, ...], values: Lanes) -> None:
        self._sums[index] = self._sums.load(index, values.width) + values.to(FLOAT64)

    def _between(
        self,
        tile: Tile,
        first: Lanes,
        size: Lanes,
        numbers: Sequence[int],
        given: Sequence[Memory],
        point: Memory,
        time: Value,
    ) -> None:
        """With some senders. Each is `given` a vector whose lanes add up to its terms."""
        step, code, width = self._step, self._code, _in_four_registers(point)
        row = step.entries(time, tile.population)
        with code.loop(0, step.plan.tile * LANES, LANES) as place:
            for own in given:
                own[place] = code.constant(0, point.kind).spread(LANES)
        with code.loop(0, tile.size, width) as offset:
            place = tile.first + offset
            received = self._side("receiver", numbers, step.neuron(point, place, width), row)
            is_real = code.iota(width, INT32) < (tile.size - offset).to(INT32)
            found = self._zeros(numbers, point.kind, width)
            with code.loop(0, size) as j:
                terms = self._terms(numbers, received, first + j)
                for total, own, term in zip(found, given, terms, strict=True):
                    total.value += term
                    parts = where(is_real, term, 0.0).split(LANES)
                    own[j * LANES] = sum(parts, own.load(j * LANES, LANES))
            for number, total in zip(numbers, found, strict=True):
                self._add((0, number, place), total.value)

    def _along_graph(self, tile: Tile, numbers: Sequence[int], point: Memory, time: Value) -> None:
        """With the tables of `GraphCoupling`."""
        step, code, inputs, width = self._step, self._code, self._step.inputs, self._step.width
        row, starts, even = step.entries(time, tile.population), inputs.link_starts, step.plan.even
        with code.loop(0, (tile.size + LANES - 1) & -LANES, width) as offset:
            rank = (tile.first + offset) >> (width.bit_length() - 1)
            place = tile.first + starts[2 * rank + 1]
            received = self._side("receiver", numbers, step.neuron(point, place, width), row)
            totals = self._zeros(numbers, point.kind, width)
            with code.loop(starts[2 * rank], starts[2 * rank + 2]) as link:
                terms = self._terms(
                    numbers, received, inputs.link_sources[link].to(INT64, signed=False)
                )
                for total, term in zip(totals, terms, strict=True):
                    total.value += inputs.link_shares[rank if even else link] * term
            self._keep(numbers, place, [total.value for total in totals])
