"""The stretches of a run between the things that happen once, and the conditions within each."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..base import InputError, SimulationError
from ..data import units
from ..formula.arithmetic import Array, Value
from ..model.scope import LIGHT, TIME
from .forcing import Forcing
from .light import Season
from .problem import Problem
from .protocol import FAR, Piece
from .switches import Spans
from .system import System, system_of

_BUSY = 8  # short stretches in a row make one that is driven, as by a recorded light log
_SHORT_HOURS, _SHORT_SHARE = 48, 0.1  # a short one is under both, the second of the run
_SOON = 2  # days after a shift: a stretch that begins later no longer shows the recovery
_REPEATS, _MOST_IN_A_CYCLE = 3, 400  # of a pattern of switches, before it counts as a cycle


class Conditions(NamedTuple):
    """Of a stretch."""

    light: Season | None  # the light cycle, if one acts
    is_driven: bool  # by that, or by anything else that varies in time
    is_switched: bool  # whether what drives it jumps
    shifted_at: float | None  # the shift of the light with which it begins, if it does


def _once(system: System, forcing: Forcing, end: float) -> Array:
    """The flips of those switches that do not go on for ever."""
    if not forcing.switches.nodes:
        return np.zeros(0)
    spans = system.protocol.spans({*forcing.switches.inputs} - {TIME})
    last = spans.where(spans.stop == spans.stop.max())
    later = Spans(0 * last.start + FAR, 0 * last.stop + FAR**2, last.values)
    switches = forcing.some_switches([not each.any() for each in later.widths(forcing.switches)])
    found = system.protocol.flips(switches, end)
    return np.zeros(0) if found is None else found


def _marks(system: System, end: float) -> tuple[Array, Array]:
    """The times of all that happens once, and of those that a user gave one by one."""
    problem = system.problem
    given = [each.at for each in problem.changes] + [each.at for each in problem.shifts]
    for pulse in problem.pulses:
        given += [pulse.start] * (
            not pulse.every or bool(pulse.count) or pulse.start >= pulse.every
        )
        given += [pulse.end] * math.isfinite(pulse.end)
    found: list[Value] = [given, [each.at for each in system.protocol.timetable.changes]]
    found += [each.steps[0] for each in problem.inputs]
    if system.protocol.timetable.reads_time:
        found += [
            _once(system, each, end)
            for each in (system.equations.forcing, *system.timed_events.forcings)
        ]
    times = np.unique(np.concatenate(found))
    times = times[np.diff(times, append=np.inf) > 1e-7 * times]
    return times[(times > 1e-9 * system.t_final) & (times < end)], np.array(given)


def last_mark(system: System) -> float:
    """The time of the last thing that happens once, however long after the final time."""
    marks = _marks(system, FAR)[0]
    return max(settled_from(system), *marks[marks >= system.t_final].tolist(), 0.0)


@functools.lru_cache(maxsize=64)
def stretches(system: System) -> list[Piece]:
    marks, given = _marks(system, end := system.t_final)
    short = min(_SHORT_SHARE * end, _SHORT_HOURS * (units.per_hour(system.time_unit) or math.inf))
    pieces, found = [*map(Piece, [0.0, *marks.tolist()], [*marks.tolist(), end])], list[Piece]()
    tail = [pieces.pop()] if pieces[-1].start in given else []
    for is_short, group in itertools.groupby(pieces, lambda each: each.stop - each.start < short):
        own = [*group]
        found += [Piece(own[0].start, own[-1].stop)] if is_short and len(own) >= _BUSY else own
    return found + tail


def settled_from(system: System, end: float = math.inf) -> float:
    """The start of the last stretch that begins before a time."""
    return max((each.start for each in stretches(system) if each.start < end), default=0.0)


def to_its_last_event(problem: Problem, end: float | None = None) -> Problem:
    """The problem up to a time, by default just after all that happens once."""
    end = max(end or 1.01 * last_mark(system_of(problem)), problem.t_final)
    return problem.replace(t_final=end, save_every=end)


def conditions(system: System, stretch: Piece) -> Conditions:
    protocol, (start, stop) = system.protocol, stretch
    timetable, light = protocol.timetable, None
    if protocol.lit:
        times = np.array([stretch.middle] * 2)
        tables = timetable.tables(times, timetable.every_run, np.array([True, False]))
        is_cycled = np.ptp(system.column(tables, LIGHT), axis=0).any()
        light = protocol.cycle.season_at(stretch.middle) if is_cycled else None
    is_switched = is_driven = light is not None
    edges = timetable.edges if not light else np.zeros(0)
    if len(inner := edges[(edges > start * (1 + 1e-7)) & (edges < stop * (1 - 1e-7))]):
        middles = (np.append(start, inner) + np.append(inner, stop)) / 2
        tables = timetable.tables(middles)[..., : len(system.names) - timetable.reads_time]
        is_switched = is_driven = bool((tables != tables[0]).any())
    if timetable.reads_time:
        for forcing in (system.equations.forcing, system.equations.own_forcing):
            spans = protocol.spans({*forcing.terms.inputs} - {TIME})
            within = Spans(spans.start.clip(start), spans.stop.clip(None, stop), spans.values)
            within = within.where(within.stop - within.start > 1e-6 * within.stop)
            within = Spans(within.start * (1 + 1e-7), within.stop * (1 - 1e-7), within.values)
            if forcing.terms.nodes and within.inside().widths(forcing.terms).any():
                is_driven, is_switched = True, is_switched or bool(forcing.switches.nodes)
    shifts = [
        shift.at
        for shift in system.problem.shifts
        if 0 <= start - shift.at < _SOON * system.problem.light_period
    ]
    return Conditions(light, is_driven or system.hides_time, is_switched, max(shifts, default=None))


def _period_of(times: Array) -> float | None:
    """After which the later half of some times repeats."""
    gaps = np.diff(times[len(times) // 2 :])
    gaps = gaps[gaps > 1e-9 * times.max(initial=0)]
    for count in range(1, min(len(gaps) // _REPEATS, _MOST_IN_A_CYCLE) + 1):
        if np.allclose(gaps[count:], gaps[:-count], rtol=1e-5, atol=0):
            return float(gaps[:count].sum())
    return None


def drive_periods(problem: Problem, cycle: float) -> list[float]:
    """Of the pulses, switches and events that go on for ever. `cycle` is a time scale of the
    model's, from which longer and longer runs are tried."""
    found = [pulse.every for pulse in problem.pulses if pulse.every and not pulse.count]
    if not (system := system_of(problem)).protocol.timetable.reads_time:
        return found
    if not (system.equations.forcing.switches.nodes or system.timed_events.forcings):
        return found
    unit = min(cycle, max(problem.t_final, problem.light_period))
    for end in (problem.t_final, *(settled_from(system) + unit * 4 * 10**k for k in range(4))):
        try:
            protocol = system_of(problem.replace(t_final=end, save_every=end, pulses=())).protocol
        except (InputError, SimulationError):
            break
        if (turns := protocol.flips(system.equations.forcing.switches)) is None:
            break
        turns = np.union1d(turns, [change.at for change in protocol.timetable.changes])
        if period := _period_of(turns):
            return [*found, period]
        if len(turns) > 2 * _REPEATS * _MOST_IN_A_CYCLE:
            break
    return found
