"""When results are saved, and when a problem has had its last change."""

import math
from decimal import Decimal

import numpy as np

from ..formula.arithmetic import Array
from .problem import Problem, save_interval


def saved_times(problem: Problem) -> Array:
    """0, the multiples of the save interval, and the final time."""
    interval = save_interval(problem)
    steps, rest = whole_steps(problem.t_final, interval)
    exact = Decimal(repr(interval))  # 3 × 0.1 is 0.3, as its user means it
    return np.array([*(float(k * exact) for k in range(steps + (rest > 0))), problem.t_final])


def whole_steps(length: float, step: float) -> tuple[int, float]:
    """How many steps fit in a length, and what is left. Rounding error leaves nothing."""
    ratio = length / step
    if abs(ratio - round(ratio)) <= 1e-9 + 1e-14 * ratio and (round(ratio) or not length):
        return round(ratio), 0.0
    return math.floor(ratio), length - math.floor(ratio) * step


def _events(problem: Problem) -> list[float]:
    return [change.at for change in problem.changes] + [shift.at for shift in problem.shifts]


def settled_from(problem: Problem) -> float:
    """The time of the last change of a parameter or shift of the light."""
    return max((at for at in _events(problem) if at < problem.t_final), default=0.0)


def to_its_last_event(problem: Problem, end: float | None = None) -> Problem:
    """The problem up to a time, by default just after all its changes and shifts."""
    end = max(end or 1.01 * max(_events(problem), default=0), problem.t_final)
    return problem.replace(t_final=end, save_every=end)
