"""The period and amplitude of a series with too few cycles to show where they settle."""

import numpy as np

from ..formula.arithmetic import Array

_HYSTERESIS, _IRREGULAR = 0.4, 0.25  # of the deviation; and of a cycle, how far another may differ
_FEWEST_SAMPLES = 6


def _crossings(times: Array, x: Array) -> Array:
    """The times at which x passes 0, on its way from well below to well above or back."""
    far = np.flatnonzero(np.abs(x) > _HYSTERESIS * x.std())
    found = []
    for k in np.flatnonzero(np.diff(x[far] > 0)):
        way = slice(far[k], far[k + 1] + 1)
        own, when = x[way], times[way]
        at = np.flatnonzero(np.diff(own > 0))  # noise may cross several times
        found.append(np.mean(when[at] - own[at] * np.diff(when)[at] / np.diff(own)[at]))
    return np.array(found)


def few_cycles(times: Array, x: Array, noise: float) -> dict[str, float]:
    """Of runs x[run, time]: nothing, unless each has two regular cycles that stand out from the
    noise. The errors hold what the cycles differ by."""
    periods, amplitudes, changes = [], [], []
    for own in x:
        level = own.mean()
        for _ in range(2):  # the mean of whole cycles is the better level
            if len(marks := _crossings(times, own - level)) < 4:
                return {}
            level = own[slice(*times.searchsorted(marks[[-3, -1]]))].mean()
        lengths = marks[2:] - marks[:-2]
        places = times.searchsorted(marks)
        swings = [np.ptp(own[places[k] : places[k + 2]]) / 2 for k in (-4, -3)]
        is_regular = np.ptp(lengths) < _IRREGULAR * lengths.mean()
        if not (is_regular and lengths.min() > _FEWEST_SAMPLES * (times[1] - times[0])):
            return {}
        periods.append(lengths.mean())
        amplitudes.append(swings[-1])
        changes.append((np.ptp(lengths), abs(swings[1] - swings[0])))
    if np.mean(amplitudes) < 3 * noise:
        return {}
    (period, amplitude), among = np.mean([periods, amplitudes], 1), np.std([periods, amplitudes], 1)
    missed = amplitude * (np.pi * (times[1] - times[0]) / period) ** 2 / 2  # between two samples
    errors = np.mean(changes, axis=0) + among / len(x) ** 0.5 + (0, missed + noise)
    names = "period", "amplitude", "period_error", "amplitude_error"
    return dict(zip(names, map(float, (period, amplitude, *errors)), strict=True))
