"""Cut a series into cycles, whatever their shape and length."""

import functools
from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array

FEWEST_SAMPLES = 4  # in a cycle. With fewer, a faster rhythm could pose as this one.
_LEAST_LIKENESS = 0.25  # of a series to itself one cycle later; noise alone stays below it
_NEARLY_BEST = 0.25  # a shorter lag wins if its likeness is within this of the best
_LAGS_PER_SAMPLE = 4


@dataclass(frozen=True)
class Cycles:
    """Each run's last cycles, of which all runs have equally many."""

    marks: Array  # times of equal phase, [run, cycle + 1]
    waves: Array  # x between them at even phases, and one point beyond each end
    envelope: Array  # the amplitude of the strongest harmonic, [run, time]
    envelope_times: Array

    @property
    def count(self) -> int:
        return int(self.waves.shape[1])

    @property
    def lengths(self) -> Array:
        return np.diff(self.marks)

    @property
    def period(self) -> float:
        return float(self.lengths[:, self.count // 2 :].mean())

    @functools.cached_property
    def levels(self) -> Array:
        return np.asarray(self.waves[..., 1:-1].mean(axis=-1))

    @functools.cached_property
    def amplitudes(self) -> Array:
        """Those of sines with the same power."""
        return np.asarray(2**0.5 * self.waves[..., 1:-1].std(axis=-1))

    @functools.cached_property
    def peaks(self) -> Array:
        return summit(self.waves)[1]

    @functools.cached_property
    def troughs(self) -> Array:
        return -summit(-self.waves)[1]

    def phases_against(self, period: float) -> Array:
        """How far each mark lags behind a clock of this period, in its cycles."""
        return np.asarray(self.marks / period - np.arange(self.count + 1))

    def run(self, k: int) -> "Cycles":
        one = slice(k, k + 1)
        return Cycles(self.marks[one], self.waves[one], self.envelope[one], self.envelope_times)

    def joined(self, multiple: int) -> "Cycles":
        """With so many cycles taken as one."""
        count = self.count // multiple
        waves = self.waves[:, self.count - count * multiple :]
        inner = waves[..., 1:-1].reshape(len(waves), count, -1)
        ends = waves[:, ::multiple, :1], waves[:, multiple - 1 :: multiple, -1:]
        return Cycles(
            self.marks[:, self.count % multiple :: multiple],
            np.concatenate([ends[0], inner, ends[1]], axis=-1),
            self.envelope,
            self.envelope_times,
        )


def summit(waves: Array) -> tuple[Array, Array]:
    """The phase, from 0 to 1, and the height of each wave's top, by a parabola."""
    top = waves[..., 1:-1].argmax(axis=-1)
    around = np.take_along_axis(waves, top[..., None] + np.arange(3), -1)
    left, middle, right = np.moveaxis(around, -1, 0)
    slope, bend = (right - left) / 2, right - 2 * middle + left
    shift = np.divide(-slope, bend, out=np.zeros_like(slope), where=bend < 0).clip(-1, 1)
    return (top + shift) / (waves.shape[-1] - 2), middle + shift * (slope + shift * bend / 2)


def _repeat(x: Array) -> tuple[float, int] | None:
    """The lag, in samples, after which the runs repeat, and the strongest harmonic of it."""
    n = x.shape[1]
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 2)
    x = x - np.linalg.lstsq(trend, x.T)[0].T @ trend.T
    power = (np.abs(np.fft.rfft(x, 2 * n)) ** 2).sum(axis=0)
    lags = np.arange(_LAGS_PER_SAMPLE * n // 3) / _LAGS_PER_SAMPLE
    products = np.fft.irfft(power, 2 * n * _LAGS_PER_SAMPLE)[: len(lags)] * _LAGS_PER_SAMPLE
    # Divided by the energies of the two parts that overlap, so that a decay does not count.
    energy = np.concatenate([[0], (x**2).sum(axis=0).cumsum()])
    head, tail = (np.interp(at, np.arange(n + 1), energy) for at in (n - lags, lags))
    likeness = products / np.sqrt(head * (energy[-1] - tail) + 1e-12 * energy[-1] ** 2 + 1e-300)
    inner = likeness[1:-1]
    tops = 1 + np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:]))
    tops = tops[np.minimum.accumulate(likeness)[tops] < 0]
    if not len(tops) or likeness[tops].max() < _LEAST_LIKENESS:
        return None
    top = tops[likeness[tops] >= likeness[tops].max() - _NEARLY_BEST][0]
    lag = (top + summit(likeness[top - 1 : top + 2])[0]) / _LAGS_PER_SAMPLE
    harmonics = np.arange(1, max(2, int(lag / 2) + 1))
    edges = np.minimum((np.append(harmonics, len(harmonics) + 1) - 0.5) * 2 * n / lag, n)
    return float(lag), 1 + int(np.diff(power.cumsum()[edges.astype(int)]).argmax())


