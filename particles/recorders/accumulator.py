"""What has been measured on some runs. Tallies add up exactly, in any order."""

from collections.abc import Iterator

import numpy as np

from ...formula.arithmetic import Array
from ...problem.binning import Binning, spanning
from ...runs.checkpoint import State

PER_RUN = "run_"  # arrays named so have a row for each run; most others are integer sums


def widened(measured: State, extremes: Array, binning: Binning) -> State:
    """The same measurements, with the bins of each time chosen for wider extremes."""
    old, new = binning.window(measured["extremes"]), binning.window(extremes)
    moved = ((old.exponent != new.exponent) | (old.first != new.first)).any(axis=1)
    times = np.flatnonzero(moved & measured["counts"].any(axis=(1, 2)))
    names = ("counts", "joint", "squares")
    counts, joint, squares = (measured[k].copy() if len(times) else measured[k] for k in names)
    for t in times.tolist():
        counts[t] = binning.joined(counts[t], old[t], new[t])
        joint[t] = binning.joined_pairs(joint[t], old[t], new[t]) if joint.size else 0
        squares[:, t] = binning.joined_squares(squares[:, t], old[t], new[t])
    return measured | {"counts": counts, "joint": joint, "squares": squares, "extremes": extremes}


class Accumulator:
    """The measurements of a range of runs, of which some may be missing yet."""

    def __init__(self, runs: range, binning: Binning, stored: State | None = None) -> None:
        self.runs, self.arrays, self._binning = runs, dict(stored or {}), binning
        self._done: list[list[int]] = self.arrays.pop("done", np.empty((0, 2))).tolist()

    def add(self, runs: range, measured: State) -> None:
        """Sums are replaced, not changed in place: a checkpoint may still hold the old ones."""
        if "extremes" in self.arrays:
            both = spanning(np.stack([self.arrays["extremes"], measured["extremes"]]))
            self.arrays, measured = (
                widened(m, both, self._binning) for m in (self.arrays, measured)
            )
        for name, values in measured.items():
            if name == "extremes":
                self.arrays[name] = values
            elif not name.startswith(PER_RUN):
                self.arrays[name] = self.arrays.get(name, 0) + values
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
        return {**self.arrays, "done": np.array(self._done, np.int64).reshape(-1, 2)}
