"""Report the settings of a problem that would have no effect, or not the one that seems meant."""

import itertools
import math

import numpy as np

from ..base import warn
from ..model.model import Model
from ..model.scope import LIGHT
from .light import OF_THE_CYCLE
from .overrides import NAMED, warn_of_no_effect, warn_of_unused
from .paper import model_of
from .problem import DIRECT, Problem, is_lit, parameter_values, scanned, settings_in_time, spreads
from .spreads import LORENTZIAN
from .system import System, system_of
from .timed_events import BEFORE_THE_START
from .user_model import UserModel

_A_LOG = 8  # rows: a table with so many is a recording, which may end too soon


def warn_of_idle(problem: Problem) -> None:
    """Of parameters that are given or varied, though no formula reads them."""
    if isinstance(problem.model, UserModel) and problem.model.graph is None:
        return  # what such a function reads cannot be known
    if problem.pairs == DIRECT and not any(system_of(problem).pairs.differences):
        warn_of_no_effect("--pairs", "the model has no mean over pairs that a mesh could take")
    changed = {name for _, _, values in settings_in_time(problem) for name, _ in values}
    names = [*spreads(problem), *scanned(problem), *changed]
    names += [name for each in problem.populations for name, _ in each.values]
    model = model_of(problem)
    if isinstance(problem.model, Model):
        model.warn_of_stray_size(model.names)
        for name in sorted(changed & model.in_use - model.in_motion):
            warn_of_no_effect(f"Changing {name}", "only the start reads it")
    else:
        names += dict(problem.parameters)
        names += [k for k in NAMED if getattr(problem, k) != Problem.model_fields[k].default]
    warn_of_unused(model.name, sorted({*names} - model.in_use - {LIGHT}))


def warn_of_idle_light(problem: Problem) -> None:
    of_cycle = {*OF_THE_CYCLE} - parameter_values(problem).keys()
    changed = sorted(of_cycle & {name for each in problem.changes for name, _ in each.values})
    given = ["--shift"] * bool(problem.shifts) + [f"Changing {name}" for name in changed]
    given += ["--photoperiod"] * (problem.photoperiod is not None)
    logs = (each for each in problem.inputs if each.target == LIGHT and each.times[0] <= 0)
    if not is_lit(problem):
        for flag in given:
            warn_of_no_effect(flag, "there is no light cycle. --light turns it on")
    elif any(logs):
        warn_of_no_effect("--light", "the light follows its --input from the start")
    else:
        _warn_of_light_at_night(problem)


def _warn_of_light_at_night(problem: Problem) -> None:
    """A change sets how bright the days are, which is easily taken for a pulse."""
    cycle = system_of(problem).protocol.cycle
    own = sorted((c for c in problem.changes if LIGHT in dict(c.values)), key=lambda c: c.at)
    for on, off in itertools.pairwise(own):
        level, length = dict(on.values)[LIGHT], off.at - on.at
        is_brief = 0 < length < cycle.season_at(on.at).period and on.population == off.population
        if level and is_brief and not cycle.is_day(on.at + length * np.linspace(0.01, 0.99)).all():
            warn(
                f"The change at {on.at:g} sets how bright the light is by day. Some or all of the "
                f"time up to {off.at:g} is night, which stays dark. For light by day or night, use "
                f"--pulse {on.at:g}..{off.at:g}:light={level:g} instead, or --input for a log."
            )
            return


def warn_of_late(problem: Problem, goes_on: bool) -> None:
    """Of what comes after the final time. A run that `goes_on` beyond it does not show that."""
    late = [(f"The change at {each.at:g}", each.at) for each in problem.changes]
    late += [(f"The shift at {each.at:g}", each.at) for each in problem.shifts]
    late += [
        (f"The pulse {each.span}", math.nextafter(each.start, math.inf)) for each in problem.pulses
    ]
    late += [
        (f"The input of {e.target}, from {e.times[0]:g} on,", e.times[0]) for e in problem.inputs
    ]
    late, ends = [each for each in late if each[1] > problem.t_final], f"{problem.t_final:g}"
    for setting, _ in late[:3]:
        if goes_on:
            warn(f"{setting} counts only for the rhythm at the end: the course ends at {ends}.")
        else:
            warn_of_no_effect(setting, f"the run ends at {ends}")
    for name in system_of(problem).timed_events.unfired:
        warn_of_no_effect(f"The event {name}", f"it does not fire by the final time, {ends}")
    for each in (each for each in problem.inputs if len(each.times) >= _A_LOG):
        if problem.t_final - each.times[-1] > 2 * np.diff(each.times).max():
            warn(
                f"The input of {each.target} ends at {each.times[-1]:g}, so its last value, "
                f"{each.values[-1]:g}, is held until the run ends at {ends}."
            )


def warn_of_protocol(problem: Problem) -> None:
    system, own = system_of(problem), parameter_values(problem)
    varied = [name for _, _, values in settings_in_time(problem) for name, _ in values]
    varied += [*system.per_run, *(k for each in problem.populations for k, _ in each.values)]
    varied += [name for each in model_of(problem).events.values() for name in each.set]
    for pulse in problem.pulses[:1] if len(problem.pulses) == 1 else ():
        is_usual = (varied.count(k) == 1 and own[k] == value for k, value in pulse.values)
        if all(is_usual) and not (is_lit(problem) and LIGHT in dict(pulse.values)):
            warn_of_no_effect(f"The pulse {pulse.span}", "it sets the values that hold anyway")
    if math.isfinite(longest := system.protocol.longest_step):
        warn(
            "The times at which the model switches cannot be found in advance, as when they differ "
            f"from cell to cell. So no step is longer than {longest:.2g} {system.time_unit}. A "
            "pulse may be off by one such step, and a shorter pulse may be missed."
        )
    _warn_of_held_conditions(system)
    _warn_of_heavy_tails(system)


@np.errstate(all="ignore")
def _warn_of_heavy_tails(system: System) -> None:
    """A Lorentzian that is added to a drift can pass its tails on to the variable."""
    for k, name in enumerate(system.traits):
        if (spread := system.spreads[name]).law != LORENTZIAN:
            continue
        row, origin = list(system.protocol.inputs(0)[0]), [np.float64(0)] * len(system.species)
        usual, moved = ([*origin, *system.neutral] for _ in range(2))
        moved[len(origin) + k] += spread.width
        inputs = system.alone(usual, row)
        a, b = (system.evaluate(system.drifts, each, inputs, row) for each in (usual, moved))
        is_free = np.isinf(np.subtract(system.high, system.low)) & (system.periods == 0)
        for axis in np.flatnonzero(is_free & (np.abs(np.subtract(a, b)) > 0))[:1]:
            warn(
                f"A Lorentzian has no mean or variance. With one in {name}, {system.species[axis]} "
                "may have none either, and its errors then mean nothing. Use a normal spread, or "
                "observe a bounded function of it."
            )


def _warn_of_held_conditions(system: System) -> None:
    if not system.events:
        return
    before, at, _ = system.protocol.around(0)[:, 0]
    point = [*map(np.float64, system.centres(list(at)))]
    was, now = (
        system.events.look(system.evaluator(point, *each), point)
        for each in ((before, BEFORE_THE_START), (at, 0.0))
    )
    for (name, event), a, b in zip(system.model.events.items(), was, now, strict=True):
        if a and b and event.at_start is None:
            warn(
                f"The condition of the event {name} holds from the start, so it fires only once "
                "that has turned false and true again. To fire it at time 0, give it at_start = "
                "true, and otherwise at_start = false."
            )
