"""Take the networks of a finished result on to a later final time."""

import numpy as np
import xarray as xr

from ..problem import System, whole_steps
from ..runs.checkpoint import State
from .backends.interface import Backend, Networks
from .batch import Batch
from .history import Past
from .result import restored
from .sampling import Sampling
from .schedule import UNSAVED


class Continuation(Batch):
    """Steps from the old final state, with the noise that one long run would have had.

    `obstacle` says why the networks cannot simply go on, if they cannot.
    """

    def __init__(self, system: System, sampling: Sampling, old: xr.Dataset) -> None:
        super().__init__(system, sampling)
        self._first_run, times = int(old.run[0]), old.time.values
        self._end = float(times[-1])
        saves = np.where(self.segments["partial"], UNSAVED, self.segments["save"]).tolist()
        self.obstacle = ""
        if "final_state" not in old:
            self.obstacle = "it was made without --final-state"
        elif "phases" in sampling.parts:
            self.obstacle = "its neurons are tracked over the later half of the run"
        elif old.sizes["run"] != len(sampling.run_numbers()):
            self.obstacle = "it has fewer runs"
        elif not np.array_equal(self.times[: len(times)], times) or len(times) - 1 not in saves:
            self.obstacle = "it did not end on a step and a saved time of the longer run"
        elif system.delays and not self._has_history(old):
            self.obstacle = "its history does not lie on the steps of the longer run"
        else:
            self._final, self._past = old.final_state.values, Past.within(old, "final_history")
            self.segments = self.segments[saves.index(len(times) - 1) + 1 :]

    def _has_history(self, old: xr.Dataset) -> bool:
        is_aligned = not whole_steps(self.first_time, self.sampling.dt)[1]
        return is_aligned and old.sizes["ago"] == self.history.kept

    @property
    def first_time(self) -> float:
        return self._end

    def before(self, runs: range) -> Past | None:
        return self._past and self._past.taken(np.array(runs) - self._first_run)

    def start(self, backend: Backend, runs: range) -> Networks:
        neurons = self._final[np.array(runs) - self._first_run]
        return self.placed(backend, backend.values(super().start(backend, runs)), neurons)

    def earlier(self, old: xr.Dataset) -> State | None:
        """What the old result recorded, as this batch would have."""
        shorter = Batch(self.system, self.sampling, None, old.time.values)
        alike = [*map(type, shorter.recorders)] == [*map(type, self.recorders)]
        return restored(shorter, old) if alike else None

    def after(self, earlier: State, measured: State) -> State:
        for name, axis in self.time_axes().items():
            if axis is not None:
                first = np.moveaxis(earlier[name], axis, 0)
                np.moveaxis(measured[name], axis, 0)[: len(first)] = first
        return measured
