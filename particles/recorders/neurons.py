"""Single neurons: their paths, and where they end."""

from collections.abc import Sequence

import numpy as np

from ...runs.checkpoint import State
from ..backends.interface import Reading
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot


class Paths(Recorder):
    def prepare(self) -> None:
        if self.sampling.paths:
            self.reading = Reading(sites=1 + self.layout.sites_of(self._traced).max())

    @property
    def _traced(self) -> Sequence[int]:
        return self.sampling.paths or range(self.layout.N)

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, self.shape[0], len(self._traced), self.size
        return {"run_paths": np.zeros(shape, dtype)}

    def record(self, now: Snapshot, into: State) -> None:
        neurons = now.neurons(self._traced)
        for axis in range(self.size):  # numpy would copy a few numbers at a time
            into["run_paths"][:, now.saves, :, axis] = neurons[..., axis]

    def labelled(self, measured: State) -> Labelled:
        dims = "run", "time", "traced", "species"
        return {"paths": (dims, measured["run_paths"]), "traced": np.array(self._traced)}

    def restored(self, result: Dataset) -> State:
        return {"run_paths": result.paths.values}


class FinalState(Recorder):
    def prepare(self) -> None:
        self.reading = self.at_the_end()

    def blank(self, runs: int, dtype: str) -> State:
        return {"run_final": np.zeros((runs, self.layout.N, self.size), dtype)}

    def record(self, now: Snapshot, into: State) -> None:
        if now.has_last:
            into["run_final"][:] = now.at([-1]).neurons(range(self.layout.N))[:, 0]

    def time_axis(self, name: str) -> None:
        return None

    def labelled(self, measured: State) -> Labelled:
        return {"final_state": (("run", "neuron", "species"), measured["run_final"])}

    def restored(self, result: Dataset) -> State:
        return {"run_final": result.final_state.values}


class FinalHistory(FinalState):
    """With delays, a final state has the past of the variables that they read."""

    def blank(self, runs: int, dtype: str) -> State:
        shape = self.batch.history.kept, self.layout.N, len(self.system.delays.remembered)
        return {"run_history": np.zeros((runs, *shape), dtype)}

    def record(self, now: Snapshot, into: State) -> None:
        if now.has_last:
            into["run_history"][:] = now.past()

    def labelled(self, measured: State) -> Labelled:
        history = self.batch.history
        return history.as_past(measured["run_history"]).labelled("final_history", "run")

    def restored(self, result: Dataset) -> State:
        return {"run_history": result.final_history.values}
