"""What a camera or an experimenter does to a series: lone spikes, and jumps."""

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .background import inner
from .binning import Binned, held

_SPIKE = 13  # mean steps. A peak of one value in each 24 stands out by only 12, and is kept
_PASSES = 3  # since large spikes hide smaller ones
_JUMP, _SHARE = 6, 0.25  # mean steps; and of the sum of their squares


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
