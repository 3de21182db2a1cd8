"""The rhythm of each neuron, from a few running numbers and not from its path.

A neuron's level and deviation are running averages. An excursion starts half a deviation above the
level and ends as far below, and its centroid is the time of a peak. Halfway from the last change
to the end, level and deviation are fixed, and cycles are counted from then on.
"""

import math

import numpy as np

from ...formula.arithmetic import Array
from ...kernels.compiled import compiled
from ...problem.stretches import settled_from
from ...runs.checkpoint import State
from .failures import FAILED_AT
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot

FEWEST_CYCLES, FEWEST_SAMPLES = 4, 6  # to give a period; and saved times in each
_IRREGULAR = 0.2  # deviation of a neuron's cycles, over their mean: more is noise
_OVERDUE = 2.0  # periods without a peak, after which a neuron has no phase
_STILL = 1e-4  # of a value: a smaller swing may be rounding
_SHOWN = 200  # neurons in the raster
MEASURES = ("period", "period_error", "phase", "amplitude")
_RUNNING = (
    *("level", "variance", "up", "weight", "moment", "top", "bottom", "peak", "recent"),
    *("cycles", "lengths", "squares", "swings"),
)


_DIMS = {f"neuron_{name}": "neuron" for name in MEASURES} | {"synchrony": "time"}


@compiled
def _follow(
    running: Array, x: Array, saves: Array, times: Array, half: float, shortest: float, turns: Array
) -> None:
    """Take x[run, time, neuron] into the running numbers. `turns` gets the cycles since each
    neuron's last peak, or NaN if that gives no phase."""
    for run, k in np.ndindex(x.shape[:2]):
        level, variance, up, weight, moment, top, bottom, peak, recent = running[:9, run]
        cycles, lengths, squares, swings = running[9:, run]
        time, share = times[k], 3 / (saves[k] + 3)  # the start soon counts for nothing
        for i, value in enumerate(x[run, k]):
            if time <= half:
                level[i] += share * (value - level[i])
                variance[i] += share * ((value - level[i]) ** 2 - variance[i])
            apart = value - level[i]
            far = 4 * apart**2 > variance[i] and abs(apart) > _STILL * abs(value)
            top[i], bottom[i] = max(top[i], apart), min(bottom[i], apart)
            if apart > 0:
                weight[i] += apart**2
                moment[i] += apart**2 * time
                up[i] = 1 if far else up[i]
            elif far and up[i] > 0:
                length = moment[i] / weight[i] - peak[i]
                if peak[i] > half:
                    cycles[i] += 1
                    lengths[i] += length
                    squares[i] += length**2
                    swings[i] += top[i] - bottom[i]
                peak[i] = moment[i] / weight[i]
                recent[i] = (recent[i] + length) / 2 if recent[i] > 0 else length
                up[i] = weight[i] = moment[i] = top[i] = bottom[i] = 0
            since = (time - peak[i]) / recent[i]
            turns[run, k, i] = since if since < _OVERDUE and recent[i] >= shortest else np.nan


