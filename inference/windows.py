"""The first steps in measuring a recording or its imitation: bins, and windows of two cycles.

They are linear, and fixed by the recording's times and gaps alone. So they cost far less than a
simulation, which the estimator of `measure` does not.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from ..timeseries.binning import Bins

CYCLES = 2  # in a window. With a Hann taper, neighbouring harmonics then do not leak
FEWEST_IN_A_CYCLE = 4  # bins
_BINNED_AS = 0.8  # of the period: a cycle then has ten bins, if the times are that dense
_LEAST_FILL = 0.7  # of a window's weight
_TINY = np.float32(1e-30)


class Spectra(NamedTuple):
    """Arrays are [run, window, series]."""

    harmonics: list[Array]  # complex, from the fundamental on, against the reference period's phase
    fast: Array  # the power at the highest frequencies, beside the harmonics

    @property
    def log_amplitude(self) -> Array:
        return np.asarray(np.log(np.abs(self.harmonics[0]) + _TINY))


def _filters(turns: Array, taper: Array) -> tuple[Array, Array]:
    """At a window's times, in cycles from its middle: rows for the cosine and sine of each
    harmonic, and for those of the fast frequencies. White noise has the same power in the
    fundamental as in those.

    The harmonics are fitted by least squares, beside a parabola and a rhythm that is out of tune.
    Plain Fourier coefficients would wobble by some percent with the rhythm's phase.
    """
    count = len(turns)
    orders = 1 + (count >= 11) + (count >= 20)

    def waves(frequencies: Sequence[float]) -> Array:
        return np.array([f(2 * np.pi * k * turns) for k in frequencies for f in (np.cos, np.sin)])

    def lengths(rows: Array) -> Array:
        """The same for both of a pair."""
        return np.asarray(np.sqrt((rows**2).reshape(-1, 2 * count).sum(1) / 2).repeat(2)[:, None])

    rhythm = waves(range(1, orders + 1))
    terms = np.vstack([rhythm, turns ** np.arange(3)[:, None], rhythm[:2] * turns])
    fitted = np.linalg.pinv((terms * taper) @ terms.T) @ (terms * taper)
    highest = (count / 2 - 1) / CYCLES
    fast = waves([highest, highest - 1][: 1 + (highest >= 5)]) * taper
    fast -= fast @ terms.T @ fitted
    harmonics = fitted[: 2 * orders] / lengths(fitted[:2])[0]
    return harmonics.astype(np.float32), (fast / lengths(fast)).astype(np.float32)


@compiled
def _add(flat: Array, strides: Array, shares: Array, bins: Array, into: Array) -> None:
    """The values lie in a flat array, so that the compiler knows that those of one time are
    neighbours. `strides` lead to the next run and to the next time."""
    series = into.shape[2]
    for run in range(len(into)):
        for time in range(len(bins)):
            first, place = np.uint64(run * strides[0] + time * strides[1]), bins[time]
            for j in range(series):
                into[run, place, j] += flat[first + np.uint64(j)] * shares[time, j]


@compiled
def _demodulate(
    binned: Array, starts: Array, filters: Array, carriers: Array, harmonics: Array, fast: Array
) -> None:
    """Four bins at a time, so that the sums are seldom stored."""
    series, length = binned.shape[2], filters.shape[1]
    cosine, sine, zero = np.empty(series, np.float32), np.empty(series, np.float32), np.float32(0)
    share = np.float32(1 / (len(filters) // 2 - len(harmonics)))
    for run, window in np.ndindex(len(binned), len(starts)):
        own, power = binned[run, starts[window] :], fast[run, window]
        for pair in range(len(filters) // 2):
            cosine[:], sine[:], f, g = zero, zero, filters[2 * pair], filters[2 * pair + 1]
            for k in range(0, length - 3, 4):
                a, b, c, d = own[k], own[k + 1], own[k + 2], own[k + 3]
                f0, f1, f2, f3 = f[k], f[k + 1], f[k + 2], f[k + 3]
                g0, g1, g2, g3 = g[k], g[k + 1], g[k + 2], g[k + 3]
                for j in range(series):
                    p, q, r, s = a[j], b[j], c[j], d[j]
                    cosine[j] += f0 * p + f1 * q + f2 * r + f3 * s
                    sine[j] += g0 * p + g1 * q + g2 * r + g3 * s
            for k in range(length - length % 4, length):
                a, f0, g0 = own[k], f[k], g[k]
                for j in range(series):
                    cosine[j] += f0 * a[j]
                    sine[j] += g0 * a[j]
            if pair < len(harmonics):
                into, carrier = harmonics[pair, run, window], carriers[window, pair]
                for j in range(series):
                    into[j] = np.complex64(complex(cosine[j], -sine[j])) * carrier
            else:
                for j in range(series):
                    power[j] += share * (cosine[j] * cosine[j] + sine[j] * sine[j])


class Windows:
    """Windows lie about half a cycle apart, and none reaches across a split. Stretches that are
    too short for one are joined to short neighbours.

    `present` is [time, series]. `valid` is [window, series], and `stretches` has the windows of
    each stretch that has any, by its first and last time.
    """

    def __init__(
        self, times: Array, present: Array, splits: Sequence[float], period: float
    ) -> None:
        self.period, self.bins = period, Bins.over(times, _BINNED_AS * period)
        bins, self.length = self.bins, round(CYCLES * period / self.bins.width)
        self.counts = np.zeros((bins.size, present.shape[1]), np.float32)
        np.add.at(self.counts, bins.of, present)
        self._shares = np.ascontiguousarray(present / self.counts[bins.of].clip(1))
        self._gaps = self._gaps_of(self.counts > 0)
        self.taper = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 2
        self.taper /= self.taper.sum()
        self.stretches, starts = dict[tuple[float, float], slice](), list[int]()
        for span in self._spans(times, splits):
            first, last = self._inside(times, *span)
            if (room := last - first - self.length) >= 0:
                count = 1 + round(room / (self.length / CYCLES / 2))
                self.stretches[span] = slice(len(starts), len(starts) + count)
                starts += (first + np.linspace(0, room, count).round().astype(int)).tolist()
        self.starts = np.array(starts, int)
        self.centres = bins.first + bins.width * (self.starts + (self.length - 1) / 2)
        self.fill = np.zeros((len(starts), present.shape[1]), np.float32)
        for k, start in enumerate(starts):
            self.fill[k] = self.taper @ (self.counts[start : start + self.length] > 0)
        self.valid = self.fill >= _LEAST_FILL

    def _inside(self, times: Array, start: float, stop: float) -> tuple[int, int]:
        """The range of the bins whose centres lie in a stretch."""
        ends = [-np.inf if start <= times[0] else start, np.inf if stop >= times[-1] else stop]
        first, last = self.bins.centres.searchsorted(ends).tolist()
        return first, last

    def _spans(self, times: Array, splits: Sequence[float]) -> list[tuple[float, float]]:
        def is_short(span: tuple[float, float]) -> bool:
            return bool(np.ptp(self._inside(times, *span)) < self.length)

        found, ends = [], [float(times[0]), *splits, float(times[-1])]
        for short, group in itertools.groupby(itertools.pairwise(ends), is_short):
            own = [*group]
            found += [(own[0][0], own[-1][1])] if short else own
        return found

    @staticmethod
    def _gaps_of(full: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Each empty bin with its series, the full bins around it, and the later one's weight."""
        size, places = len(full), np.arange(len(full))[:, None]
        before = np.maximum.accumulate(np.where(full, places, -1))
        after = np.minimum.accumulate(np.where(full, places, size)[::-1])[::-1]
        empty, series = np.nonzero(~full & full.any(0))
        before, after = before[empty, series], after[empty, series]
        before, after = np.where(before < 0, after, before), np.where(after == size, before, after)
        weights = ((empty - before) / (after - before).clip(1)).astype(np.float32)
        return empty, series, before, after, weights

    def add(self, values: Array, first: int, into: Array) -> None:
        """Average values[run, time, series], from some time on, into [run, bin, series]."""
        own = slice(first, first + values.shape[1])
        if not values.size:
            return
        if values.strides[2] != values.itemsize or min(values.strides) < 0:
            values = values.copy()
        strides = np.array(values.strides) // values.itemsize
        length = 1 + int(strides @ np.subtract(values.shape, 1))
        flat = np.lib.stride_tricks.as_strided(values, (length,), (values.itemsize,))
        _add(flat, strides, self._shares[own], self.bins.of[own], into)

    def filled(self, binned: Array) -> Array:
        """In place, with straight lines through the gaps."""
        empty, series, before, after, weights = self._gaps
        early = binned[:, before, series]
        binned[:, empty, series] = early + weights * (binned[:, after, series] - early)
        return binned

    @functools.cached_property
    def _filters(self) -> tuple[Array, Array]:
        turns = (np.arange(self.length) - (self.length - 1) / 2) * self.bins.width / self.period
        return _filters(turns, self.taper)

    def spectra(self, binned: Array, *, with_overtones: bool = True) -> Spectra:
        """Of [run, bin, series] in float32, without gaps."""
        rhythm, fast = self._filters
        orders = len(rhythm) // 2 if with_overtones else 1
        filters = np.vstack([rhythm[: 2 * orders], fast])
        angles = -2 * np.pi * np.outer(self.centres / self.period, range(1, orders + 1))
        shape = len(binned), *self.valid.shape
        harmonics, power = np.empty((orders, *shape), np.complex64), np.zeros(shape, np.float32)
        _demodulate(
            binned, self.starts, filters, np.exp(1j * angles).astype(np.complex64), harmonics, power
        )
        return Spectra([*harmonics], power)

    def line(self, values: Array) -> tuple[Array, Array]:
        """Through the valid values[run, window, series] of each series, by least squares: its
        height at the mean of the windows' times, and its slope. Both are [run, 1, series]."""
        since = np.where(self.valid, (self.centres - self.centres.mean())[:, None], 0)
        level = self.valid / self.valid.sum(0).clip(1)
        middle = (since * level).sum(0)
        apart = (since - middle) * self.valid
        slope = apart / (apart**2).sum(0).clip(self.period**2)  # too few windows give it none
        weights = np.array([level - middle * slope, slope], np.float32)
        found = np.einsum("kws,rws->krs", weights, values)[:, :, None]
        return found[0], found[1]

    def along(self, line: tuple[Array, Array], times: Array) -> Array:
        """[run, time, series]"""
        since = (times - self.centres.mean()).astype(np.float32)[:, None]
        return np.asarray(line[0] + line[1] * since)
