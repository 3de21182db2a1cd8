"""Recorders of two copies of each network, which share their noise so that it cancels."""

from typing import TYPE_CHECKING

import numpy as np

from ...formula.arithmetic import Array
from ...problem.moments import about
from ...runs.checkpoint import State
from . import Factory
from .interface import Recorder
from .snapshot import Snapshot

if TYPE_CHECKING:
    from ..batch import Batch

GROUPS = 200  # histograms are kept for this many groups of runs, so that they can be resampled


class Both(Recorder):
    """Another recorder's arrays for each run, as [run, copy, …]."""

    def __init__(self, factory: Factory, batch: "Batch") -> None:
        super().__init__(batch)
        self._each = factory(batch)
        self._names = list(self._each.blank(0, "float64"))
        self.reading = self._each.reading

    def blank(self, runs: int, dtype: str) -> State:
        doubled = self._each.blank(2 * runs, dtype)
        return {name: each.reshape(runs, 2, *each.shape[1:]) for name, each in doubled.items()}

    def record(self, now: Snapshot, into: State) -> None:
        for copy, seen in enumerate((now, *now.others)):
            self._each.record(seen, {name: into[name][:, copy] for name in self._names})


class FinalCounts(Recorder):
    """[group, copy, species, bin] at the last time, in even bins with the `edges` [species,
    bins + 1]. The outermost take all that lies beyond."""

    def __init__(self, edges: Array, batch: "Batch") -> None:
        super().__init__(batch)
        self.workspace = bins = edges.shape[1] - 1
        table = np.column_stack([edges[:, 0], bins / np.ptp(edges, axis=1), 0 * edges[:, 0]])
        self._bins, self.reading = (table, bins), self.at_the_end()

    def blank(self, runs: int, dtype: str) -> State:
        return {"counts": np.zeros((GROUPS, 2, self.batch.size, self._bins[1]), np.int64)}

    def record(self, now: Snapshot, into: State) -> None:
        for copy, seen in enumerate((now, *now.others)) if now.has_last else ():
            counts = seen.backend.observe(seen.at([-1]).frames, *self._bins).marginals[:, 0]
            for k, run in enumerate(now.runs[:GROUPS]):
                into["counts"][run % GROUPS, copy] = counts[k::GROUPS].sum(axis=0)


class FinalDistance(Recorder):
    """The mean square distance of a neuron from its copy, at the last time."""

    def prepare(self) -> None:
        self.reading = self.at_the_end()

    def blank(self, runs: int, dtype: str) -> State:
        return {"run_distance": np.zeros(runs)}

    def record(self, now: Snapshot, into: State) -> None:
        if now.has_last:
            backend, periods = now.backend, self.system.periods
            first, second = (backend.values(each.frames[:, -1]) for each in (now, *now.others))
            apart = backend.load(first - second)[:, None]
            moments = Snapshot(self.batch, backend, apart, now.runs, now.numbers[-1:]).moments
            squares = about(0 * periods, moments.means, moments.variances, periods)[:, 0]
            into["run_distance"][:] = np.average(squares, 1, self.layout.sizes).sum(axis=1)
