"""Whether a rhythm keeps its phase to the light, or to another rhythm."""

import math

import numpy as np

from ..formula.arithmetic import Array
from ..problem.moments import around
from ..problem.problem import Problem
from ..problem.system import system_of
from ..problem.timeline import settled_from
from ..timeseries.cycles import Cycles, summit
from ..timeseries.settling import ATTRACTED, FEWEST, Z, limit_of
from .measures import ENTRAINED, FREE, UNDECIDED

# The drift, in cycles, that a lock may hide in the later half: any lock, and one that has visibly
# pulled the phase in.
_HELD, _PULLED_IN = 1 / 96, 1 / 20
_RECOVERED = 1 / 48


def locking(phases: Array, floor: float, jitter: float) -> str:
    """Of the phases [run, cycle] of one rhythm against another, in cycles.

    A pull can change their drift by K·sin(phase) at most (Adler). So a drift that has hardly
    changed over some range of phases bounds K, and cannot be stopped if it is more than twice K.
    """
    n = phases.shape[1]
    if n < FEWEST:
        return UNDECIDED
    limit = limit_of(phases - phases[:, -1:], 0.0, floor, jitter * n**0.5)
    if limit.reached and limit.hidden <= max(_HELD, min(limit.moved / ATTRACTED, _PULLED_IN)):
        return ENTRAINED
    terms = n // 4
    drifts = np.diff(phases[:, n - 1 - 3 * terms :: terms])
    if abs(drifts[:, 1:].sum(axis=1).mean()) > 1:  # it has slipped a whole cycle
        return FREE
    drift = drifts.mean(axis=0)
    noise = min(np.diff(phases[:, n // 2 :]).std(), jitter) * (terms / len(phases)) ** 0.5
    pull = (np.ptp(drift) + Z * noise + floor) / (
        1 - math.cos(math.pi * abs(drift[0] + drift[2])) + 1e-12
    )
    return FREE if np.abs(drift).min() > 2 * pull else UNDECIDED


def circular_mean(angles: Array, period: float) -> float:
    turn = np.exp(2j * np.pi * np.asarray(angles) / period).mean()
    return float(np.angle(turn) / (2 * np.pi) % 1 * period)


def against_light(problem: Problem, cycles: Cycles) -> Array:
    return np.asarray(cycles.marks / problem.light_period - np.arange(cycles.count + 1))


def angles(problem: Problem, cycles: Cycles, floor: float, jitter: float) -> dict[str, float]:
    """Of an entrained rhythm: the hours from dawn to its peak, and from the last shift until that
    angle stays within half an hour in a day."""
    period, phases = problem.light_period, against_light(problem, cycles)[:, :-1]
    final = limit_of(phases - phases[:, -1:], 0.0, floor, jitter * cycles.count**0.5)
    last = slice(-final.terms, None)
    tops = summit(cycles.waves[:, last].mean(axis=1))[0][:, None]
    peaks = cycles.marks[:, :-1] + tops * cycles.lengths
    hours = peaks + system_of(problem).protocol.advance_at(peaks.max())
    angle = circular_mean(hours[:, last], period)
    away = around(hours - angle, period)
    # The top of one noisy wave wanders further than the phase does.
    wander = around(summit(cycles.waves[:, last])[0] - tops, 1.0).std() * period
    error = math.hypot(away[:, last].std(), wander) / away[:, last].size ** 0.25
    found = {"phase_angle": angle, "phase_angle_error": error + period * final.remaining}
    shifts = [shift.at for shift in problem.shifts if shift.at <= settled_from(problem)]
    if shifts:
        allowed = _RECOVERED * period + Z * away[:, last].std()
        far = np.abs(away[:, : -final.terms]) > allowed
        back = (far * np.arange(1, far.shape[1] + 1)).max(axis=1)
        found["reentrainment"] = float(peaks[np.arange(len(peaks)), back].mean() - max(shifts))
    return found
