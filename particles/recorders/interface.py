"""What a recorder is."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...formula.arithmetic import Array
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .snapshot import Snapshot

if TYPE_CHECKING:
    import xarray as xr

    from ..batch import Batch

PER_RUN = "run_"
NO_NEURONS = Reading(False)
Dataset: TypeAlias = "xr.Dataset"
Labelled: TypeAlias = dict[str, Any]  # variables and coordinates, as `xarray.Dataset` takes them


class Recorder(ABC):
    """One thing that is kept at each saved time, in arrays whose names no other recorder has.

    An array whose name begins with run_ has a row for each run. Any other is pooled over runs, and
    batches add theirs up unless `merged` says otherwise.
    """

    pools = False  # whether it has pooled arrays, which a run that blows up must not enter
    in_result = True  # whether its arrays go into the file, or only a summary of them
    workspace = 0  # numbers that it needs for each run, time and variable while it records
    held = 0  # and for each run, until its batch ends
    pooled_workspace = 0  # and for each time, whatever the runs
    bins: tuple[Array, int] | None = None  # for `Snapshot.sums` to count in
    reading = Reading()  # the less that is, the less a backend has to copy

    def __init__(self, batch: "Batch") -> None:
        self.batch, self.system, self.layout = batch, batch.system, batch.layout
        self.sampling, self.size = batch.sampling, batch.size
        self.shape = len(batch.times), len(batch.layout.sizes)  # saved times and populations
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Work out what stays the same for all batches."""

    @abstractmethod
    def blank(self, runs: int, dtype: str) -> State:
        """The arrays for a batch of so many runs. Their size is what a dry run counts."""

    @abstractmethod
    def record(self, now: Snapshot, into: State) -> None:
        """Fill in the arrays at `now.saves`, which are consecutive."""

    def merged(self, first: State, second: State) -> State:
        """Those pooled arrays of two batches together that are not simply sums. Those of the
        second may be changed."""
        return {}

    def at_the_end(self) -> Reading:
        return Reading(np.arange(self.shape[0]) == self.shape[0] - 1)

    def time_axis(self, name: str) -> int | None:
        """Of one of its arrays, if that has one."""
        return int(name.startswith(PER_RUN))

    def labelled(self, measured: State) -> Labelled:
        """What goes into a result."""
        return {}

    def restored(self, result: Dataset) -> State | None:
        """What `labelled` was given, to merge or extend it; or None if the result does not tell."""
        return None
