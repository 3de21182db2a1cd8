"""Choose the method and the step that meet a tolerance in the means at least cost."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..base.errors import InputError, SimulationError
from ..model.equations import equations_of
from ..model.methods import METHODS
from ..model.moments import ranges_of
from ..model.per_run import typical_runs
from ..model.problem import Problem, of_run, save_interval, time_unit
from ..model.survey import longest_step
from ..runs.hardware import Hardware
from ..runs.job import Job
from .choice import Choice, choose, is_tolerable, rounding_of
from .ensemble import gather
from .pairs import Refined
from .sampling import Sampling

_PARTS = 3  # of a step; with 2, both copies could miss the same fast forcing
_DEVIATIONS, _FEWEST_RUNS = 3, 16
_NEURON_STEPS, _NEURONS = 1e7, (4096, 32_768)  # that a pilot aims at; and its least and most
_FEWEST_STEPS, _MOST_STEPS = 20, 2e6
_AIM, _LONGEST_LEAP = 0.9, 8  # of the tolerance; and the most that one try shortens the step
_ROUNDING = 0.2  # of the tolerance: the most that float32 may take of it


@functools.lru_cache(maxsize=64)
def _error_of(problem: Problem, sampling: Sampling, threads: int) -> tuple[float, float]:
    """A bound on what the step does to any mean at any saved time, and the widest range of one.

    It is the gap to shorter steps on the same noise, scaled for the least order that walls leave.
    """
    neurons = int(np.clip(_NEURON_STEPS * sampling.dt / problem.t_final, *_NEURONS))
    shares = [population.size for population in problem.populations] or [1]
    fewest = math.ceil(2 * sum(shares) / min(shares))
    N = min(sampling.N, max(neurons // _FEWEST_RUNS, fewest))
    few = sampling.smaller(N, max(_FEWEST_RUNS, neurons // max(N, 16))).replace(bins=2)
    batch, job = (
        Refined(problem, few, _PARTS),
        Job(Hardware(device="cpu", dtype="float64", threads=threads)),
    )
    try:
        measured = gather(batch, batch.tally(range(few.runs)), job)
    except SimulationError:
        return math.inf, math.inf
    means, spreads = batch.courses(measured)
    gaps = means[:, 0] - means[:, 1]
    if N < sampling.N:  # smaller networks drift apart sooner, which hides a gap in their average
        size, noise = np.sqrt((np.abs(gaps) ** 2).mean(axis=0)), np.abs(gaps).std(axis=0, ddof=1)
    else:
        size, noise = np.abs(gaps.mean(axis=0)), gaps.std(axis=0, ddof=1)
    bound = (size + _DEVIATIONS * noise / math.sqrt(few.runs)) / (1 - 1 / batch.error_ratio)
    ranges = ranges_of(means[0, 1].real, spreads[0, 1], batch.equations.periods)
    return float(bound.max()), float(ranges.max())


def _error(problem: Problem, sampling: Sampling, threads: int) -> float:
    """Of the worst of a few typical runs, if their parameters differ."""
    return max(_error_of(case, sampling, threads)[0] for case in _cases(problem))


def _cases(problem: Problem) -> list[Problem]:
    return [of_run(problem, run) for run in typical_runs(problem.per_run)] or [problem]


def _longest(problem: Problem, sampling: Sampling, tol: float, threads: int) -> Sampling:
    """With a step that divides the time between saves, and meets the tolerance."""
    interval = min(save_interval(problem), problem.t_final)
    stable = longest_step(equations_of(problem)) if isinstance(problem.model, str) else math.inf
    count = math.ceil(interval / min(problem.t_final / _FEWEST_STEPS, stable / 2) - 1e-9)
    order, error = METHODS[sampling.method].stages, math.inf
    while count * problem.t_final / interval <= _MOST_STEPS:
        tried = sampling.replace(dt=interval / count)
        error = _error(problem, tried, threads)
        if error <= tol and all(is_tolerable(case, tried, threads) for case in _cases(problem)):
            return tried
        leap = min((error / (_AIM * tol)) ** (1 / order), _LONGEST_LEAP) if error > tol else 2
        count = max(count + 1, math.ceil(count * leap))
    last = f"The last try left {error:.1e}" if error < math.inf else "The pilot runs blew up"
    raise SimulationError(
        f"--tol cannot be met within {_MOST_STEPS:,.0f} steps. {last}. Raise --tol, lower "
        "--t-final, or drop --tol and give --dt."
    )


def _cheapest(
    problem: Problem, sampling: Sampling, given: set[str], tol: float, threads: int
) -> Sampling:
    if "method" in given:
        return _longest(problem, sampling, tol, threads)
    heun = _longest(problem, sampling.replace(method="heun"), tol, threads)
    euler = heun.replace(method="euler")  # at half the cost, where the saved times set the step
    enough = _error(problem, euler, threads) <= tol
    return (
        euler if enough and all(is_tolerable(c, euler, threads) for c in _cases(problem)) else heun
    )


def choose_within(problem: Problem, sampling: Sampling, dtype: str, threads: int) -> Choice:
    """As `choose`, which it is without a tolerance. A step that was given must meet it."""
    if (tol := sampling.tol) is None:
        return choose(problem, sampling, dtype, threads)
    given = {"dt", "method"} & sampling.model_fields_set
    own = Sampling(**{k: getattr(sampling, k) for k in (*given, "N", "reflection", "start_from")})
    if "dt" not in given:
        own = _cheapest(problem, own, given, (1 - _ROUNDING) * tol, threads)
    choice = choose(problem, own, dtype, threads)
    own, unit = own.replace(dt=choice.dt, method=choice.method), time_unit(problem)
    error, rounding = _error(problem, own, threads), 0.0
    if choice.dtype == "float32":
        rounding = max(rounding_of(c, own) * _error_of(c, own, threads)[1] for c in _cases(problem))
    if dtype == "auto" and not rounding <= _ROUNDING * tol:
        choice, rounding = replace(choice, dtype="float64"), 0.0
    if not (error := error + rounding) <= tol:
        remedy = "Use --dtype float64" if rounding > error / 2 else "Drop --dt"
        raise InputError(
            f"Steps of {own.dt:g} {unit} in {choice.dtype} may move the means by {error:.1e}, and "
            f"--tol is {tol:g}. {remedy}, or raise --tol."
        )
    reason = (
        f"Steps of {own.dt:g} {unit} by the method {own.method}, in {choice.dtype}. By a pilot run "
        f"they move no mean by more than {error:.1e}."
    )
    return replace(choice, reason=reason, error=error)
