"""The trend of a series, and the amplitude and phase of its rhythm at each time.

Both come from what a cosinor leaves, through a triangular window that reaches one cycle to each
side. That window passes neither the rhythm nor its harmonics. Arrays are [bin, series].
"""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .binning import Binned
from .cosinor import Cosinor, waves

_LOPSIDED = 0.6  # a window whose values lie more in one half of the cycle cannot give a phase


class Local(NamedTuple):
    trend: Array
    carrier: Array  # the cosinor's own turning, of size 1
    envelope: Array  # the cosinor's own size, over that at its centre
    amplitude: Array  # complex: the fundamental is the real part of this times the carrier
    known: Array  # where there is a value, and the window around it is full enough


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


def _trend(series: Binned, rest: Array, lengths: Array) -> Array:
    """A local line, fitted again to what it left, which frees it from the bias of curvature."""
    t, weights = series.times, series.counts
    total, first, second = _smoothed(lengths, weights, weights * t, weights * t * t)
    total = total.clip(1e-3)
    mean = first / total
    lever, trend = (t - mean) / (second - mean * first).clip(1e-3), np.zeros_like(rest)
    for _ in range(2):
        left = weights * (rest - trend)
        level, moment = _smoothed(lengths, left, left * t)
        trend += level / total + lever * (moment - mean * level)
    return trend


def local_of(series: Binned, fit: Cosinor, width: float) -> Local:
    lengths = np.rint(2 * np.pi / (fit.rate.imag * width)).astype(np.int64)
    own, a, b = waves(series.times, fit.rate, fit.centre), fit.fundamental, fit.harmonic
    rest = series.values - (a.real * own[0] - a.imag * own[1] + b.real * own[4] - b.imag * own[5])
    trend, envelope = _trend(series, rest, lengths), np.hypot(own[0], own[1])
    weights = series.counts / envelope
    left = weights * (rest - trend)
    sums = _smoothed(lengths, series.counts, *(left * own[:2]), *(weights * own[4:]))
    sums[1:] /= sums[0].clip(1e-3)
    found, image = 2 * (sums[1] - 1j * sums[2]), sums[3] - 1j * sums[4]
    lopsided = sums[3] ** 2 + sums[4] ** 2
    change = (found - image * found.conj()) / (1 - lopsided.clip(None, _LOPSIDED**2))
    known = (series.counts > 0) & (lopsided < _LOPSIDED**2)
    return Local(trend, (own[0] + 1j * own[1]) / envelope, envelope, a * envelope + change, known)
