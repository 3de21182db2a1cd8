"""Average many series into bins of time, so that their cost follows their cycles."""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled

_IN_A_CYCLE = 8  # bins in the shortest period: they keep its harmonic, and all that bears on it


class Bins(NamedTuple):
    """Equal bins over times that series share. `of` has the bin of each time."""

    first: float  # the centre of the first
    width: float
    of: Array

    @classmethod
    def over(cls, times: Array, shortest: float) -> "Bins":
        """Evenly spaced times fill them evenly."""
        interval = float(np.median(np.diff(times)))
        interval = float(np.ptp(times) / max(np.rint(np.diff(times) / interval).sum(), 1))
        each = max(int(1.02 * shortest / _IN_A_CYCLE / interval), 1)
        width, first = each * interval, float(times[0]) + (each - 1) * interval / 2
        return cls(first, width, np.rint((times - first) / width).astype(np.int64))

    @property
    def size(self) -> int:
        return int(self.of[-1]) + 1

    @property
    def centres(self) -> Array:
        return self.first + self.width * np.arange(self.size)

    def resample(self, values: Array, times: Array, into: Array) -> Array:
        """Values[bin, series] on straight lines between the centres, and beyond the outermost."""
        _interpolate(values, (times - self.first) / self.width, into)
        return into


@compiled
def _interpolate(values: Array, places: Array, into: Array) -> None:
    for i, place in enumerate(places):
        below = min(max(int(place), 0), len(values) - 2)
        for j in range(values.shape[1]):
            into[i, j] = values[below, j] + (place - below) * (
                values[below + 1, j] - values[below, j]
            )


class Binned(NamedTuple):
    """Arrays are [bin, series]. An empty bin has the value 0, and the time of a full neighbour."""

    times: Array  # the mean of those that have a value
    values: Array
    counts: Array
    blur: Array  # the variance of the times within a bin
    start: Array  # [series]: the first time that has a value
    stop: Array

    @property
    def span(self) -> Array:
        return np.asarray(self.stop - self.start)

    @property
    def elapsed(self) -> Array:
        """The times, as shares of the span."""
        return np.asarray((self.times - self.start) / self.span)

    def some(self, series: Array) -> "Binned":
        return Binned(*(each.take(series, axis=-1) for each in self))


def held(values: Array, known: Array) -> Array:
    """Values[bin, series], with the last known one through each gap, and 0 before the first."""
    last = np.maximum.accumulate(np.arange(len(known))[:, None] * known)
    return np.take_along_axis(values * known, last, 0)


@compiled
def _add_up(times: Array, bins: Array, values: Array, sums: Array, ends: Array) -> None:
    for i in range(len(times)):
        time, row = times[i], values[i]
        counts, totals = sums[0, bins[i]], sums[1, bins[i]]
        moments, squares = sums[2, bins[i]], sums[3, bins[i]]
        for j in range(len(row)):
            if np.isfinite(row[j]):
                counts[j] += 1
                totals[j] += row[j]
                moments[j] += time
                squares[j] += time * time
                ends[0, j], ends[1, j] = min(ends[0, j], time), time


def binned(times: Array, values: Array, bins: Bins) -> Binned:
    """Of values[time, series], in which NaN is a gap."""
    series = values.shape[1]
    sums, ends = np.zeros((4, bins.size, series)), np.full((2, series), times[-1])
    _add_up(times, bins.of, np.ascontiguousarray(values, float), sums, ends)
    counts, (means, moments, squares) = sums[0], sums[1:] / sums[0].clip(1)
    blur = (squares - moments**2).clip(0)
    if not counts.all():
        first = moments[(counts > 0).argmax(0), np.arange(series)]
        moments = np.maximum.accumulate(np.where(counts > 0, moments, first))
    return Binned(moments, means, counts, blur, ends[0], ends[1])
