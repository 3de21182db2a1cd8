"""The part of the CPU's step kernel that takes a function of a difference on a mesh.

Senders are counted in whole numbers, so that no result depends on which thread counted which.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ....formula.arithmetic import Value, apply, clip, maximum, minimum, where
from ....kernels.code import Memory
from ....kernels.lanes import FLOAT64, INT32, INT64, Lanes
from ...pairs import SAMPLES, SHARES
from ...rng.stream import LANES
from .coupling import Tile, Workspace

if TYPE_CHECKING:
    from .step import StepWriter

RECEIVED, SENT = range(2)  # rows of the workspace's keys
MASSES, FUNCTION, FIELD = range(3)  # and of its mesh
_WIDE = 2 * LANES  # nodes that are convolved together


class MeshWriter:
    def __init__(self, step: "StepWriter", work: Workspace) -> None:
        self._step, self._code, self._system, self._work = step, step.code, step.system, work
        self._nodes = step.clock.nodes

    def find(self, number: int, point: Memory, time: Value) -> None:
        step, code, work, nodes = self._step, self._code, self._work, self._nodes
        counts = work.counts[step.team.member]
        with code.loop(0, counts.shape[0]) as q, code.loop(0, nodes, LANES) as node:
            counts[q, node] = code.constant(0).spread(LANES)
        step.each_tile(lambda tile: self._keys(tile, number, point, time))
        low, high = (code.variable(work.extremes[0, k]) for k in range(2))
        with code.loop(1, work.extremes.shape[0]) as tile:
            low.value = minimum(low.value, work.extremes[tile, 0])
            high.value = maximum(high.value, work.extremes[tile, 1])
        self._low, self._last = low.value, (nodes - 2).to(point.kind)
        width = (high.value - low.value) / self._last
        self._per_unit = where(width > 0, 1 / width, 0.0)
        step.each_tile(lambda tile: self._count(tile, counts[tile.population]))
        with code.loop(0, counts.shape[0]) as population:
            self._prepare(number, point, step.entries(time, population), population, width)
            self._convolve()
            step.each_tile(lambda tile: self._interpolate(tile, number, population))

    def _keys(self, tile: Tile, number: int, point: Memory, time: Value) -> None:
        """The two values whose difference counts, and their extremes."""
        step, code, system = self._step, self._code, self._system
        own, row = system.pairs.differences[number], step.entries(time, tile.population)
        assert own
        outputs = system.received[own.received], system.sent[own.sent]
        least, most = (
            code.variable(code.constant(k * math.inf, point.kind), LANES) for k in (1, -1)
        )
        with code.loop(0, tile.size, LANES) as offset:
            neuron = step.neuron(point, place := tile.first + offset)
            keys = [
                code.constant(v, point.kind).spread(LANES)
                for v in step.stepper.evaluate(outputs, neuron, (), row)
            ]
            keys[SENT] = keys[SENT] * own.sign
            real = code.iota(LANES, INT32) < (tile.size - offset).to(INT32)
            for side, key in enumerate(keys):
                self._work.keys[side, place] = key
                least.value = where(real, minimum(key, least.value), least.value)
                most.value = where(real, maximum(key, most.value), most.value)
        self._work.extremes[tile.number, 0] = least.value.fold("minimum")
        self._work.extremes[tile.number, 1] = most.value.fold("maximum")

    def _each_neuron(
        self, tile: Tile, side: int, work: Callable[[Lanes, Lanes, Lanes], None]
    ) -> None:
        """With its place, the node below it, and how far it is on its way to the next."""
        with self._code.loop(tile.first, tile.first + tile.size) as place:
            at = clip((self._work.keys[side, place] - self._low) * self._per_unit, 0.0, self._last)
            work(place, node := at.to(INT64), at - node.to(at.kind))

    def _count(self, tile: Tile, counts: Memory) -> None:
        def count(_place: Lanes, node: Lanes, beyond: Lanes) -> None:
            share = (beyond * SHARES + 0.5).to(INT64)
            counts[node] += SHARES - share
            counts[node + 1] += share

        self._each_neuron(tile, SENT, count)

    def _prepare(
        self, number: int, point: Memory, row: Value, population: Lanes, width: Lanes
    ) -> None:
        """The masses that a population receives from, and the function at each difference."""
        step, code, work, nodes = self._step, self._code, self._work, self._nodes
        first, stop = step.team.share(nodes // LANES)
        with code.loop(first * LANES, stop * LANES, LANES) as node:
            total = code.variable(code.constant(0, FLOAT64), LANES)
            with code.loop(0, work.counts.shape[1]) as q:
                count = code.variable(code.constant(0), LANES)
                with code.loop(0, step.team.members) as member:
                    count.value += work.counts.load((member, q, node), LANES)
                total.value += step.inputs.weights[population, q] * count.value.to(FLOAT64)
            work.mesh[MASSES, node] = total.value * (1 / SHARES)
        anyone = step.neuron(point, code.constant(0))
        received = step.stepper.evaluate(self._system.received, anyone, (), row)
        with code.loop(2 * first * LANES, 2 * stop * LANES, LANES) as place:
            total = code.variable(code.constant(0, point.kind), LANES)
            apart = (code.iota(LANES, INT32) + (place - nodes).to(INT32)).to(point.kind)
            with code.loop(0, SAMPLES) as k:
                within = (k.to(point.kind) + 0.5) * (1 / SAMPLES) - 0.5
                total.value += self._system.pairs.at(number, (apart + within) * width, received)
            work.mesh[FUNCTION, place] = total.value * (1 / SAMPLES)
        step.team.meet()

    def _convolve(self) -> None:
        code, mesh, nodes = self._code, self._work.mesh, self._nodes
        first, stop = self._step.team.share(nodes // _WIDE)
        with code.loop(first * _WIDE, stop * _WIDE, _WIDE) as node:
            total = code.variable(code.constant(0, FLOAT64), _WIDE)
            with code.loop(0, nodes) as sender:
                total.value += mesh[MASSES, sender] * mesh.load(
                    (FUNCTION, nodes + node - sender), _WIDE
                )
            mesh[FIELD, node] = total.value
        self._step.team.meet()

    def _interpolate(self, tile: Tile, number: int, population: Lanes) -> None:
        field, target = self._work.mesh[FIELD], self._step.network[self._system.first_pair + number]

        def interpolate(place: Lanes, node: Lanes, beyond: Lanes) -> None:
            target[place] = field[node] + beyond.to(FLOAT64) * (field[node + 1] - field[node])

        with self._code.when(apply("eq", tile.population, population)):
            whole = tile._replace(size=(tile.size + LANES - 1) & -LANES)
            self._each_neuron(whole, RECEIVED, interpolate)
