"""What a camera or an experimenter does to a series: lone spikes, jumps and smoothing."""

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .background import inner
from .binning import Binned, held

_SPIKE = 13  # mean steps. A peak of one value in each 24 stands out by only 12, and is kept
_PASSES = 3  # since large spikes hide smaller ones
_JUMP, _SHARE = 6, 0.25  # mean steps; and of the sum of their squares
_ABOVE, _BANDS, _IN_A_BAND = 4.5, 8, 40  # harmonics, beyond which all is noise; and Fourier terms
_DIP, _NEGLIGIBLE = 0.3, 0.002  # of a slower band's power; and of a series' variance


@compiled
def _drop_spikes(values: Array, counts: Array) -> None:
    times, series = values.shape
    last, before = np.full(series, np.nan), np.full(series, np.nan)
    total, steps, place = np.zeros(series), np.zeros(series), np.zeros(series, np.int64)
    for i in range(times):
        for j in range(series):
            if np.isfinite(values[i, j]):
                if np.isfinite(last[j]):
                    total[j] += abs(values[i, j] - last[j])
                    steps[j] += 1
                last[j] = values[i, j]
    last[:] = np.nan
    for i in range(times):
        for j in range(series):
            if np.isfinite(values[i, j]):
                rise, fall = last[j] - before[j], last[j] - values[i, j]
                if rise * fall > 0 and min(abs(rise), abs(fall)) * steps[j] > _SPIKE * total[j]:
                    values[place[j], j] = np.nan
                    counts[j] += 1
                before[j], last[j], place[j] = last[j], values[i, j], i


def without_spikes(values: Array) -> tuple[Array, Array]:
    """Values[time, series] with NaN for each that is far from both its neighbours; and how many."""
    values, counts = np.array(values, float, order="C"), np.zeros(values.shape[1])
    for _ in range(_PASSES):
        before = counts.sum()
        _drop_spikes(values, counts)
        if counts.sum() == before:
            break
    return values, counts


def has_jump(series: Binned) -> Array:
    """Whether one step dwarfs the rest. The background would take it for noise at all times."""
    present = series.counts > 0
    steps = np.abs(np.diff(held(series.values, present), axis=0))
    steps *= np.logical_or.accumulate(present)[:-1]
    largest, usual = steps.max(0), steps.sum(0) / present.sum(0)
    return np.asarray((largest > _JUMP * usual) & (largest**2 > _SHARE * inner(steps, steps)))


def looks_smoothed(times: Array, values: Array, period: float) -> bool:
    """Of values[time, series] with a rhythm. White noise and a random walk both give the steps of a
    series at least as much power at each frequency as at a slower one. A filter leaves a dip."""
    interval, steps = np.diff(times), np.nan_to_num(np.diff(values, axis=0))
    frequencies = np.fft.rfftfreq(len(steps), np.median(interval))
    fast = frequencies > _ABOVE / period
    is_even = np.mean(np.abs(interval / np.median(interval) - 1) < 0.1) > 0.95
    if not is_even or fast.sum() < _BANDS or fast.sum() * steps.shape[1] < _BANDS * _IN_A_BAND:
        return False
    taper = np.hanning(len(steps))[:, None]
    scaled = taper * steps / np.nanstd(values, axis=0) / np.linalg.norm(taper)
    power = (np.abs(np.fft.rfft(scaled, axis=0)[fast]) ** 2).mean(1)
    bands = np.array([each.mean() for each in np.array_split(power, _BANDS)])
    slower = np.maximum.accumulate(bands)
    return bool(((bands < _DIP * slower) & (slower > _NEGLIGIBLE)).any())
