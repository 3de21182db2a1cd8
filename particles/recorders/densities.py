"""Histograms over all runs: of each variable, and of the first and the last together."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...formula.arithmetic import Array
from ...kernels.compiled import compiled
from ...problem.binning import Binning, Window, spanning
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .failures import survivors
from .interface import Dataset, Labelled, Recorder
from .moments import OVER_TIME
from .snapshot import Snapshot

_NAMES = "counts", "squares", "joint", "extremes"
_WORD = 2**32 - 1
_AT_ONCE = 2**20  # numbers whose bins are joined together


def _narrowest(greatest: int) -> type[np.signedinteger]:
    return np.int16 if greatest < 2**15 else np.int32 if greatest < 2**31 else np.int64


@compiled
def _pool(marginals: Array, ranges: Array, counts: Array, squares: Array) -> None:
    """Over the runs of marginals [run, time, species, bin]: the sums of the counts, and of the
    squares of the counts in some `ranges` of bins."""
    runs, times, size, bins = marginals.shape
    below = np.zeros((bins + 1, runs), np.int32)
    for time, axis in np.ndindex(times, size):
        for run in range(runs):
            total = 0
            for k in range(bins):
                total += marginals[run, time, axis, k]
                below[k + 1, run] = total
        for entry in range(ranges.shape[2]):
            first, stop = below[ranges[0, axis, entry]], below[ranges[1, axis, entry]]
            total = square = 0
            for run in range(runs):
                total += stop[run] - first[run]
                square += (stop[run] - first[run]) * (stop[run] - first[run])
            squares[time, axis, entry] = square
            if entry < bins:
                counts[time, axis, entry] = total


class Densities(Recorder):
    """Bins that follow the data cover all that a batch has seen so far, and are joined as batches
    merge. Each time's `extremes` say which bins it has."""

    pools = True

    def prepare(self) -> None:
        sampling, self.marginals = self.sampling, "marginals" in self.sampling.parts
        self.joint = "joint" in sampling.parts and self.size > 1
        self.binning = binning = Binning(self.system, sampling.bins, sampling.free_bins or ())
        self.workspace, self.pooled_workspace = binning.bins, binning.bins**2
        self._follows, self._samples = bool(binning.free.any()), sampling.runs * self.layout.N
        self.bins = None if self._follows else (binning.table(binning.fixed), binning.bins)
        self.reading = Reading(self._follows)

    def blank(self, runs: int, dtype: str) -> State:
        times, size, bins, found = self.shape[0], self.size, self.binning.bins, State()
        if self.marginals:
            found["counts"] = np.zeros((times, size, bins), _narrowest(self._samples))
            # Two words, since the sum over all runs can pass 2⁶³.
            words = 2, times, size, self.binning.entries
            found["squares"] = np.zeros(words, _narrowest(self._samples * self.layout.N))
        if self.joint:
            found["joint"] = np.zeros((times, bins, bins), _narrowest(self._samples))
        if self._follows:
            found["extremes"] = np.tile([np.inf, -np.inf], (times, size, 1))
        return found

    def record(self, now: Snapshot, into: State) -> None:
        binning, seen, window, saves = self.binning, now.sums, self.binning.fixed, now.saves
        if self._follows:  # it takes a second look, now that the extremes are known
            ends = [spanning(seen.sums[..., k, 2:4].reshape(-1, 2)) for k in range(self.size)]
            extremes = spanning(np.array([ends, into["extremes"][max(now.numbers[0] - 1, 0)]]))
            into["extremes"][saves], window = extremes, binning.window(extremes)
            seen = now.backend.observe(now.frames, binning.table(window), binning.bins)
        if self.marginals:
            shape = len(now.times), self.size
            counts, squares = (np.empty((*shape, k), int) for k in (binning.bins, binning.entries))
            _pool(np.asarray(seen.marginals, np.int32), binning.ranges(window), counts, squares)
            into["counts"][saves], into["squares"][1, saves] = counts, squares & _WORD
            if squares.max() > _WORD:
                into["squares"][0, saves] = squares >> 32
        if self.joint:
            into["joint"][saves] = seen.joint

    def time_axis(self, name: str) -> int:
        return int(name == "squares")

    def _stretches(self, measured: State) -> Iterator[tuple[slice, Window]]:
        """Of times that have the same bins, with those. None is large."""
        (least, most), times = measured["extremes"][:, 0].T, self.shape[0]
        own, most_times = self.binning.window(measured["extremes"]), 1 + _AT_ONCE // self._per_time
        changes = np.diff(np.hstack([own.exponent, own.first]), axis=0).any(axis=1)
        cuts = np.union1d(1 + np.flatnonzero(changes), [*range(0, times, most_times), times])
        for start, stop in itertools.pairwise(cuts.tolist()):
            if (least[start:stop] <= most[start:stop]).any():
                yield slice(start, stop), own[start]

    @property
    def _per_time(self) -> int:
        return max(self.binning.bins**2, self.size * self.binning.entries)

    def _by_time(self, measured: State) -> list[tuple[Array, Callable[..., None]]]:
        """Its counts, each with time as its first axis and with the way to join its bins."""
        binning, found = self.binning, []
        if self.marginals:
            high, low = measured["squares"]
            found += [(measured["counts"], binning.join), (low, binning.join_squares)]
            found += [(high, binning.join_squares)] * (self._samples * self.layout.N > _WORD)
        return found + ([(measured["joint"], binning.join_pairs)] if self.joint else [])

    def _widen(self, measured: State, extremes: Array) -> None:
        """Give all times the bins of these extremes."""
        new = self.binning.window(extremes)
        for times, old in self._stretches(measured):
            for counts, join in self._by_time(measured):
                join(counts[times], old, new)
        measured["extremes"][:] = extremes

    def merged(self, first: State, second: State) -> State:
        pairs = [*zip(self._by_time(first), self._by_time(second), strict=True)]
        if not self._follows:
            for (part, _), (total, _) in pairs:
                total[:] += part
        else:
            both = spanning(np.vstack([first["extremes"], second["extremes"]]))
            self._widen(second, both)
            new = self.binning.window(both)
            for times, old in self._stretches(first):
                for (whole, join), (total, _) in pairs:
                    join(part := whole[times].copy(), old, new)
                    total[times] += part
        return {name: second[name] for name in _NAMES if name in second}

    def in_common_bins(self, measured: State) -> tuple[State, Window]:
        """So that all times share their bins. Only a copy is changed."""
        if not self._follows:
            return measured, self.binning.fixed
        extremes = spanning(measured["extremes"])
        if (measured["extremes"] != extremes).any():
            measured = {name: measured[name].copy() for name in _NAMES if name in measured}
            self._widen(measured, extremes)
        return measured | {"extremes": extremes}, self.binning.window(extremes)

    def counts_per_density(self, runs: int, window: Window) -> tuple[Array, float]:
        """For each marginal, and for the joint density."""
        widths, samples = self.binning.widths(window), float(runs * self.layout.N)
        return samples * widths, samples * widths[0] * widths[-1]

    def _runs(self, measured: State) -> int:
        return len(np.arange(len(self.sampling.run_numbers()))[survivors(measured)])

    def labelled(self, measured: State) -> Labelled:
        from ...runs import results
        from ...runs.counted import counted

        species, runs, bins = self.system.species, self._runs(measured), self.binning.bins
        (own, window), axes = self.in_common_bins(measured), results.axis_names(species)
        scales, joint_scale = self.counts_per_density(runs, window)
        found: Labelled = results.centres(species, self.binning.edges(window))
        if self._follows:
            found["extremes"] = ("species", "extreme"), own["extremes"]
        if self.joint:
            dims = "time", axes[0], axes[-1]
            found[results.joint_name(species)] = counted(dims, own["joint"], joint_scale)
        if not self.marginals:
            return found
        if (words := own["squares"]).dtype == np.int64 and words[1].max() > _WORD:
            words = np.stack([words[0] + (words[1] >> 32), words[1] & _WORD])
        found["count_squares"] = counted(("word", *OVER_TIME, "bin"), words)
        for k, (name, axis) in enumerate(zip(species, axes, strict=True)):
            counts = own["counts"][:, k].astype(float)
            squares = words[0, :, k, :bins] * 2.0**32 + words[1, :, k, :bins]
            scatter = np.maximum(squares - counts**2 / runs, 0)
            stderr = np.sqrt(scatter * runs / (runs - 1)) if runs > 1 else scatter * np.nan
            found[f"marginal_{name}"] = ("time", axis), counts / scales[k]
            found[f"marginal_{name}_stderr"] = ("time", axis), stderr / scales[k]
        return found

    def restored(self, result: Dataset) -> State:
        from ...runs import results

        species, window, found = self.system.species, self.binning.fixed, State()
        if self._follows:
            found["extremes"] = np.tile(result.extremes.values, (result.sizes["time"], 1, 1))
            window = self.binning.window(result.extremes.values)
        runs = result.sizes["run"] - int(np.sum(result.get("run_failed", 0)))
        scales, joint_scale = self.counts_per_density(runs, window)
        narrow = _narrowest(self._samples)
        if self.marginals:
            marginals = np.stack([result[f"marginal_{name}"] for name in species], axis=1)
            found["counts"] = np.rint(marginals * scales[:, None]).astype(narrow, order="C")
            squared = _narrowest(self._samples * self.layout.N)
            found["squares"] = result.count_squares[:].values.astype(squared, order="C")
        if self.joint:
            joint = result[results.joint_name(species)][:].values  # which keeps no copy
            found["joint"] = np.rint(joint * joint_scale).astype(narrow, order="C")
        return found
