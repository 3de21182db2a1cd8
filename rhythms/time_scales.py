"""How long a model's cycle is, and how sharp, from one noise-free neuron of each population."""

import contextlib
import functools
import itertools
import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..base import SimulationError
from ..deterministic.compiled import CompiledSpeed, speed_of
from ..deterministic.delays import Past
from ..deterministic.integration import Solver, steps
from ..deterministic.network import sizes_of
from ..formula.arithmetic import Array
from ..kernels.compiled import compiled_brief
from ..problem import Problem, System, stability_bound, system_of
from ..problem.problem import receives_light
from ..problem.stretches import drive_periods
from ..timeseries.cycles import rough_cycle

_MOST_STEPS, _BETWEEN_LOOKS, _TURNS = 4000, 64, 12
_MOST_DOUBLINGS, _IN_A_DOUBLING = 16, 400  # of the time, with delays; and samples
_SLOWEST = 10  # times the period of a pulse: a relaxation that is waited for
_MOST_STOPS = 500  # at events, in a run that looks for their cycle
_AT_REST = 1e-5  # of the greatest speed
_SAMPLES_PER_RISE = 8  # a sine then has 25 in a cycle
_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 1000


@dataclass(frozen=True)
class TimeScales:
    """A first guess. A sweep goes on from it by what the network really does."""

    shortest: float  # of the populations' cycles, and the light's
    longest: float
    interval: float  # between saved times


@compiled_brief
def _last_needed(
    times: Array, states: Array, sizes: Array, axis: int, circle: float
) -> tuple[int, bool]:
    """The number of steps after which a variable has turned often enough, or 0 if it has not yet;
    and whether all came to rest."""
    fastest, turns, rising = np.zeros(len(sizes)), 0, False
    for k in range(1, len(times)):
        resting, length = True, times[k] - times[k - 1]
        for i, size in enumerate(sizes):
            if length == 0 or abs(states[k, i]) >= 1e100 * size:
                return k, False  # a path that ends early still gives a guess
            speed = abs(states[k, i] - states[k - 1, i]) / length
            fastest[i] = max(fastest[i], speed)
            resting &= speed <= _AT_REST * fastest[i]
        if resting:
            return k, True
        change = states[k, axis] - states[k - 1, axis]
        turns, rising = turns + (k > 1 and rising == (change < 0)), change > 0
        if turns >= _TURNS or abs(states[k, axis] - states[0, axis]) > _TURNS * circle:
            return k + 1, False
    return 0, False