class Phases(Recorder):
    """For the first networks. Other runs leave zeros, so that batches add up."""

    pools = True

    def prepare(self) -> None:
        sampling, self.times, self.N = self.sampling, self.batch.times, self.sampling.N
        self.networks = min(sampling.track or sampling.runs, sampling.runs)
        self.axis = self.system.axis_of(sampling.variable)
        self.circle = self.system.periods[self.axis]
        self._half = (settled_from(self.system) + self.times[-1]) / 2
        self.shown = np.linspace(0, self.N - 1, min(self.N, _SHOWN)).round().astype(int)
        numbers = 2 * len(_RUNNING) * self.N * self.networks
        self.workspace = math.ceil(numbers / (sampling.runs * self.size))

    def _tracked(self, runs: range) -> range:
        return runs[: max(self.networks - runs.start, 0)]

    def blank(self, runs: int, dtype: str) -> State:
        found = {f"neuron_{name}": np.zeros((self.networks, self.N)) for name in MEASURES}
        return found | {
            "synchrony": np.zeros((self.networks, len(self.times))),
            "raster": np.zeros((len(self.times), len(self.shown)), np.float32),
        }

    def labelled(self, measured: State) -> Labelled:
        if not len(kept := np.array(self._tracked(self.sampling.run_numbers()))):
            return {}
        failed = np.isfinite(measured.get(FAILED_AT, kept * np.nan)[: len(kept), None])
        found: Labelled = {
            key: (("tracked", dim), np.where(failed, np.nan, measured[key][kept]))
            for key, dim in _DIMS.items()
        }
        if not kept[0]:
            raster = np.where(failed[0], np.nan, measured["raster"])
            found |= {"raster": (("time", "shown"), raster), "shown": self.shown}
        return found | {"tracked": kept}

    def restored(self, result: Dataset) -> State:
        found = self.blank(0, "")
        for key in _DIMS if "tracked" in result.coords else ():
            found[key][result.tracked.values] = result[key].values
        return found | ({"raster": result.raster.values} if "raster" in result else {})

    def record(self, now: Snapshot, into: State) -> None:
        """The running numbers are kept in `into` until the last time."""
        if not (runs := self._tracked(now.runs)):
            return
        values = now.backend.values(now.frames[: len(runs), :, self.axis], self.layout.all_sites)
        angles = values * (2 * np.pi / self.circle) if self.circle else None
        x = values.astype(float, order="C") if angles is None else np.cos(angles, dtype=float)
        if not now.numbers[0]:
            into["tracking"] = np.zeros((len(_RUNNING), len(runs), self.N))
            into["tracking"][[_RUNNING.index(name) for name in ("peak", "recent")]] = np.nan
        shortest, turns = FEWEST_SAMPLES * float(self.times[1]), np.empty(x.shape)
        _follow(into["tracking"], x, now.numbers, now.times, float(self._half), shortest, turns)
        known = np.isfinite(turns) | bool(self.circle)
        if angles is None:
            angles = np.where(known, 2 * np.pi * turns, 0).astype(np.float32)
        count, kept = known.sum(axis=2), slice(runs.start, runs.stop)
        sums = [(f(angles) * known).sum(axis=2, dtype=float) for f in (np.cos, np.sin)]
        enough = 2 * count >= self.N
        into["synchrony"][kept, now.saves] = np.where(enough, np.hypot(*sums) / count, np.nan)
        if not runs.start:
            into["raster"][now.saves] = values[0][:, self.shown]
        if now.has_last:
            own = dict(zip(_RUNNING, into.pop("tracking"), strict=True))
            for name, found in self._measures(own, known[:, -1], angles[:, -1]).items():
                into[f"neuron_{name}"][kept] = found

    def _measures(self, own: dict[str, Array], known: Array, angles: Array) -> dict[str, Array]:
        """NaN for a neuron without a regular rhythm that lasts to the end."""
        cycles, period = own["cycles"], own["lengths"] / own["cycles"]
        deviation = np.sqrt((own["squares"] - cycles * period**2).clip(0) / (cycles - 1))
        turns = (self.times[-1] - own["peak"]) / period
        regular = (cycles >= FEWEST_CYCLES) & (deviation < _IRREGULAR * period) & known
        regular &= (period >= FEWEST_SAMPLES * self.times[1]) & (turns < _OVERDUE)
        # A centroid of saved values errs at third order, and alike in cycles that fit the saves.
        sampling = period * (self.times[1] / period) ** 3 / cycles
        found = {
            "period": period,
            "period_error": deviation / np.sqrt(cycles) + sampling,
            "phase": turns % 1,
            "amplitude": own["swings"] / cycles / 2,
        }
        found = {name: np.where(regular, values, np.nan) for name, values in found.items()}
        return found | ({"phase": angles / (2 * np.pi) % 1} if self.circle else {})
