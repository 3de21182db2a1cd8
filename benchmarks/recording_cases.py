"""Synthetic recordings whose rhythms are known, with all that makes real ones hard."""

from typing import NamedTuple

import numpy as np

NOISES = "white", "red", "red and white", "fading"
TRENDS = "none", "line", "exponential", "wave", "bump"


class Cases(NamedTuple):
    """Series that share their times. Each truth has a value for each series."""

    times: np.ndarray
    values: np.ndarray
    period: np.ndarray
    amplitude: np.ndarray  # at the first time
    damping: np.ndarray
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


def draw(rng, count, *, rhythmic=True, days=None, interval=None, ragged=True):
    """Unless `ragged` is off, half of the recordings have uneven times, and half of the series
    lack single values, a block of up to 18 h, or both."""
    days, interval = days or rng.uniform(3.5, 12), interval or rng.choice([1 / 6, 0.5, 1, 2])
    times = np.arange(0, 24 * days, interval)
    if ragged and rng.random() < 0.5:
        times[1:] += interval * rng.uniform(-0.4, 0.4, len(times) - 1)
    t, period = times[:, None], rng.uniform(20, 28, count)
    damping = rng.uniform(0, 0.02, count) * (rng.random(count) < 0.7)
    angle = 2 * np.pi * (t / period + rng.random(count))
    harmonic = rng.uniform(0, 0.3, count) * (rng.random(count) < 0.5)
    wave = np.cos(angle) + harmonic * np.cos(2 * angle + rng.uniform(0, 7, count))
    noise, trend = rng.choice(NOISES, count), rng.choice(TRENDS, count)
    size = np.exp(rng.uniform(np.log(0.05), np.log(0.6), count))
    values = rhythmic * np.exp(-damping * t) * wave + _trends(rng, t, trend)
    values += size * _noises(rng, times, noise)
    if ragged:
        lost = rng.uniform(0, 0.25, count) * (rng.random(count) < 0.3)
        start = times.max() * rng.random(count)
        length = rng.uniform(0, 18, count) * (rng.random(count) < 0.3)
        values[(rng.random(values.shape) < lost) | ((t > start) & (t < start + length))] = np.nan
    return Cases(times, values, period, np.ones(count) * rhythmic, damping, noise, trend)
