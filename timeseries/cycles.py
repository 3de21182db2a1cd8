"""Cut a series into cycles, whatever their shape and length."""

import functools
from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled, compiled_brief
from .splines import coefficients_of, spline_at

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

    @functools.cached_property
    def lengths(self) -> Array:
        return np.diff(self.marks)

    @functools.cached_property
    def period(self) -> float:
        return float(self.lengths[:, self.count // 2 :].mean())

    @functools.cached_property
    def levels(self) -> Array:
        return np.asarray(self.waves[..., 1:-1].mean(axis=-1))

    @functools.cached_property
    def amplitudes(self) -> Array:
        """Those of sines with the same power."""
        swings = self.waves[..., 1:-1] - self.levels[..., None]
        return np.asarray(np.sqrt(2 / swings.shape[-1] * np.vecdot(swings, swings)))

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
    phases, heights = _summits(np.ascontiguousarray(waves, float).reshape(-1, waves.shape[-1]))
    return phases.reshape(waves.shape[:-1]), heights.reshape(waves.shape[:-1])


@compiled_brief
def _summits(waves: Array) -> Array:
    found = np.empty((2, len(waves)))
    for k, wave in enumerate(waves):
        top, middle = 0, wave[1]
        for i in range(1, len(wave) - 2):
            if wave[i + 1] > middle:
                top, middle = i, wave[i + 1]
        slope, bend = (wave[top + 2] - wave[top]) / 2, wave[top + 2] - 2 * middle + wave[top]
        shift = min(max(-slope / bend, -1), 1) if bend < 0 else 0
        found[0, k] = (top + shift) / (len(wave) - 2)
        found[1, k] = middle + shift * (slope + shift * bend / 2)
    return found


@functools.lru_cache(maxsize=8)
def _trends(n: int) -> Array:
    """An orthonormal basis of the parabolas."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 2))[0]


def _repeat(x: Array) -> tuple[float, int] | None:
    """The lag, in samples, after which the runs repeat, and the strongest harmonic of it."""
    from scipy.fft import irfft, next_fast_len, rfft

    n, half = x.shape[1], next_fast_len(x.shape[1], real=True)
    x = x - x @ _trends(n) @ _trends(n).T
    spectrum = rfft(x, 2 * half)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    lags = np.arange(_LAGS_PER_SAMPLE * n // 3) / _LAGS_PER_SAMPLE
    products = irfft(power, 2 * half * _LAGS_PER_SAMPLE)[: len(lags)] * _LAGS_PER_SAMPLE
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
    edges = np.minimum((np.append(harmonics, len(harmonics) + 1) - 0.5) * 2 * half / lag, half)
    return float(lag), 1 + int(np.diff(power.cumsum()[edges.astype(int)]).argmax())


def find_cycles(times: Array, x: Array) -> Cycles | None:
    """Of runs x[run, time] at evenly spaced times, or None if they do not repeat.

    The phase is that of the strongest harmonic, averaged over two cycles. So no peak has to be
    picked, and x itself is never smoothed. It costs a cycle at each end.
    """
    if not (repeat := _repeat(x[:, len(times) // 2 :]) or _repeat(x)):
        return None
    samples, harmonic = repeat
    points = 2 * int(max(32, 1.5 * samples)) + 1
    span = (len(times) - 1) / samples
    turns = -np.arange(int(span * points) + 1)[::-1] / points
    places, whole = len(times) - 1 + turns * samples, slice(points, -points)
    spline, interval = coefficients_of(x), times[1] - times[0]
    turning = np.exp(-2j * np.pi * harmonic * turns[:points])
    real, imag = _slow_part(spline_at(spline, places[None]), turning)
    marks = _marks(np.arctan2(imag, real), turns[whole], harmonic) * samples
    if marks.shape[1] < 3:
        return None
    at = marks[:, :-1, None] + np.diff(marks)[..., None] * (np.arange(-1, points + 1) / points)
    waves = spline_at(spline, at.reshape(len(x), -1) + (len(times) - 1)).reshape(at.shape)
    envelope = 2 * np.hypot(real[:, :: points // 8], imag[:, :: points // 8])
    envelope_times = times[-1] + turns[whole][:: points // 8] * samples * interval
    return Cycles(times[-1] + marks * interval, waves, envelope, envelope_times)


@compiled
def _slow_part(x: Array, turning: Array) -> Array:
    """[(real, imaginary), run, point]: x times one cycle of a rotation over and over, averaged
    twice over that cycle. It lacks a cycle at each end."""
    (runs, n), points = x.shape, len(turning)
    found, turned, once = (
        np.empty((2, runs, n - 2 * points)),
        np.empty(n, turning.dtype),
        np.empty(n, turning.dtype),
    )
    for run in range(runs):
        first, second, phase = 0j, 0j, 0
        for k in range(n - 1):
            turned[k], phase = x[run, k] * turning[phase], phase + 1 if phase + 1 < points else 0
            first += turned[k] - turned[k - points] if k >= points else turned[k]
            once[k] = first
            second += first - once[k - points] if k >= points else first
            if k >= 2 * points - 1:
                found[0, run, k + 1 - 2 * points] = second.real * (1 / points**2)
                found[1, run, k + 1 - 2 * points] = second.imag * (1 / points**2)
    return found


@compiled
def _marks(angles: Array, turns: Array, harmonic: int) -> Array:
    """[run, mark]: the last turns at which the phase is as at the end, as many as all runs have."""
    phases, count = np.empty(angles.shape), angles.shape[1]
    for run, own in enumerate(angles):
        unwrapped, greatest = 0.0, -np.inf
        for k in range(len(own)):
            jump = own[k] - own[max(k - 1, 0)]
            unwrapped += (jump < -np.pi) - 1.0 * (jump > np.pi)
            greatest = max(
                greatest, turns[k] + (own[k] * (0.5 / np.pi) + unwrapped) * (1 / harmonic)
            )
            phases[run, k] = greatest
        count = min(count, int(greatest - phases[run, 0]) + 1)
    marks = np.empty((len(angles), count))
    for run, own in enumerate(phases):
        k = len(own) - 1
        for back in range(count):
            while k > 0 and own[k] > own[-1] - back:
                k -= 1
            share = (own[-1] - back - own[k]) / (own[k + 1] - own[k]) if back else 0.0
            marks[run, count - 1 - back] = turns[k] + share * (turns[1] - turns[0])
    return marks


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
