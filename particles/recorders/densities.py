"""Histograms over all runs: of each variable, and of the first and the last together."""

import numpy as np

from ...formula.arithmetic import Array
from ...problem.binning import Binning, Window, spanning
from ...runs.checkpoint import State
from .failures import survivors
from .interface import Dataset, Labelled, Recorder
from .moments import OVER_TIME
from .snapshot import Snapshot


class Densities(Recorder):
    """Bins that follow the data are chosen at each time, and joined as batches merge."""

    pools = True

    def prepare(self) -> None:
        sampling, self.marginals = self.sampling, "marginals" in self.sampling.parts
        self.joint = "joint" in sampling.parts and self.size > 1
        self.binning = binning = Binning(self.system, sampling.bins, sampling.free_bins or ())
        self.workspace, self._follows = binning.entries, bool(binning.free.any())
        self.bins = None if self._follows else (binning.table(binning.fixed), binning.bins)

    def blank(self, runs: int, dtype: str) -> State:
        times, size, bins, found = self.shape[0], self.size, self.binning.bins, State()
        if self.marginals:
            found["counts"] = np.zeros((times, size, bins), np.int64)
            found["squares"] = np.zeros((2, times, size, self.binning.entries), np.int64)
        if self.joint:
            found["joint"] = np.zeros((times, bins, bins), np.int64)
        if self._follows:
            found["extremes"] = np.tile([np.inf, -np.inf], (times, size, 1))
        return found

    def record(self, now: Snapshot, into: State) -> None:
        binning, seen, window = self.binning, now.sums, self.binning.fixed
        if self._follows:  # it takes a second look, now that the extremes are known
            into["extremes"][now.save], window = seen.extremes, binning.window(seen.extremes)
            seen = now.backend.observe(now.state, binning.table(window), binning.bins)
        if self.marginals:
            counts = seen.marginals.astype(np.int64)
            into["counts"][now.save] = counts.sum(axis=0)
            # Two words, since the sum over all runs can pass 2⁶³.
            into["squares"][:, now.save] = np.divmod(binning.squares(counts, window), 2**32)
        if self.joint:
            into["joint"][now.save] = seen.joint

    def time_axis(self, name: str) -> int:
        return int(name == "squares")

    def _widened(self, measured: State, extremes: Array) -> State:
        """Its own arrays, with the bins of each time chosen for wider extremes."""
        binning, (least, most) = self.binning, measured["extremes"][:, 0].T
        old, new = binning.window(measured["extremes"]), binning.window(extremes)
        moved = ((old.exponent != new.exponent) | (old.first != new.first)).any(axis=1)
        times, found = np.flatnonzero(moved & (least <= most)).tolist(), State()
        of_marginals = {"counts": binning.joined, "squares": binning.joined_squares}
        joins = of_marginals if self.marginals else {}
        for name, join in (joins | ({"joint": binning.joined_pairs} if self.joint else {})).items():
            found[name] = measured[name].copy() if times else measured[name]
            by_time = np.moveaxis(found[name], self.time_axis(name), 0)
            for t in times:
                by_time[t] = join(by_time[t], old[t], new[t])
        return found

    def merged(self, first: State, second: State) -> State:
        if not self._follows:
            return {}
        both = spanning(np.stack([first["extremes"], second["extremes"]]))
        a, b = self._widened(first, both), self._widened(second, both)
        return {name: a[name] + b[name] for name in a} | {"extremes": both}

    def in_common_bins(self, measured: State) -> tuple[State, Window]:
        """So that all times share their bins."""
        if not self._follows:
            return measured, self.binning.fixed
        extremes = spanning(measured["extremes"])
        counts = self._widened(measured, np.broadcast_to(extremes, measured["extremes"].shape))
        return counts | {"extremes": extremes}, self.binning.window(extremes)

    def counts_per_density(self, runs: int, window: Window) -> tuple[Array, float]:
        """For each marginal, and for the joint density."""
        widths, samples = self.binning.widths(window), float(runs * self.layout.N)
        return samples * widths, samples * widths[0] * widths[-1]

    def _runs(self, measured: State) -> int:
        return len(np.arange(len(self.sampling.run_numbers()))[survivors(measured)])

    def labelled(self, measured: State) -> Labelled:
        from ...runs import results

        species, runs, bins = self.system.species, self._runs(measured), self.binning.bins
        (own, window), axes = self.in_common_bins(measured), results.axis_names(species)
        scales, joint_scale = self.counts_per_density(runs, window)
        found: Labelled = results.centres(species, self.binning.edges(window))
        if self._follows:
            found["extremes"] = ("species", "extreme"), own["extremes"]
        if self.joint:
            dims = "time", axes[0], axes[-1]
            found[results.joint_name(species)] = dims, own["joint"] / joint_scale
        if not self.marginals:
            return found
        counts, (carry, low) = own["counts"], np.divmod(own["squares"][1], 2**32)
        high = own["squares"][0] + carry
        squares = high[..., :bins] * 2.0**32 + low[..., :bins]
        scatter = np.maximum(squares - counts.astype(float) ** 2 / runs, 0)
        stderr = np.sqrt(scatter * runs / (runs - 1)) if runs > 1 else scatter * np.nan
        found["count_squares"] = ("word", *OVER_TIME, "bin"), np.stack([high, low])
        for k, (name, axis) in enumerate(zip(species, axes, strict=True)):
            found[f"marginal_{name}"] = ("time", axis), counts[:, k] / scales[k]
            found[f"marginal_{name}_stderr"] = ("time", axis), stderr[:, k] / scales[k]
        return found

    def restored(self, result: Dataset) -> State:
        from ...runs import results

        species, window, found = self.system.species, self.binning.fixed, State()
        if self._follows:
            found["extremes"] = np.tile(result.extremes.values, (result.sizes["time"], 1, 1))
            window = self.binning.window(result.extremes.values)
        runs = result.sizes["run"] - int(np.sum(result.get("run_failed", 0)))
        scales, joint_scale = self.counts_per_density(runs, window)
        if self.marginals:
            marginals = np.stack([result[f"marginal_{name}"] for name in species], axis=1)
            found["counts"] = np.rint(marginals * scales[:, None]).astype(np.int64)
            found["squares"] = result.count_squares.values
        if self.joint:
            joint = result[results.joint_name(species)].values
            found["joint"] = np.rint(joint * joint_scale).astype(np.int64)
        return found
