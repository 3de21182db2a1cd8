"""Take the networks of a finished result on to a later final time."""

import functools

import numpy as np
import xarray as xr

from ..problem.problem import Problem
from ..runs import results
from ..runs.checkpoint import State
from .backends.interface import Backend, Networks
from .batch import Batch
from .sampling import Sampling
from .schedule import Segment, schedule
from .statistics import tally_of


class Continuation(Batch):
    """Steps from the old final state, with the noise that one long run would have had."""

    def __init__(self, problem: Problem, sampling: Sampling, old: xr.Dataset) -> None:
        super().__init__(problem, sampling)
        self._old_times, self._first_run = old.time.values, int(old.run[0])
        self._final = old.final_state.values if "final_state" in old else None
        self._old_runs = old.sizes["run"]

    @functools.cached_property
    def _last(self) -> int | None:
        """The move that reaches the old final time, if the old times are all saved again."""
        count = len(self._old_times)
        if not np.array_equal(self.times[:count], self._old_times):
            return None
        moves = enumerate(schedule(self.problem, self.sampling.dt))
        return next((k for k, move in moves if move.save == count - 1 and not move.partial), None)

    @property
    def obstacle(self) -> str:
        """Why the networks cannot simply go on, if so."""
        if self._final is None:
            return "it was made without --final-state"
        if self.tracker:
            return "its neurons are tracked over the later half of the run"
        if self._old_runs != len(self.sampling.run_numbers()):
            return "it has fewer runs"
        return "" if self._last else "it did not end on a step and a saved time of the longer run"

    @functools.cached_property
    def moves(self) -> list[Segment]:
        assert self._last
        return schedule(self.problem, self.sampling.dt)[self._last + 1 :]

    def start(self, backend: Backend, runs: range) -> Networks:
        assert self._final is not None
        neurons = self._final[np.array(runs) - self._first_run]
        return self.placed(backend, backend.values(super().start(backend, runs)), neurons)

    def after(self, old: xr.Dataset, measured: State) -> State:
        """The old measurements, followed by the new."""
        earlier = tally_of(Batch(results.problem_of(old), self.sampling), old)
        for name in earlier.keys() - {"run_final"}:
            by_time = (slice(None),) * (name == "squares" or name.startswith("run_"))
            measured[name][(*by_time, slice(len(self._old_times)))] = earlier[name]
        return measured
