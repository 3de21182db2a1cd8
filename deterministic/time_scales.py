"""How long a model's cycle is, and how sharp, from one noise-free neuron of each population."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..base.lsoda import using_lsoda
from ..formula.arithmetic import Array
from ..problem.problem import Problem, is_lit
from ..problem.stability import stability_bound
from ..problem.system import System, system_of
from .network import NoiseFreeNetwork, sizes_of

_MOST_STEPS, _TURNS = 4000, 12
_AT_REST = 1e-5  # of the greatest speed
_SAMPLES_PER_RISE = 8  # a sine then has 25 in a cycle
_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 1000


@dataclass(frozen=True)
class TimeScales:
    """A first guess. A sweep goes on from it by what the network really does."""

    shortest: float  # of the populations' cycles, and the light's
    longest: float
    interval: float  # between saved times


@using_lsoda()
def _path(system: System, row: Array, axis: int) -> tuple[Array, Array, bool]:
    """Times and one variable, until it has turned often enough or all is at rest."""
    from scipy.integrate import LSODA

    neuron, sizes = NoiseFreeNetwork(system, row[None], np.ones((1, 1))), sizes_of(system)

    def speed(time: float, state: Array) -> Array:
        return np.nan_to_num(neuron.speed(time, state))

    # Off the mean, which may be a state of rest that is unstable.
    start = np.add(system.centres(list(row)), [v.sd for v in system.variables]) + sizes / 499
    start, circle = (
        start.clip(system.problem.low, system.problem.high),
        system.periods[axis] or math.inf,
    )
    end = 1e9 * min(stability_bound(system), 1e15)
    solver = LSODA(speed, 0, start, end, rtol=1e-6, atol=2e-10 * sizes)
    times, states, turns, fastest, rising = [0.0], [start], 0, 0 * sizes, None
    while solver.status == "running" and len(times) < _MOST_STEPS and turns < _TURNS:
        with np.errstate(all="ignore"):  # a path that ends early still gives a guess
            if solver.step() or solver.t == times[-1] or not (abs(solver.y) < 1e100 * sizes).all():
                break
        velocity = (solver.y - states[-1]) / (solver.t - times[-1])
        fastest = np.maximum(fastest, np.abs(velocity))
        if (np.abs(velocity) <= _AT_REST * fastest).all():
            return np.array(times), np.array(states)[:, axis], True
        turns, rising = turns + (rising == (velocity[axis] < 0)), velocity[axis] > 0
        times.append(solver.t)
        states.append(solver.y.copy())
        if abs(solver.y[axis] - start[axis]) > _TURNS * circle:
            break
    return np.array(times), np.array(states)[:, axis], False


def _cycle(system: System, row: Array, axis: int) -> tuple[float, float]:
    """Its length, and the time that a variable takes to cross its range at its fastest."""
    times, values, resting = _path(system, row, axis)
    if 0 < 2 * (circle := system.periods[axis]) < (way := abs(values[-1] - values[0])):
        fastest = np.abs(np.diff(values) / np.diff(times)).max()
        return times[-1] * circle / way, circle / (math.pi * fastest)
    if len(times) < 3:
        return (2 * math.pi / system.rate(list(row)),) * 2
    slopes = np.diff(values) / np.diff(times)
    turns = 1 + np.flatnonzero(slopes[1:] * slopes[:-1] < 0)
    if len(turns) < 4:  # no rhythm: 2π times the time in which the speed falls by e
        return (2 * math.pi * times[-1] / (-math.log(_AT_REST) if resting else 2 * math.pi),) * 2
    first, last = turns[len(turns) // 2 - 1], turns[-1]
    length = 2 * (times[last] - times[first]) / (len(turns) - len(turns) // 2)
    return length, np.ptp(values[first : last + 1]) / np.abs(slopes[first:last]).max()


@functools.lru_cache(maxsize=256)
def _cycle_of(problem: Problem, row: tuple[float, ...], axis: int) -> tuple[float, float]:
    return _cycle(system_of(problem), np.array(row), axis)


@functools.lru_cache(maxsize=64)
def time_scales_of(problem: Problem, axis: int = 0) -> TimeScales:
    system = system_of(problem)
    table = system.protocol.inputs(problem.t_final)
    if system.protocol.lit:
        table[:, system.names.index("light")] = 0
    # Neither light nor graph counts here, and so the points of a sweep over them share the work.
    dark = {"light": 0, "light_period": 1e15, "photoperiod": None} if problem.light else {}
    plain = problem.replace(network=None, **dark)
    cycles = [_cycle_of(plain, tuple(row), axis) for row in np.unique(table, axis=0).tolist()]
    cycles += [(problem.light_period, problem.light_period)] * is_lit(problem)
    lengths, rises = np.array(cycles).T
    interval = np.clip(
        rises / _SAMPLES_PER_RISE, lengths / _MOST_SAMPLES, lengths / _FEWEST_SAMPLES
    )
    return TimeScales(float(lengths.min()), float(lengths.max()), float(interval.min()))
