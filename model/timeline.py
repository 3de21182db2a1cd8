"""When results are saved, and when the light or a parameter switches."""

import math
from decimal import Decimal

import numpy as np

from ..formula.arithmetic import Array
from .problem import Problem, is_lit, save_interval


def saved_times(problem: Problem) -> Array:
    """0, the multiples of the save interval, and the final time."""
    interval = save_interval(problem)
    steps, rest = whole_steps(problem.t_final, interval)
    exact = Decimal(repr(interval))  # 3 × 0.1 is 0.3, as its user means it
    return np.array([*(float(k * exact) for k in range(steps + (rest > 0))), problem.t_final])


def photoperiod(problem: Problem) -> float:
    return problem.light_period / 2 if problem.photoperiod is None else problem.photoperiod


def advance_at(problem: Problem, time: float) -> float:
    """How many hours the light cycle has been moved forward by this time."""
    return sum(shift.by for shift in problem.shifts if shift.at <= time)


def lights_on(problem: Problem, time: float) -> bool:
    return (time + advance_at(problem, time)) % problem.light_period < photoperiod(problem)


def switches(problem: Problem) -> list[float]:
    """0, every later time at which a coefficient jumps, and the final time."""
    times = {change.at for change in problem.changes}
    if is_lit(problem):
        period = problem.light_period
        starts = sorted({0.0, *(shift.at for shift in problem.shifts)})
        for start, stop in zip(starts, [*starts[1:], math.inf], strict=True):
            end = min(stop, problem.t_final)
            dawn = start - (start + advance_at(problem, start)) % period
            dawns = dawn + period * np.arange(max(0, math.ceil((end - dawn) / period)))
            edges = np.concatenate([dawns, dawns + photoperiod(problem)])
            times |= {start, *np.round(edges[(edges > start) & (edges < end)], 10).tolist()}
    return [0.0, *sorted(time for time in times if 0 < time < problem.t_final), problem.t_final]


def whole_steps(length: float, step: float) -> tuple[int, float]:
    """How many steps fit in a length, and what is left. Rounding error leaves nothing."""
    ratio = length / step
    if abs(ratio - round(ratio)) <= 1e-9 + 1e-14 * ratio and (round(ratio) or not length):
        return round(ratio), 0.0
    return math.floor(ratio), length - math.floor(ratio) * step


def settled_from(problem: Problem) -> float:
    """The time of the last change of a parameter or shift of the light."""
    events = [change.at for change in problem.changes] + [shift.at for shift in problem.shifts]
    return max((at for at in events if at < problem.t_final), default=0.0)


def to_its_last_event(problem: Problem, end: float | None = None) -> Problem:
    """The problem up to a time, by default just after all its changes and shifts."""
    events = [change.at for change in problem.changes] + [shift.at for shift in problem.shifts]
    end = max(end or 1.01 * max(events, default=0), problem.t_final)
    return problem.replace(t_final=end, save_every=end)
