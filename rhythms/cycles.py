"""The cycles of one time course, and whether they last."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array

SUSTAINED, DAMPED, UNDECIDED = "sustained", "damped", "undecided"
_FLAT = 1e-6  # of the signal's size: below this, swings are rounding
_SAMPLES_PER_CYCLE = 64


@dataclass(frozen=True)
class Cycles:
    """Successive peaks, each with the troughs on both sides averaged."""

    times: Array
    peaks: Array
    troughs: Array

    @property
    def amplitudes(self) -> Array:
        return np.asarray((self.peaks - self.troughs) / 2)


def _dominant_period(times: Array, values: Array) -> float:
    from scipy import signal

    even = np.linspace(times[0], times[-1], len(times))
    frequencies, power = signal.periodogram(
        np.interp(even, times, values), 1 / (even[1] - even[0]), "hann", 8 * len(even), "linear"
    )
    enough = frequencies > 2 / (times[-1] - times[0])
    return float(1 / frequencies[enough][power[enough].argmax()])


def find_cycles(times: Array, values: Array, noisy: bool) -> Cycles:
    """Nothing is found in fewer than three cycles, or with fewer than four samples in each."""
    none = Cycles(*np.empty((3, 0)))
    if len(times) < 16 or np.ptp(values) <= _FLAT * np.abs(values).max():
        return none
    from scipy import signal
    from scipy.interpolate import CubicSpline

    period = _dominant_period(times[len(times) // 4 :], values[len(times) // 4 :])
    if period < 4 * np.median(np.diff(times)):
        return none
    step = period / _SAMPLES_PER_CYCLE
    fine = np.arange(times[0], times[-1], step)
    curve = CubicSpline(times, values)(fine)
    if noisy:  # a quartic over a quarter of a cycle keeps the peaks, and drops the jitter
        curve = signal.savgol_filter(curve, _SAMPLES_PER_CYCLE // 4 + 1, 4)
    least = _FLAT * np.abs(values).max()
    tops, _ = signal.find_peaks(curve, distance=0.6 * _SAMPLES_PER_CYCLE, prominence=least)
    if len(tops) < 3:
        return none
    bottoms = np.array([a + 1 + curve[a + 1 : b].argmin() for a, b in itertools.pairwise(tops)])

    def vertex(at: Array) -> tuple[Array, Array]:
        slope, bend = (
            (curve[at + 1] - curve[at - 1]) / 2,
            curve[at + 1] - 2 * curve[at] + curve[at - 1],
        )
        shift = np.divide(-slope, bend, out=np.zeros_like(slope), where=bend != 0).clip(-1, 1)
        return fine[at] + shift * step, curve[at] + slope * shift / 2

    (when, peaks), (_, troughs) = vertex(tops[1:-1]), vertex(bottoms)
    return Cycles(when, peaks, (troughs[1:] + troughs[:-1]) / 2)


@dataclass(frozen=True)
class Fate:
    verdict: str
    growth: float  # of the amplitude at the end, per hour
    remaining: float  # how far the amplitude has still to go


def fate(times: Array, amplitudes: Array, noise: float = 0.0, runs: int = 1) -> Fate:
    """Judge the later half of some amplitudes, averaged over runs. `noise` is the deviation that
    a network's mean would have if its neurons were independent.

    Near an onset the amplitude follows a′/a = μ − ℓa², and any decay is slow. A fit of that law
    tells a decay to zero (μ < 0) from one to a smaller cycle, if the fit need not reach too far.
    """
    fitted = slice(len(times) // (8 if noise else 2), None)  # against noise, a fit needs leverage
    steps, series = np.diff(times[fitted]), amplitudes[fitted]
    times, a = times[len(times) // 2 :], amplitudes[len(times) // 2 :]
    if len(a) < 4 or series.min() <= 0:
        return Fate(UNDECIDED, np.nan, np.inf)
    last = slice(None) if noise else slice(-4, None)
    growth = float(np.polyfit(times[last], np.log(a[last]), 1)[0])
    size, jitter = float(a[len(a) // 2 :].mean()), 8 * noise / runs**0.5
    change = float(np.polyfit(times, a, 1)[0] * (times[-1] - times[0]))
    if size < 10 * noise:  # noise alone rings a damped network up to several times `noise`
        regular = size > 4 * noise and len(a) >= 10 and a.std() * runs**0.5 < 0.15 * size
        if regular and change > -0.05 * size:
            return Fate(SUSTAINED, growth, 0.0)
        return Fate(DAMPED, growth, 0.0) if size < 3 * noise else Fate(UNDECIDED, growth, np.inf)
    if abs(change) < min(2e-3 * size + jitter, 0.06 * size):
        return Fate(SUSTAINED, growth, 0.0)
    rates, squares = np.diff(np.log(series)) / steps, series[1:] * series[:-1] / size**2
    (slope, mu), scatter = np.polyfit(squares, rates, 1, w=np.sqrt(squares), cov=True)
    doubt = 3 * float(np.sqrt(scatter[1, 1]))
    limit = size * float(np.sqrt(-mu / slope)) if mu > doubt and slope < 0 else np.inf
    if (change > jitter and growth > 0) or 0.7 * a[-1] < limit < np.inf:
        return Fate(SUSTAINED, growth, abs(limit - a[-1]))
    if a[-1] < 0.8 * a[0] and (mu + doubt < 0.6 * growth or a[-1] < 0.1 * a[0]):
        return Fate(DAMPED, growth, 0.0)
    return Fate(UNDECIDED, growth, np.inf)
