"""How long a model's cycle is, and how sharp, from one noise-free neuron of each population."""

import functools
import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..model.equations import Equations
from ..model.problem import Problem
from ..model.timeline import is_lit

_MOST_STEPS, _TURNS = 4000, 12
_AT_REST = 1e-5  # of the greatest speed
_SAMPLES_PER_RISE = 8  # a sine then has 25 in a cycle
_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 1000


@dataclass(frozen=True)
class Pace:
    """A first guess, in hours. A sweep goes on from it by what the network really does."""

    shortest: float  # of the populations' cycles, and the light's
    longest: float
    interval: float  # between saved times


def _path(equations: Equations, row: Array) -> tuple[Array, Array, bool]:
    """Times and states, until x has turned often enough or all is at rest."""
    from scipy.integrate import LSODA

    problem, tau = equations.problem, float(equations.column(row, "tau"))
    low, high, values = np.array(problem.low), np.array(problem.high), row.tolist()

    def speed(_time: float, state: Array) -> Array:
        point = list(state.clip(low, high)[:, None])
        with np.errstate(all="ignore"):
            drift = np.hstack(equations.drift(point, point, values)) / tau
        blocked = ((state <= low) & (drift < 0)) | ((state >= high) & (drift > 0))
        return np.where(blocked, 0.0, np.nan_to_num(drift))

    # Off the mean, which may be a state of rest that is unstable.
    start = np.clip(problem.init_mean + np.sqrt(problem.init_var) + (high - low) / 997, low, high)
    end = 1e9 * min(equations.longest_step(), 1e15)
    solver = LSODA(speed, 0, start, end, rtol=1e-6, atol=1e-10 * (high - low))
    times, states, turns, fastest, rising = [0.0], [start], 0, np.zeros(3), None
    while solver.status == "running" and len(times) < _MOST_STEPS and turns < _TURNS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a path that ends early still gives a guess
            if solver.step() or solver.t == times[-1]:
                break
        velocity = (solver.y - states[-1]) / (solver.t - times[-1])
        fastest = np.maximum(fastest, np.abs(velocity))
        if (np.abs(velocity) <= _AT_REST * fastest).all():
            return np.array(times), np.array(states), True
        turns, rising = turns + (rising == (velocity[0] < 0)), velocity[0] > 0
        times.append(solver.t)
        states.append(solver.y.copy())
    return np.array(times), np.array(states), False


def _cycle(equations: Equations, row: Array) -> tuple[float, float]:
    """Its length, and the time that x would take to rise through its range at its fastest."""
    times, states, resting = _path(equations, row)
    if len(times) < 3:
        return (2 * math.pi * float(equations.column(row, "tau")),) * 2
    slopes = np.diff(states[:, 0]) / np.diff(times)
    turns = 1 + np.flatnonzero(slopes[1:] * slopes[:-1] < 0)
    if len(turns) < 4:  # no rhythm: 2π times the time in which the speed falls by e
        return (2 * math.pi * times[-1] / (-math.log(_AT_REST) if resting else 2 * math.pi),) * 2
    first, last = turns[len(turns) // 2 - 1], turns[-1]
    length = 2 * (times[last] - times[first]) / (len(turns) - len(turns) // 2)
    return length, np.ptp(states[first : last + 1, 0]) / np.abs(slopes[first:last]).max()


@functools.lru_cache(maxsize=64)
def pace_of(problem: Problem) -> Pace:
    equations = Equations(problem)
    table = equations.table(problem.t_final)
    table[:, equations.names.index("light")] = 0
    cycles = [_cycle(equations, row) for row in np.unique(table, axis=0)]
    cycles += [(problem.light_period, problem.light_period)] * is_lit(problem)
    lengths, rises = np.array(cycles).T
    interval = np.clip(
        rises / _SAMPLES_PER_RISE, lengths / _MOST_SAMPLES, lengths / _FEWEST_SAMPLES
    )
    return Pace(float(lengths.min()), float(lengths.max()), float(interval.min()))
