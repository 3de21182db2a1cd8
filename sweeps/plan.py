"""The lengths of time that one point of a sweep starts from."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..base import InputError, SimulationError, defaults, limits
from ..base.parsing import round_down
from ..particles.accuracy.selection import choose, is_tolerable, longest_accurate
from ..particles.sampling import Sampling
from ..problem import (
    Problem,
    System,
    check_stability,
    is_lit,
    save_interval,
    stability_bound,
    system_of,
)
from ..problem.problem import as_scan
from ..problem.stretches import settled_from, to_its_last_event
from ..rhythms.time_scales import time_scales_of
from .settings import SweepSettings

_USUAL_HOURS, _FEWEST_CYCLES, _MOST_CYCLES = 1500.0, 60, 400  # of the longest run
_SHORTEST, _PILOTED = 10, 4  # cycles
_STEPS_PER_CYCLE = 450  # Heun's method then has the period to 3 parts in 10⁵
_MOST_SAVES, _MOST_RESAMPLINGS = limits.SAVED_TIMES / 10, 2


@dataclass(frozen=True)
class PointPlan:
    problem: Problem  # to the longest time
    shortest: float
    cycle: float
    dt: float
    unstable: float  # no step may be so long
    piloted_to: float  # as far as a pilot run needs to go
    dtype: str  # if it is known
    axis: int  # of the variable that is measured
    resamplings: int  # how often the saved times may still be refined

    def precision(self, sampling: Sampling) -> str:
        return self.dtype or choose(_until(self.problem, self.piloted_to), sampling, "auto").dtype

    def with_finer_saves(self) -> "PointPlan | None":
        interval = save_interval(self.problem) / 4
        if not self.resamplings or self.problem.t_final / interval > limits.SAVED_TIMES:
            return None
        finer = self.problem.replace(save_every=interval)
        return replace(self, problem=finer, resamplings=self.resamplings - 1)


def _until(problem: Problem, end: float) -> System:
    return system_of(problem.replace(t_final=end, save_every=end))


def guide_to(settings: SweepSettings, cases: Sequence[Problem | str]) -> Problem | None:
    """A scan over a block's points, for one pilot run to serve them all."""
    valid = [case for case in cases if isinstance(case, Problem)]
    return _in_any_light(as_scan(valid, 1)) if valid and settings.engine == "particles" else None


def _in_any_light(problem: Problem) -> Problem:
    """The light's timing hardly matters to a pilot run. With only a rough one, the rows of a map
    share theirs."""
    day = 4.0 ** round(math.log(problem.light_period, 4))
    is_plain = is_lit(problem) and not problem.changes  # which may set a photoperiod
    return problem.replace(light_period=day, photoperiod=None) if is_plain else problem


@functools.lru_cache(maxsize=64)
def _mild_precision(guide: Problem, end: float, sampling: Sampling) -> str | None:
    """The precision that suffices, if its steps are tolerable. A point's own runs then tell
    their error."""
    try:
        system = _until(guide, end)
        if is_tolerable(system, sampling, 1):
            return choose(system, sampling.replace(dt=sampling.dt / 2), "auto").dtype
    except (InputError, SimulationError):
        pass
    return None


def plan_for(settings: SweepSettings, problem: Problem, guide: Problem | None = None) -> PointPlan:
    whole = to_its_last_event(problem, settings.t_max)
    system = system_of(whole)
    axis, start = system.axis_of(settings.variable), settled_from(system)
    scales = time_scales_of(whole, axis)
    cycle = scales.longest
    usual = min(max(_USUAL_HOURS, _FEWEST_CYCLES * cycle), _MOST_CYCLES * cycle)
    # The default final time of 1 h says nothing, and may be thousands of cycles.
    least = problem.t_final if problem.t_final != defaults.Problem.t_final else 0
    hours = max(settings.t_max or float(f"{start + usual:.4g}"), least)
    piloted_to = min(hours, start + _PILOTED * cycle)
    unstable, wanted = stability_bound(system), scales.shortest / _STEPS_PER_CYCLE
    # A box may have corners that are far stiffer than any state that a user's drift visits.
    pessimistic = unstable / 2.5 < wanted and not system.hints.known_stiffness
    dtype = "float32" if system.hints.known_stiffness else ""
    if settings.has_particles and (pessimistic or math.isinf(unstable)):
        end = min(hours, start + 2.0 ** math.ceil(math.log2(_PILOTED * cycle)))
        longer = settings.ensemble(2 * (settings.dt or round_down(wanted)))
        if guide and _mild_precision(guide, end, longer) == "float32":
            unstable, dtype = math.inf, "float32"
        elif _mild_precision(_in_any_light(problem), end, longer):
            unstable = math.inf
        else:
            unstable = 1.25 * longest_accurate(_until(problem, piloted_to), settings.ensemble(None))
    dt = settings.dt or round_down(min(unstable / 2.5, wanted))
    if is_lit(problem) and not (settings.dt or problem.save_every):
        # If steps and their doubles fill the light and the dark, no saved time needs its own step.
        dt = problem.light_period / (4 * math.ceil(problem.light_period / (4 * dt)))
    if settings.has_particles and dt >= unstable:
        check_stability(system, dt)
    steps = max(1, round(scales.interval / (2 * dt)), math.ceil(hours / _MOST_SAVES / (2 * dt)))
    interval = problem.save_every or float(f"{2 * dt * steps:.15g}")
    shortest = min(max(least, start + _SHORTEST * cycle), hours)
    resamplings = 0 if problem.save_every else _MOST_RESAMPLINGS
    longest = problem.replace(t_final=hours, save_every=interval)
    return PointPlan(longest, shortest, cycle, dt, unstable, piloted_to, dtype, axis, resamplings)
