"""Let the rhythm settle, and catch each run just before a peak."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..problem import Problem, System, system_of
from ..problem.moments import around, resultant
from ..rhythms.measures import DAMPED, SUSTAINED, Rhythm
from ..rhythms.network import JudgedTrajectory, rhythms_of
from ..rhythms.saved_moments import SavedMoments
from ..timeseries.cycles import Cycles, summit
from ..timeseries.demodulation import fundamentals
from .followers import Course, Follower

CYCLES = (20, 40, 100, 250)  # after which the rhythm is looked at
LEAD = 1 / 8  # of a cycle before the peak, so that even the first pulse has a time before it
_SETTLED = 1e-4  # of the swing: what may be left of the transient of a noise-free cell


class FreeRun(NamedTuple):
    """`states` are those of the runs at LEAD before a peak, and count as being at one `time`."""

    rhythm: Rhythm
    samples: int  # in a cycle, that show its shape; an even number
    states: Any
    time: float
    peak_error: float  # in cycles, that no scatter between runs would show


def measured(system: System, axis: int, course: Course) -> Array:
    """[run, time]: the whole network's mean of a variable, or of its cosine on a circle."""
    values, period = course.means[..., axis], system.periods[axis]
    values = resultant(values, course.variances[..., axis], period).real if period else values
    return np.asarray(values @ system.fractions)


def _is_settled(found: Rhythm, is_noisy: bool) -> bool:
    allowed = found["peak_error"] / 2 if is_noisy else _SETTLED * (found["peak"] - found["trough"])
    return found.verdict == SUSTAINED and found.remaining <= allowed


def _settled(
    follower: Follower, problem: Problem, axis: int, ends: list[float], interval: float
) -> tuple[JudgedTrajectory, Any, float]:
    """The rhythm by the first of some ends at which it has settled, the states, and that time."""
    parts, states, done = list[Course](), None, 0
    for count in dict.fromkeys(math.ceil(end / interval) for end in ends):
        parts.append(follower.follow(problem, states, interval * np.arange(done, count + 1)))
        means, variances = (
            np.concatenate([part[k][:, bool(n) :] for n, part in enumerate(parts)], 1)
            for k in (0, 1)
        )
        times, states, done = interval * np.arange(count + 1), parts[-1].states, count
        judged = rhythms_of(
            SavedMoments(problem, times, means, variances, follower.N, follower.dtype, axis)
        )[0]
        if judged.rhythm.verdict == DAMPED or _is_settled(
            judged.rhythm, judged.trajectory.noise(1) > 0
        ):
            break
    return judged, states, float(times[-1])


def _peak_lags(cycles: Cycles) -> tuple[Array, float]:
    """By how much of a cycle each run peaks after its fundamental, and the error of that."""
    waves = cycles.waves[:, cycles.count * 2 // 3 :].mean(axis=1)
    inner = waves[:, 1:-1]
    phases = np.angle(np.fft.rfft(inner)[:, 1]) / (2 * np.pi)
    tops, count = summit(waves)[0], inner.shape[1]
    places = inner.argmax(axis=1)[:, None] + (-2, 0, 2)
    wide = summit(np.take_along_axis(inner, places % count, 1))[0]
    return tops + phases, float(
        np.abs(around((places[:, 1] + 2 * wide) / count - tops, 1.0)).mean()
    )


def free_run(
    follower: Follower, problem: Problem, axis: int, ends: list[float], interval: float
) -> FreeRun:
    judged, states, time = _settled(follower, problem, axis, ends, interval)
    rhythm, system = judged.rhythm, system_of(problem)
    if rhythm.verdict == DAMPED or judged.cycles is None or not rhythm["period"] > 0:
        fate = f"shows none by {time:.4g} {system.time_unit}"
        raise SimulationError(
            f"A pulse can only shift a lasting rhythm, and the mean of {system.species[axis]} "
            f"{'comes to rest' if rhythm.verdict == DAMPED else fate}. Check the parameters with "
            "sweep, or choose another --variable. Noisy cells need coupling to stay together."
        )
    period = rhythm["period"]
    samples, (lags, error) = 2 * max(4, round(period / interval / 2)), _peak_lags(judged.cycles)
    if axis in system.events.moved:  # its peak may be a jump, somewhere between two samples
        samples, error = max(samples, follower.samples_of_jumps), error + 1 / samples
    times = time + period * np.arange(2 * samples + 1) / samples
    x = measured(system, axis, follower.follow(problem, states, times))
    turns = lags - np.angle(fundamentals(x, samples)[:, 0]) / (2 * np.pi)
    caught = time + period * (0.5 + (turns - LEAD - 0.5) % 1)
    times, kept = np.unique(caught, return_inverse=True)
    states = follower.follow(problem, states, np.append(time, times), kept + 1).states
    return FreeRun(rhythm, samples, states, float(times[-1]), error)
