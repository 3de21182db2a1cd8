"""Synthetic recordings whose rhythms are known, with all that makes real ones hard."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

NOISES = "white", "red", "red and white", "fading"
TRENDS = "none", "line", "exponential", "wave", "bump"


class Cases(NamedTuple):
    """Series that share their times. Each truth has a value for each series."""

    times: np.ndarray
    values: np.ndarray
    period: np.ndarray
    amplitude: np.ndarray  # the mean of its envelope
    damping: np.ndarray
    peak: np.ndarray  # the time of one
    noise: np.ndarray
    trend: np.ndarray


def red_noise(rng, times, memory):
    """Of variance 1, with a time of correlation for each series."""
    found = rng.standard_normal((len(times), len(memory)))
    for i, step in enumerate(np.diff(times), 1):
        kept = np.exp(-step / memory)
        found[i] = kept * found[i - 1] + np.sqrt(1 - kept**2) * found[i]
    return found


def _trends(rng, t, kinds):
    size, share = rng.uniform(0.5, 8, len(kinds)), t / t.max()
    shapes = {
        "none": 0 * share,
        "line": rng.choice([-1, 1], len(kinds)) * share,
        "exponential": np.exp(-t / rng.uniform(20, 100, len(kinds))),
        "wave": 0.3
        * np.sin(2 * np.pi * (t / rng.uniform(90, 300, len(kinds)) + rng.random(len(kinds)))),
        "bump": 0.5 * np.exp(-((t - t.max() * rng.random(len(kinds))) ** 2) / (2 * 30**2)),
    }
    return 10 + size * sum((kinds == name) * shape for name, shape in shapes.items())


def _noises(rng, times, kinds):
    white = rng.standard_normal((len(times), len(kinds)))
    red = red_noise(rng, times, np.exp(rng.uniform(np.log(1), np.log(12), len(kinds))))
    fading = white * 1.5 * np.exp(-1.2 * times / times.max())[:, None]
    shapes = white, 0.6 * red, 0.5 * red + 0.7 * white, fading
    return sum((kinds == name) * shape for name, shape in zip(NOISES, shapes, strict=True))


def draw(rng, count, *, rhythmic=True, days=None, interval=None, ragged=True, wander=0):
    """Unless `ragged` is off, half of the recordings have uneven times, and half of the series
    lack single values, a block of up to 18 h, or both. `wander` is in cycles per √h."""
    days, interval = days or rng.uniform(3.5, 12), interval or rng.choice([1 / 6, 0.5, 1, 2])
    times = np.arange(0.0, 24 * days, interval)
    if ragged and rng.random() < 0.5:
        times[1:] += interval * rng.uniform(-0.4, 0.4, len(times) - 1)
    t, period = times[:, None], rng.uniform(20, 28, count)
    damping = rng.uniform(0, 0.02, count) * (rng.random(count) < 0.7)
    start, lead = rng.random(count), rng.uniform(0, 7, count)
    harmonic = rng.uniform(0, 0.3, count) * (rng.random(count) < 0.5)

    def shape(turns):
        return np.cos(2 * np.pi * turns) + harmonic * np.cos(4 * np.pi * turns + lead)

    fine = np.linspace(-0.5, 0.5, 1001)
    peak = (fine[shape(fine[:, None]).argmax(0)] - start) * period
    wave = shape(t / period + start + wander * _brownian(rng, times, count))
    noise, trend = rng.choice(NOISES, count), rng.choice(TRENDS, count)
    size = np.exp(rng.uniform(np.log(0.05), np.log(0.6), count))
    values = rhythmic * np.exp(-damping * t) * wave + _trends(rng, t, trend)
    values += size * _noises(rng, times, noise)
    if ragged:
        lost = rng.uniform(0, 0.25, count) * (rng.random(count) < 0.3)
        start = times.max() * rng.random(count)
        length = rng.uniform(0, 18, count) * (rng.random(count) < 0.3)
        values[(rng.random(values.shape) < lost) | ((t > start) & (t < start + length))] = np.nan
    amplitude = rhythmic * np.exp(-damping * t).mean(0)
    return Cases(times, values, period, amplitude, damping, peak, noise, trend)


def _brownian(rng, times, count):
    steps = np.sqrt(np.diff(times, prepend=0))[:, None]
    return (steps * rng.standard_normal((len(times), count))).cumsum(0)


def without_rhythm(rng, times, count):
    """Kinds of series that no rhythm is in, beyond those that `draw` gives."""
    t, step = times[:, None], times[1]

    def white():
        return rng.standard_normal((len(times), count))

    def any_of(low, high):
        return rng.uniform(low, high, count)

    return {
        "random walk": white().cumsum(0),
        "long memory": red_noise(rng, times, any_of(12, 48)),
        "spikes": rng.standard_t(2, (len(times), count)),
        "transient": any_of(5, 100) * np.exp(-t / any_of(2, 12)) + white(),
        "step": any_of(2, 30) * (t > any_of(0, times[-1])) + white(),
        "one peak": any_of(2, 30) * np.exp(-(((t - any_of(0, times[-1])) / any_of(3, 14)) ** 2))
        + white(),
        "another period": np.cos(2 * np.pi * t / rng.choice([8, 12, 45, 60], count))
        + 0.2 * white(),
        "moving average of 5 h": uniform_filter1d(white(), max(round(5 / step), 1), axis=0),
        "Gaussian blur of 4 h": gaussian_filter1d(white(), 4 / step, axis=0),
    }
