"""Whether one rhythm keeps its phase to another."""

import math

import numpy as np

from ..formula.arithmetic import Array
from .settling import ATTRACTED, FEWEST, Asymptote, Z, limit_of

# The drift, in cycles, that a lock may hide in the later half: any lock, and one that has visibly
# pulled the phase in.
_LOCKED, _PULLED_IN = 1 / 96, 1 / 20


def final_phase(phases: Array, floor: float, jitter: float) -> Asymptote:
    """Of phases [run, cycle] that rounding moves by `floor`, and noise by `jitter` a cycle."""
    return limit_of(phases - phases[:, -1:], 0.0, floor, jitter * phases.shape[1] ** 0.5)


def is_locked(phases: Array, floor: float, jitter: float) -> bool | None:
    """Of the phases [run, cycle] of one rhythm against another, in cycles. None if undecided.

    A pull can change their drift by K·sin(phase) at most (Adler). So a drift that has hardly
    changed over some range of phases bounds K, and cannot be stopped if it is more than twice K.
    """
    n = phases.shape[1]
    if n < FEWEST:
        return None
    limit = final_phase(phases, floor, jitter)
    if limit.reached and limit.hidden <= max(_LOCKED, min(limit.moved / ATTRACTED, _PULLED_IN)):
        return True
    terms = n // 4
    drifts = np.diff(phases[:, n - 1 - 3 * terms :: terms])
    if abs(drifts[:, 1:].sum(axis=1).mean()) > 1:  # it has slipped a whole cycle
        return False
    drift = drifts.mean(axis=0)
    noise = min(np.diff(phases[:, n // 2 :]).std(), jitter) * (terms / len(phases)) ** 0.5
    explored = 1 - math.cos(math.pi * abs(drift[0] + drift[2])) + 1e-12
    pull = (np.ptp(drift) + Z * noise + floor) / explored
    return False if np.abs(drift).min() > 2 * pull else None


def circular_mean(angles: Array, period: float) -> float:
    turn = np.exp(2j * np.pi * np.asarray(angles) / period).mean()
    return float(np.angle(turn) / (2 * np.pi) % 1 * period)
