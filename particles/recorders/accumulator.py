"""What has been recorded of some runs. Batches may arrive in any order."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...runs.checkpoint import State
from .interface import PER_RUN, Recorder


class Accumulator:
    """The arrays of a range of runs, of which some may be missing yet."""

    def __init__(
        self, runs: range, recorders: Sequence[Recorder], stored: State | None = None
    ) -> None:
        self.runs, self.arrays, self._recorders = runs, dict(stored or {}), recorders
        self._done: list[list[int]] = self.arrays.pop("done", np.empty((0, 2))).tolist()

    def reserve(self, blank: State) -> None:
        """Take the rows of all runs from blank arrays, unless it has some already."""
        self.arrays = {k: v for k, v in blank.items() if k.startswith(PER_RUN)} | self.arrays

    def room(self, runs: range) -> State:
        """The rows that are reserved for some runs. A batch that fills them need not be copied."""
        own = slice(runs.start - self.runs.start, runs.stop - self.runs.start)
        return {k: v[own] for k, v in [*self.arrays.items()] if k.startswith(PER_RUN)}

    def add(self, runs: range, measured: State) -> None:
        """It takes over `measured`. Its own pooled arrays are replaced, and not changed in place:
        a checkpoint may hold the old ones."""
        merged = State()
        for recorder in self._recorders if self._done else ():
            merged |= recorder.merged(self.arrays, measured)
        for name, values in measured.items():
            if name in merged:
                self.arrays[name] = merged[name]
            elif not name.startswith(PER_RUN):
                self.arrays[name] = self.arrays[name] + values if name in self.arrays else values
            elif runs == self.runs:
                self.arrays[name] = values
            else:
                if name not in self.arrays:
                    self.arrays[name] = np.zeros((len(self.runs), *values.shape[1:]), values.dtype)
                offset = runs.start - self.runs.start
                self.arrays[name][offset : offset + len(runs)] = values
        spans, self._done = sorted([*self._done, [runs.start, runs.stop]]), []
        for start, stop in spans:
            if self._done and self._done[-1][1] == start:
                start = self._done.pop()[0]
            self._done.append([start, stop])

    def finished(self) -> int:
        return sum(stop - start for start, stop in self._done)

    def missing(self, batch: int) -> Iterator[range]:
        """The runs that are missing now, in batches."""
        ends = [self.runs.start, *(end for span in self._done for end in span), self.runs.stop]
        gaps = map(range, ends[::2], ends[1::2])
        return (gap[k : k + batch] for gap in gaps for k in range(0, len(gap), batch))

    def state(self) -> State:
        return {
            **(self.arrays if self._done else {}),
            "done": np.array(self._done, np.int64).reshape(-1, 2),
        }
