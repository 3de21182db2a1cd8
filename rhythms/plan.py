"""The lengths of time that one point of a sweep starts from."""

import math
from dataclasses import dataclass

from ..base import defaults, limits
from ..model.equations import Equations
from ..model.problem import Problem
from ..model.timeline import settled_from
from .pace import pace_of
from .settings import Sweeping

_USUAL_HOURS, _FEWEST_CYCLES, _MOST_CYCLES = 1500.0, 60, 400  # of the longest run
_SHORTEST = 10  # cycles
_STEPS_PER_CYCLE = 450  # Heun's method then has the period to 3 parts in 10⁵
_MOST_SAVES = limits.SAVED_TIMES / 10


@dataclass(frozen=True)
class Plan:
    problem: Problem  # to the longest time
    shortest: float
    cycle: float
    dt: float


def _round_down(hours: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that steps fall on saved times."""
    power = math.floor(math.log10(hours))
    return max(v for k in (0.5, 1, 2, 5) if (v := float(f"{k}e{power}")) <= hours)


def plan_for(settings: Sweeping, problem: Problem) -> Plan:
    events = [change.at for change in problem.changes] + [shift.at for shift in problem.shifts]
    events_over = max(settings.t_max or 1.01 * max(events, default=0), problem.t_final)
    whole = problem.replace(t_final=events_over, save_every=events_over)
    pace, start = pace_of(whole), settled_from(whole)
    usual = min(max(_USUAL_HOURS, _FEWEST_CYCLES * pace.longest), _MOST_CYCLES * pace.longest)
    # The default final time of 1 h says nothing, and may be thousands of cycles.
    least = problem.t_final if problem.t_final != defaults.Problem.t_final else 0
    hours = max(settings.t_max or float(f"{start + usual:.4g}"), least)
    dt = settings.dt or _round_down(
        min(Equations(whole).longest_step() / 2.5, pace.shortest / _STEPS_PER_CYCLE)
    )
    steps = max(1, round(pace.interval / (2 * dt)), math.ceil(hours / _MOST_SAVES / (2 * dt)))
    interval = problem.save_every or float(f"{2 * dt * steps:.12g}")
    shortest = min(max(least, start + _SHORTEST * pace.longest), hours)
    return Plan(problem.replace(t_final=hours, save_every=interval), shortest, pace.longest, dt)
