"""The trend of a series, and the amplitude and phase of its rhythm at each time.

Both come from regressions in a triangular window that reaches one cycle to each side. A cosinor
gives the frequency and a first guess. Arrays are [bin, series].
"""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .background import inner
from .binning import Binned
from .cosinor import CLEAR, Cosinor, turned

_LEAST_FULL = 0.15  # of the information on a phase that the values in a window could give
_MARGIN = 0.5  # cycles
_LEAST_CLEAR = 4  # a local amplitude squared, over its variance, below which noise sets its phase


class Local(NamedTuple):
    trend: Array
    carrier: Array  # the cosinor's own turning, of size 1
    amplitude: Array  # complex: the fundamental is the real part of this times the carrier
    free_amplitude: Array  # the same, but noisier: it does not lean on the cosinor near the ends
    known: Array  # where there is a value, and the window around it is full enough
    least: Array  # the amplitude that stands clear of the noise


@compiled
def _smooth(columns: Array, lengths: Array) -> None:
    """In place: columns[k, bin, series] by a moving sum backwards, and then one forwards."""
    bins, series = columns.shape[1:]
    sums = np.zeros((bins + 1, series))
    for column in columns:
        for forwards in (False, True):
            for i in range(bins):
                for j in range(series):
                    sums[i + 1, j] = sums[i, j] + column[i, j]
            for i in range(bins):
                for j in range(series):
                    if forwards:
                        column[i, j] = sums[min(i + lengths[j], bins), j] - sums[i, j]
                    else:
                        column[i, j] = sums[i + 1, j] - sums[max(i + 1 - lengths[j], 0), j]


def _smoothed(lengths: Array, *columns: Array) -> Array:
    """The first sum runs on beyond the last bin."""
    bins, series = columns[0].shape
    found = np.zeros((len(columns), bins + int(lengths.max()), series))
    for k, column in enumerate(columns):
        found[k, :bins] = column
    _smooth(found, lengths)
    return found[:, :bins]


class _Window:
    """Regressions around each bin, on a line and on the carrier's cosine and sine."""

    def __init__(self, series: Binned, lengths: Array, cos: Array, sin: Array) -> None:
        t, w = series.times, series.counts
        self._series, self._lengths, self._waves = series, lengths, (cos, sin)
        self._total, first, second = _smoothed(lengths, w, w * t, w * t * t)
        self._total = self._total.clip(1e-3)
        self._mean = first / self._total
        self._spread = (second - self._mean * first).clip(1e-3)
        self._lines = self._line(w * cos), self._line(w * sin)
        cc, cs = _smoothed(lengths, w * cos * cos, w * cos * sin)
        ss = self._total - cc - self._shared(self._lines[1], self._lines[1])
        cc, cs = cc - self._shared(self._lines[0], self._lines[0]), cs - self._shared(*self._lines)
        determinant = cc * ss - cs * cs
        self.is_full = determinant > _LEAST_FULL * self._total**2 / 4
        self._inverse = np.array([ss, -cs, cc]) * np.where(self.is_full, 1 / determinant, 0)

    def _line(self, weighted: Array) -> tuple[Array, Array]:
        """The mean and the slope."""
        level, moment = _smoothed(self._lengths, weighted, weighted * self._series.times)
        return level / self._total, (moment - self._mean * level) / self._spread

    def _shared(self, a: tuple[Array, Array], b: tuple[Array, Array]) -> Array:
        """The part of an inner product that lies in the lines."""
        return np.asarray(a[0] * b[0] * self._total + a[1] * b[1] * self._spread)

    def mean(self, values: Array) -> Array:
        return np.asarray(_smoothed(self._lengths, self._series.counts * values)[0] / self._total)

    def trend(self, values: Array) -> Array:
        """A local line, fitted again to what it left, which frees it from the bias of curvature."""
        found = np.zeros_like(values)
        for _ in range(2):
            level, slope = self._line(self._series.counts * (values - found))
            found += level + slope * (self._series.times - self._mean)
        return found

    def amplitude(self, values: Array) -> Array:
        """Beside a local line, so that a trend which is off near an end does not count."""
        weighted = self._series.counts * values
        line, sums = self._line(weighted), _smoothed(self._lengths, *(weighted * self._waves))
        c, s = (own - self._shared(line, each) for own, each in zip(sums, self._lines, strict=True))
        cc, cs, ss = self._inverse
        return np.asarray((cc * c + cs * s) - 1j * (cs * c + ss * s))


def local_of(series: Binned, fit: Cosinor, width: float) -> Local:
    lengths = np.rint(2 * np.pi / (fit.rate.imag * width)).astype(np.int64)
    since, a, present = series.times - fit.centre, fit.fundamental, series.counts > 0
    cos, sin = np.array(turned(since * (fit.rate.imag / (2 * np.pi))), float)
    carrier, window = cos + 1j * sin, _Window(series, lengths, cos, sin)
    # Within part of a cycle from an end, the amplitude is that of a window further in.
    bins, margin = np.arange(len(since))[:, None], np.rint(_MARGIN * lengths).astype(np.int64)
    inside = bins.clip(
        present.argmax(0) + margin, len(since) - 1 - present[::-1].argmax(0) - margin
    )
    inside = inside * len(a) + np.arange(len(a))

    def less_rhythm(amplitude: Array) -> Array:
        wave = amplitude * carrier
        return np.asarray(
            series.values - (wave + fit.relative_harmonic * wave**2 / np.abs(wave)).real
        )

    def refined(amplitude: Array, rest: Array) -> Array:
        return np.asarray(amplitude + window.amplitude(rest).take(inside, mode="clip"))

    guess = a * np.exp(since * fit.rate.real)
    rest = less_rhythm(guess)
    cautious = refined(guess, rest - window.trend(rest))
    # Near an end a trend copies what the cosinor has wrong, so here it waits for a local amplitude.
    rough = refined(guess, rest)
    rest = less_rhythm(rough)
    trend = window.trend(rest)
    free = refined(rough, rest - trend)
    # A rhythm that changes its shape makes the background seem noisier than the local fit finds it.
    variance = 4 * fit.noise * fit.rate.imag / (3 * np.pi) * fit.scales.T**2
    variance = np.fmin(variance, 2 * window.mean((less_rhythm(free) - trend) ** 2))
    if (is_doubtful := fit.at_limit | ~(fit.evidence > CLEAR)).any():  # a false rhythm can be huge
        plain = window.trend(series.values)
        own, other = (inner(present, (series.values - each) ** 2) for each in (trend, plain))
        trend = np.where(is_doubtful & ~(own < 2 * other), plain, trend)
    known = present & window.is_full.take(inside, mode="clip")
    return Local(trend, carrier, cautious, free, known, np.sqrt(_LEAST_CLEAR * variance))