def _turns_with_delays(
    system: System, row: Array, axis: int, start: Array
) -> tuple[Array, Array, bool]:
    """Over ever longer times. They begin after the first lag, in which a rest may not last."""
    solver, circle = Solver(system, 1e-6), float(system.periods[axis] or math.inf)
    solver.past, times, states, last, resting = Past(0.0, start), np.zeros(1), start[None], 0, False
    first = 4 * (float(system.delays.lags(row).max()) or system.t_final / 100)
    kept = slice(_IN_A_DOUBLING // 4, None)
    with contextlib.suppress(SimulationError):
        for end in first * 2.0 ** np.arange(_MOST_DOUBLINGS):
            later = np.linspace(times[-1], end, _IN_A_DOUBLING + 1)[1:]
            found = solver.delayed(row[None], times[-1], states[-1], later, None, np.ones((1, 1)))
            times, states = np.append(times, later), np.vstack([states, found])
            last, resting = _last_needed(times[kept], states[kept], solver.sizes, axis, circle)
            if last:
                break
    return times[kept][: last or None], states[kept][: last or None, axis], resting


def _first_turns(system: System, row: Array, axis: int) -> tuple[Array, Array, bool]:
    """Times and one variable until it has turned often enough, and whether all came to rest."""
    neuron, sizes = speed_of(system, row[None], np.ones((1, 1))), sizes_of(system)

    def speed(time: float, state: Array) -> Array:
        if isinstance(neuron, CompiledSpeed):
            found = neuron.unchecked(time, state)
            return found if neuron.was_finite() else np.nan_to_num(found)
        return np.nan_to_num(neuron(time, state))

    # Off the mean, which may be a state of rest that is unstable.
    start = np.add(system.centres(list(row)), [v.sd for v in system.variables]) + sizes / 499
    if system.delays:
        return _turns_with_delays(system, row, axis, start.clip(system.low, system.high))
    times, states = np.zeros(_MOST_STEPS), np.empty((_MOST_STEPS, len(sizes)))
    states[0], count = start.clip(system.low, system.high), 1
    circle, end = system.periods[axis] or math.inf, 1e9 * min(stability_bound(system), 1e15)

    def needed() -> tuple[int, bool]:
        return _last_needed(times[:count], states[:count], sizes, axis, float(circle))

    with closing(steps(speed, 0.0, states[0].copy(), end, rtol=1e-6, atol=2e-10 * sizes)) as taken:
        for solver in itertools.islice(taken, _MOST_STEPS - 1):
            times[count], states[count], count = solver.t, solver.y, count + 1
            if count % _BETWEEN_LOOKS == 0 and needed()[0]:
                break
    last, resting = needed()
    return times[: last or count], states[: last or count, axis], resting


@functools.lru_cache(maxsize=256)
def _cycle(problem: Problem, row: tuple[float, ...], axis: int) -> tuple[float, float]:
    """Its length, and the time that a variable takes to cross its range at its fastest."""
    system = system_of(problem)
    times, values, resting = _first_turns(system, np.array(row), axis)
    if cycle := rough_cycle(times, values, system.periods[axis]):
        return cycle
    if len(times) < 3:
        return (2 * math.pi / system.rate(row),) * 2
    # No rhythm: 2π times the time in which the speed falls by e.
    return (2 * math.pi * times[-1] / (-math.log(_AT_REST) if resting else 2 * math.pi),) * 2


def _between_events(problem: Problem, guess: float) -> float | None:
    """The time from one firing of the busiest event to the next, if it fires again and again. A
    cycle that events close, as cell division does, shows in no other way."""
    for end in min(guess, problem.t_final) * 4.0 ** np.arange(-2, 10):
        solver = Solver(system_of(problem.replace(t_final=end, save_every=end)), 1e-6)
        solver.stops_left = _MOST_STOPS
        try:
            queues = solver.through(np.array([0, end]))[1].queues
        except SimulationError:
            break
        if (count := max(max(each.fired.values(), default=0) for each in queues)) >= _TURNS:
            return float(end / count)
        if end > max(4 * _TURNS * guess, problem.t_final):
            break
    return None


@functools.lru_cache(maxsize=64)
def time_scales_of(problem: Problem, axis: int = 0) -> TimeScales:
    system = system_of(problem)
    table = system.protocol.inputs(problem.t_final)
    if system.protocol.lit or (problem.inputs and receives_light(problem)):
        table[:, system.names.index("light")] = 0
    # Neither light nor graph counts here, and so the points of a sweep over them share the work.
    dark = {"light": 0, "light_period": 1e15, "photoperiod": None} if problem.light else {}
    plain = problem.replace(network=None, **dark if not problem.changes else {})
    cycles = [_cycle(plain, row, axis) for row in {*map(tuple, table.tolist())}]
    if system.events and (between := _between_events(problem, min(cycles)[0])):
        cycles = [each for each in cycles if each[0] != each[1]] + [(between, between / 8)]
    driving = drive_periods(problem, max(cycles)[0])
    if driving:  # a variable that only piles up has no time scale of its own
        most = _SLOWEST * max(driving)
        cycles = [(min(a, most),) * 2 if a == b else (a, b) for a, b in cycles]
    driving += [system.protocol.cycle.seasons[-1].period] * system.protocol.lit
    cycles += [(period, period) for period in driving]
    lengths, rises = np.array(cycles).T
    interval = (rises / _SAMPLES_PER_RISE).clip(lengths / _MOST_SAMPLES, lengths / _FEWEST_SAMPLES)
    return TimeScales(float(lengths.min()), float(lengths.max()), float(interval.min()))
