"""The rhythm of each neuron in each stretch, and the synchrony of their phases."""

import math

import numpy as np

from ...formula.arithmetic import Array
from ...problem.stretches import stretches
from ...runs.checkpoint import State
from .failures import FAILED_AT
from .interface import Dataset, Labelled, Recorder
from .peaks import COUNTS, OVERDUE, RUNNING, TURNS, add_turns, follow
from .snapshot import Snapshot

FEWEST_CYCLES, FEWEST_SAMPLES = 4, 6  # to give a period; and saved times in each
_FEWEST_IN_ALL = 2  # cycles of a stretch whose later half has too few
_PREVIEW, _IN_A_PREVIEW = 128, 10_000_000  # saved times, and values
_IRREGULAR = 0.2  # deviation of a neuron's cycles, over their mean: more is noise
_SHOWN = 200  # neurons in the raster
MEASURES = ("period", "period_error", "phase", "amplitude")
BY_STRETCH = tuple(f"neuron_stretch_{name}" for name in MEASURES if name != "phase")
_DIMS = {f"neuron_{name}": "neuron" for name in MEASURES} | {"synchrony": "time"}


class Phases(Recorder):
    """For the first networks. Other runs leave zeros, so that batches add up."""

    pools = True

    def prepare(self) -> None:
        sampling, self.times, self.N = self.sampling, self.batch.times, self.sampling.N
        self.networks = min(sampling.track or sampling.runs, sampling.runs)
        self.axis = self.system.axis_of(sampling.variable)
        self.circle = self.system.periods[self.axis]
        self.stretches = stretches(self.system)
        starts = [each.start for each in self.stretches]
        self._stretch_at = np.searchsorted(starts, self.times, "right") - 1
        self._by_stretch = BY_STRETCH if len(starts) > 1 else ()
        self._least = FEWEST_SAMPLES * float(self.times[1])
        # A first stretch may be too short for running averages to settle, and so is seen first.
        most = min(_PREVIEW, _IN_A_PREVIEW // (self.N * self.networks))
        self._preview = min(int(self.times.searchsorted(self.stretches[0].middle)), most)
        self._preview *= bool(self._by_stretch) and self._preview > FEWEST_SAMPLES
        self.shown = np.linspace(0, self.N - 1, min(self.N, _SHOWN)).round().astype(int)
        numbers = (2 * len(RUNNING) + self._preview) * self.N * self.networks
        self.workspace = math.ceil(numbers / (sampling.runs * self.size))

    def _tracked(self, runs: range) -> range:
        return runs[: max(self.networks - runs.start, 0)]

    def blank(self, runs: int, dtype: str) -> State:
        found = {f"neuron_{name}": np.zeros((self.networks, self.N)) for name in MEASURES}
        found |= {
            k: np.zeros((self.networks, len(self.stretches), self.N)) for k in self._by_stretch
        }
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
        stretch = "neuron_stretch" if "stretch" in self.system.species else "stretch"
        for key in self._by_stretch:  # a stretch without a saved time has left zeros
            unknown = failed[..., None] | (measured[BY_STRETCH[0]][kept] == 0)
            found[key] = (
                ("tracked", stretch, "neuron"),
                np.where(unknown, np.nan, measured[key][kept]),
            )
            found[stretch] = [each.start for each in self.stretches]
        if not kept[0]:
            raster = np.where(failed[0], np.nan, measured["raster"])
            found |= {"raster": (("time", "shown"), raster), "shown": self.shown}
        return found | {"tracked": kept}

    def restored(self, result: Dataset) -> State:
        found = self.blank(0, "")
        for key in [*_DIMS, *self._by_stretch] if "tracked" in result.coords else ():
            found[key][result.tracked.values] = result[key].values if key in result else np.nan
        return found | ({"raster": result.raster.values} if "raster" in result else {})

    def _begin(self, into: State, runs: int, first: int) -> None:
        """A checkpoint of format 2 has fewer running numbers, and its synchrony so far stands."""
        running = np.zeros((len(RUNNING), runs, self.N))
        running[[RUNNING.index(name) for name in ("peak", "recent")]] = np.nan
        if first:
            running[: len(into["tracking"])] = into["tracking"]
            running[RUNNING.index("peaks")] = 1 + 2 * np.isfinite(running[RUNNING.index("recent")])
            running[RUNNING.index("age")] = np.inf
        elif self._preview:
            into["preview"] = np.zeros((runs, self._preview, self.N))
        into["tracking"], into["tracked_from"] = running, np.array(first)
        into["turns"] = np.zeros((runs, len(TURNS), len(self.times)))

    def record(self, now: Snapshot, into: State) -> None:
        """The running numbers are kept in `into` until the last time."""
        if not (runs := self._tracked(now.runs)):
            return
        values = now.backend.values(now.frames[: len(runs), :, self.axis], self.layout.all_sites)
        angles = values * (2 * np.pi / self.circle) if self.circle else None
        x = values.astype(float, order="C") if angles is None else np.cos(angles, dtype=float)
        if "turns" not in into:
            self._begin(into, len(runs), int(now.numbers[0]))
        kept, own = slice(runs.start, runs.stop), dict(zip(RUNNING, into["tracking"], strict=True))
        x, ready = self._previewed(x, now.numbers, own, into)
        for number in np.unique(numbers := self._stretch_at[ready]).tolist():
            saves, stretch = ready[numbers == number], self.stretches[number]
            part = np.ascontiguousarray(x[:, numbers == number])
            first = self.times.searchsorted(stretch.start) if number else -6 * self._preview
            ends = np.array([stretch.start, stretch.middle, first])
            cycles = follow(into["tracking"], part, self.times, saves, ends, self._least)
            add_turns(into["turns"], self.times, cycles)
            if saves[-1] == np.searchsorted(self._stretch_at, number, "right") - 1:
                self._end_stretch(own, into, kept, number, float(self.times[saves[-1]]))
        if angles is not None:
            sums = [f(angles).mean(axis=2, dtype=float) for f in (np.cos, np.sin)]
            into["synchrony"][kept, now.saves] = np.hypot(*sums)
        if not runs.start:
            into["raster"][now.saves] = values[0][:, self.shown]
        if now.has_last:
            turns, first = into.pop("turns"), int(into.pop("tracked_from"))
            if angles is None:
                into["synchrony"][kept, first:] = self._synchrony(turns, own)[:, first:]
            else:
                into["neuron_phase"][kept] = angles[:, -1] / (2 * np.pi) % 1
            del into["tracking"]

    def _previewed(
        self, x: Array, saves: Array, own: dict[str, Array], into: State
    ) -> tuple[Array, Array]:
        """The values that can be followed now, and the numbers of their saved times."""
        if "preview" not in into:
            return x, saves
        early = saves < self._preview
        into["preview"][:, saves[early]] = x[:, early]
        if early.all():
            return x[:, :0], saves[:0]
        seen, weights = into.pop("preview"), np.hanning(self._preview + 2)[1:-1]
        own["level"][:] = np.average(seen, 1, weights)
        own["variance"][:] = np.average((seen - own["level"][:, None]) ** 2, 1, weights)
        own["peaks"][:] = seen[:, 0] < own["level"]  # or else the first excursion is cut short
        return np.concatenate([seen, x[:, ~early]], axis=1), np.arange(saves[-1] + 1)

    def _synchrony(self, turns: Array, own: dict[str, Array]) -> Array:
        """Kuramoto's R. It begins once half of the neurons are between peaks that were seen."""
        lengths = own["recent"]
        known = (lengths >= self._least) & (own["peaks"] > 2)
        runs, peaks, lengths = known.nonzero()[0], own["peak"][known], lengths[known]
        last = runs, peaks, lengths, peaks, peaks + OVERDUE * lengths, np.ones(len(runs))
        add_turns(turns, self.times, np.column_stack(last))
        cos, sin, neurons, sure = turns.swapaxes(0, 1)
        enough = (2 * neurons >= self.N) & np.logical_or.accumulate(2 * sure >= self.N, axis=1)
        return np.where(enough, np.hypot(cos, sin) / neurons, np.nan)

    def _end_stretch(
        self, own: dict[str, Array], into: State, kept: slice, number: int, time: float
    ) -> None:
        late, whole = (self._measures(own, prefix, time) for prefix in ("", "all_"))
        is_short = (own["cycles"] < FEWEST_CYCLES) & bool(self._by_stretch)
        for name in MEASURES:
            found = np.where(is_short, whole[name], late[name])
            into[f"neuron_{name}"][kept] = found
            if (key := f"neuron_stretch_{name}") in self._by_stretch:
                into[key][kept, number] = found
        for name in (*COUNTS, *(f"all_{name}" for name in COUNTS), "age"):
            own[name][:] = 0

    def _measures(self, own: dict[str, Array], prefix: str, time: float) -> dict[str, Array]:
        """NaN for a neuron without a regular rhythm that lasts to this time."""
        cycles, lengths, squares, swings = (own[prefix + name] for name in COUNTS)
        period = lengths / cycles
        deviation = np.sqrt((squares - cycles * period**2).clip(0) / (cycles - 1))
        turns, fewest = (time - own["peak"]) / period, _FEWEST_IN_ALL if prefix else FEWEST_CYCLES
        allowed = _IRREGULAR * np.minimum((cycles - 1) / (FEWEST_CYCLES - 1), 1)
        regular = (cycles >= fewest) & (deviation < allowed * period)
        regular &= (period >= self._least) & (turns < OVERDUE)
        # A centroid of saved values errs at third order, and alike in cycles that fit the saves.
        sampling = period * (self.times[1] / period) ** 3 / cycles
        found = {
            "period": period,
            "period_error": deviation / np.sqrt(cycles) + sampling,
            "phase": turns % 1,
            "amplitude": swings / cycles / 2,
        }
        return {name: np.where(regular, values, np.nan) for name, values in found.items()}