def find_cycles(times: Array, x: Array) -> Cycles | None:
    """Of runs x[run, time] at evenly spaced times, or None if they do not repeat.

    The phase is that of the strongest harmonic, averaged over two cycles. So no peak has to be
    picked, and x itself is never smoothed. It costs a cycle at each end.
    """
    from scipy.interpolate import BSpline, make_interp_spline
    from scipy.ndimage import uniform_filter1d

    if not (repeat := _repeat(x[:, len(times) // 2 :]) or _repeat(x)):
        return None
    samples, harmonic = repeat
    points = 2 * int(max(32, 1.5 * samples)) + 1
    span = (len(times) - 1) / samples
    turns = -np.arange(int(span * points) + 1)[::-1] / points
    grid, whole = times[-1] + turns * samples * (times[1] - times[0]), slice(points, -points)
    spline = make_interp_spline(times, x.T, 5)
    turned = spline(grid).T * np.exp(-2j * np.pi * harmonic * turns)
    slow = uniform_filter1d(uniform_filter1d(turned, points), points)[:, whole]
    phases = turns[whole] + np.unwrap(np.angle(slow)) / (2 * np.pi * harmonic)
    marks = [
        np.interp(phase[-1] - np.arange(int(phase[-1] - phase[0]) + 1)[::-1], phase, grid[whole])
        for phase in np.maximum.accumulate(phases, axis=1)
    ]
    if (count := min(map(len, marks))) < 3:
        return None
    common, phases = np.array([each[-count:] for each in marks]), np.arange(-1, points + 1) / points
    at = common[:, :-1, None] + np.diff(common)[..., None] * phases
    curves = (BSpline.construct_fast(spline.t, own, 5) for own in spline.c.T.copy())
    waves = np.array([curve(own) for curve, own in zip(curves, at, strict=True)])
    envelope = 2 * np.abs(slow[:, :: points // 8])
    return Cycles(common, waves, envelope, grid[whole][:: points // 8])


def rough_cycle(times: Array, values: Array, circle: float) -> tuple[float, float] | None:
    """The period, and the time that crossing the range takes at the greatest speed.

    It counts turning points, or turns of a circle, so it needs a series without noise. Unlike
    `find_cycles` it takes uneven times, and so can tell how densely to sample in the first place.
    """
    slopes = np.diff(values) / np.diff(times)
    if 0 < 2 * circle < (way := abs(values[-1] - values[0])):
        return (times[-1] - times[0]) * circle / way, circle / (np.pi * np.abs(slopes).max())
    turns = 1 + np.flatnonzero(slopes[1:] * slopes[:-1] < 0)
    if len(turns) < 4:
        return None
    first, last = turns[len(turns) // 2 - 1], turns[-1]
    period = 2 * (times[last] - times[first]) / (len(turns) - len(turns) // 2)
    return period, np.ptp(values[first : last + 1]) / np.abs(slopes[first:last]).max()
