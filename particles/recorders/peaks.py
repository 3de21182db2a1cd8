"""Follow each neuron's peaks with a few running numbers, and not with its path.

An excursion starts half a deviation above a neuron's level and ends as far below, and its centroid
is the time of a peak. Level and deviation are running averages, which are fixed halfway through a
stretch. In its first few cycles those still swing, so the last whole cycle's are used instead.
"""

import numpy as np

from ...formula.arithmetic import Array
from ...kernels.compiled import compiled

OVERDUE = 2.0  # periods without a peak, after which a neuron has no phase
_STILL = 1e-4  # of a value: a smaller swing may be rounding
_YOUNG, _ALIKE = 6, 0.25  # cycles of a stretch; and how far two that are regular may differ
_BACK = 4  # cycles, by which the first that is known may be carried back to the start
COUNTS = "cycles", "lengths", "squares", "swings"  # of the later half, and with all_ of the whole
RUNNING = (
    *("level", "variance", "up", "weight", "moment", "top", "bottom", "peak", "recent", *COUNTS),
    *(f"all_{name}" for name in COUNTS),
    *("age", "own_level", "own_variance", "regular", "total", "total_square", "seen", "peaks"),
)
TURNS = "cos", "sin", "neurons", "between_peaks"  # sums over the neurons, at each saved time


@compiled
def add_turns(sums: Array, times: Array, cycles: Array) -> None:
    """Into the sums [run, TURNS, time]. A row of `cycles` has a run, a neuron's peak and period,
    two times between which its phase grows so, and whether those are peaks that were seen."""
    for row in cycles:
        run, peak, length, start, stop, is_seen = row
        for k in range(np.searchsorted(times, start), np.searchsorted(times, stop)):
            angle = 2 * np.pi * (times[k] - peak) / length
            sums[int(run), 0, k] += np.cos(angle)
            sums[int(run), 1, k] += np.sin(angle)
            sums[int(run), 2, k] += 1
            sums[int(run), 3, k] += is_seen


@compiled
def follow(
    running: Array, x: Array, times: Array, saves: Array, stretch: Array, least: float
) -> Array:
    """Take x[run, time, neuron] at some saved times into the running numbers, and give the cycles
    that have ended with at least some length. `stretch` is the start and the middle of the one that
    those times are in, and the saved time from which its running averages count."""
    ended, count = np.empty((x.shape[0] * x.shape[2] * (2 + x.shape[1] // 2), 6)), 0
    start, half, first = stretch
    for run, k in np.ndindex(x.shape[:2]):
        level, variance, up, weight, moment, top, bottom, peak, recent = running[:9, run]
        age, own_level, own_variance, regular, total, total_square, seen, peaks = running[17:, run]
        time, share = times[saves[k]], 3 / (saves[k] - first + 3)  # the start soon counts little
        for i, value in enumerate(x[run, k]):
            if time <= half:
                level[i] += share * (value - level[i])
                variance[i] += share * ((value - level[i]) ** 2 - variance[i])
            is_own = regular[i] > 0 and age[i] < _YOUNG and time - peak[i] < OVERDUE * recent[i]
            apart = value - (own_level[i] if is_own else level[i])
            far = 4 * apart**2 > (own_variance[i] if is_own else variance[i])
            far = far and abs(apart) > _STILL * abs(value)
            top[i], bottom[i] = max(top[i], apart), min(bottom[i], apart)
            total[i] += value
            total_square[i] += value**2
            seen[i] += 1
            if apart > 0:
                weight[i] += apart**2
                moment[i] += apart**2 * time
                up[i] = 1 if far else up[i]
            elif far and up[i] > 0:
                last, new = peak[i], moment[i] / weight[i]
                length = new - last
                for place, counts in ((9, last > half), (13, last > start and peaks[i] >= 2)):
                    if counts:
                        running[place, run, i] += 1
                        running[place + 1, run, i] += length
                        running[place + 2, run, i] += length**2
                        running[place + 3, run, i] += top[i] - bottom[i]
                if peaks[i] >= 2 and least <= length < OVERDUE * max(recent[i], least):
                    ended[count], count = (float(run), last, length, last, new, 1.0), count + 1
                    if peaks[i] == 2 and last < _BACK * length:
                        ended[count], count = (float(run), last, length, 0.0, last, 0.0), count + 1
                regular[i] = length >= least and not abs(length - recent[i]) > _ALIKE * length
                own_level[i] = total[i] / seen[i]
                own_variance[i] = total_square[i] / seen[i] - own_level[i] ** 2
                age[i] += time <= half
                peak[i], peaks[i] = new, peaks[i] + 1
                recent[i] = (recent[i] + length) / 2 if recent[i] > 0 else length
                up[i] = weight[i] = moment[i] = top[i] = bottom[i] = 0
                total[i] = total_square[i] = seen[i] = 0
    return ended[:count]
