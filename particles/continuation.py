"""Take the networks of a finished result on to a later final time."""

import numpy as np
import xarray as xr

from ..problem import System
from ..runs.checkpoint import State
from .backends.interface import Backend, Networks
from .batch import Batch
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
        else:
            self._final = old.final_state.values
            self.segments = self.segments[saves.index(len(times) - 1) + 1 :]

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
