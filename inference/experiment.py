"""A recording beside the problem that is to explain it: on one clock, and measured in one way."""

import math
from typing import NamedTuple

import numpy as np

from ..base import InputError
from ..data import units
from ..formula.arithmetic import Array
from ..problem import Problem, system_of
from ..problem.stretches import conditions, stretches
from ..rhythms.measure_settings import MeasureSettings
from ..rhythms.recorded import rhythm_elsewhere
from ..timeseries.artefacts import looks_smoothed, without_spikes
from ..timeseries.population import measures_of, median
from .clock import Clock
from .nuisances import Nuisances, standardised
from .settings import Recorded
from .summaries import Summaries, summaries_of
from .windows import CYCLES, FEWEST_IN_A_CYCLE, Windows

_FDR = 0.05
_STILL = 1e-4  # of a cell's size: a variation below it is rounding
_CLEAR, _FEW = 0.3, 16  # of a cell's variance, which a rhythm must have; and cells that are asked


class Imitation(NamedTuple):
    """Of some simulated networks."""

    summaries: Summaries
    binned: Array  # [run, bin, series], as the camera would show them
    is_rhythmic: Array  # [run], near the recording's period and before the camera


class Experiment:
    """`problem` is on the simulation's clock. `data` has the recording's own summaries, and
    `rhythmic` is the share of its series that have a rhythm, in the stretch where most do."""

    def __init__(
        self, recorded: Recorded, problem: Problem, clock: Clock, periods: tuple[float, float]
    ) -> None:
        hours, self.series = recorded.hours, recorded.cells
        values, spikes = without_spikes(recorded.array.values[:, self.series])
        self.spikes, self.times, system = int(spikes.sum()), clock.times(hours), system_of(problem)
        pieces = stretches(system)
        starts = [clock.hours(piece.start) for piece in pieces]
        splits = [float(f"{time:.12g}") for time in starts if hours[0] < time < hours[-1]]
        self._look_at(hours, values, splits, periods)
        self.windows = windows = Windows(hours, np.isfinite(values), splits, self.period)
        self._check(hours)
        self.is_smoothed = looks_smoothed(hours, values, self.period)
        middles = np.searchsorted(starts, [sum(span) / 2 for span in windows.stretches]) - 1
        # What a change does may depend on the phase at which it comes, which is then to be seen.
        is_timed, self.clock = clock.is_adrift and len(pieces) > 1, clock
        self.timed = [is_timed or conditions(system, pieces[k]).is_driven for k in middles.tolist()]
        binned = self.blank(1, "float64")
        windows.add(np.nan_to_num(values)[None], 0, binned)
        self.binned = standardised(windows.filled(binned))[0]
        self.nuisances = Nuisances(windows, spectra := windows.spectra(self.binned))
        self.data = summaries_of(spectra, windows, self.nuisances.weights, self.timed)

    def _look_at(
        self, hours: Array, values: Array, splits: list[float], periods: tuple[float, float]
    ) -> None:
        """As `measure` would, for the reference period."""
        each, own = values[:, None], MeasureSettings(split=(), periods=periods, fdr=_FDR)
        found = measures_of(hours, each, splits, periods, _FDR, with_trend=False)
        if splits and not found.of_series["rhythmic"].any():  # its stretches may be too short
            found, splits = measures_of(hours, each, (), periods, _FDR, with_trend=False), []
        self.rhythmic = float(found.of_series["rhythmic"].mean(-1).max())
        period = float(median(found.of_series["period"].ravel()))
        self.period = float(f"{period if period > 0 else math.sqrt(math.prod(periods)):.4g}")
        own = own.model_copy(update={"split": tuple(splits)})
        for words in rhythm_elsewhere(hours, each, found, own, units.HOURS):
            raise InputError(words)

    def _check(self, hours: Array) -> None:
        windows, period = self.windows, self.period
        if windows.length < CYCLES * FEWEST_IN_A_CYCLE:
            raise InputError(
                f"The values of the recording are {windows.bins.width:.3g} h apart, and a fit "
                f"needs {FEWEST_IN_A_CYCLE} in each cycle of {period:.3g} h. Check the times and "
                "their unit, or --interval."
            )
        if not windows.valid.any():
            raise InputError(
                f"A fit needs {CYCLES} cycles of {period:.3g} h with few gaps and no change of "
                f"conditions, and no series has that between {hours[0]:.4g} and {hours[-1]:.4g} h. "
                "Check the times and their unit, or give a longer recording."
            )

    def blank(self, runs: int, dtype: str) -> Array:
        return np.zeros((runs, *self.windows.counts.shape), dtype)

    def imitated(self, binned: Array, runs: range, seed: int) -> Imitation:
        """From the cells of some networks, as `Windows.add` has binned them."""
        windows, weights = self.windows, self.nuisances.weights
        cells, sizes = standardised(windows.filled(binned))
        own = windows.spectra(cells, with_overtones=False)
        moves = sizes > _STILL * np.abs(binned[:, 0])
        is_rhythmic = self._is_rhythmic(cells, own.harmonics[0], moves)
        self.nuisances.film(cells, own, runs, seed)
        summaries = summaries_of(windows.spectra(cells), windows, weights, self.timed)
        return Imitation(summaries, cells, is_rhythmic)

    def _is_rhythmic(self, cells: Array, fundamental: Array, moves: Array) -> Array:
        """Whether in the middle of some stretch, most of a few cells vary mainly at about the
        reference period."""
        windows, found = self.windows, np.zeros(len(cells), bool)
        for own in windows.stretches.values():
            start = windows.starts[middle := (own.start + own.stop) // 2]
            few = np.flatnonzero(windows.valid[middle])[:_FEW]
            variation = cells[:, start : start + windows.length, few].var(axis=1)
            power = (windows.taper**2).sum() * np.abs(fundamental[:, middle, few]) ** 2
            is_clear = (power > _CLEAR * variation) & (variation > _STILL**2) & moves[:, few]
            found |= 2 * is_clear.sum(1) > len(few)
        return found
