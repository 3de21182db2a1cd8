"""The part of the CPU's step kernel that keeps the neurons' pasts, and reads them."""

import math
from typing import TYPE_CHECKING

from ....formula.arithmetic import Value, minimum, where
from ....kernels.code import Memory
from ....kernels.lanes import INT64, Lanes
from ...history import blend
from ...rng.stream import LANES
from .coupling import Tile

if TYPE_CHECKING:
    from .step import StepWriter


class HistoryWriter:
    """`point` holds the variables as they are at a `time`, which counts the rows of a leg."""

    def __init__(self, step: "StepWriter") -> None:
        self._step, self._code, self._system = step, step.code, step.system

    def _slot(self, axis: int, slot: Lanes) -> Memory:
        ring = self._system.delays.remembered.index(axis) * self._step.clock.slots
        row: Memory = self._step.network[len(self._system.neuron_inputs) + ring + slot]
        return row

    def _blend(self, tile: Tile, axis: int, rows: tuple[Memory, ...], share: Lanes) -> None:
        """Into the first row, from an older and a newer one. Most often the newer is all."""
        code, (target, older, newer) = self._code, rows
        period = self._step.bounds(axis).period if self._system.periods[axis] else None
        share, places = share.to(target.kind), (tile.first, tile.first + tile.size, LANES)
        with code.when(share > 0), code.loop(*places) as at:
            target[at] = blend(older.load(at, LANES), newer.load(at, LANES), share, period)
        with code.when(share <= 0), code.loop(*places) as at:
            target[at] = newer.load(at, LANES)

    def store(self, tile: Tile, point: Memory, time: Value) -> None:
        """At the end of a step."""
        step, slots = self._step, self._step.clock.slots
        first, count, since = step.inputs.stores[step.leg.drive_row + time].row(3)
        with self._code.loop(0, count.to(INT64)) as k:
            slot, left = (first.to(INT64) + k) % slots, since - k.to(since.kind)
            before = where(slot > 0, slot, slots) - 1
            for axis in self._system.delays.remembered:
                rows = self._slot(axis, slot), self._slot(axis, before), point[axis]
                self._blend(tile, axis, rows, left / (left + 1))

    def recall(self, tile: Tile, point: Memory, time: Value, again: bool = False) -> None:
        """`again` tells that the last stage ended at this time too, and only the point is new."""
        step, recalls = self._step, self._step.inputs.recalls
        own = recalls[step.leg.drive_row + time, minimum(step.own, recalls.shape[1] - 1)]
        for k, axis in enumerate(self._system.delays.axes):
            older, newer, share = own[tile.population, k].row(3)
            later = point[axis].if_else(newer < 0, self._slot(axis, newer.to(INT64)))
            target = step.network[self._system.first_past + k]
            with self._code.when(newer < (0 if again else math.inf)):
                self._blend(tile, axis, (target, self._slot(axis, older.to(INT64)), later), share)
