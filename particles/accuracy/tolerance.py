"""Choose the method and the step that meet a tolerance in the means at least cost.

A tolerance bounds the error at the saved times of the whole run. So these pilots, unlike a `Pilot`,
never join their two copies, and a drift of phase counts in full.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError, SimulationError
from ...problem.moments import ranges_of
from ...problem.problem import Problem, save_interval, time_unit
from ...problem.stability import stability_bound
from ...problem.system import system_of
from ...runs.hardware import Hardware
from ...runs.job import Job
from ..ensemble import gather
from ..integrators import INTEGRATORS
from ..sampling import Sampling
from .pilot import PARTS
from .selection import StepSelection, choose, is_tolerable, rounding_of, typical_cases
from .step_error import Refined

_DEVIATIONS, _FEWEST_RUNS = 3, 16
_NEURON_STEPS = 1e7, 2e8  # that a first pilot aims at, and that a second may take
_NEURONS, _LARGER = (4096, 32_768), 8  # of a first pilot; and how many times more a second has
_APART = 4  # networks that scatter by this part of their range have lost their common phase
_FEWEST_STEPS, _MOST_STEPS, _LONGEST_LEAP = 20, 2e6, 8  # the last by which a try shortens the step
_OF_STEP, _AIM = 0.85, 0.75  # of the tolerance: what rounding leaves to the step, and a try's aim


class _Measured(NamedTuple):
    """What the step does to any mean at any saved time."""

    seen: float = math.inf
    bound: float = math.inf  # with what sampling noise may hide
    widest: float = math.inf  # range of a variable


@functools.lru_cache(maxsize=64)
def _pilot(problem: Problem, sampling: Sampling, neurons: int, threads: int) -> _Measured:
    """The gap to shorter steps on the same noise, scaled for the least order that walls leave."""
    N = min(sampling.N, max(neurons // _FEWEST_RUNS, system_of(problem).fewest_neurons))
    few = sampling.smaller(N, max(_FEWEST_RUNS, neurons // max(N, 16))).replace(bins=2)
    batch, hardware = Refined(problem, few, PARTS), Hardware(device="cpu", dtype="float64")
    try:
        job = Job(hardware.replace(threads=threads))
        means, spreads = batch.courses(gather(batch, batch.tally(range(few.runs)), job))
    except SimulationError:
        return _Measured()
    gaps, ranges = (
        means[:, 0] - means[:, 1],
        ranges_of(means[0, 1].real, spreads[0, 1], batch.system.periods),
    )
    gaps = gaps / (1 - 1 / batch.error_ratio)
    seen, scatter = np.abs(gaps.mean(axis=0)), gaps.std(axis=0, ddof=1)
    # Smaller networks drift apart sooner, and as they do, their gaps cancel in the average.
    apart = (_APART * means[:, 1].std(axis=0) / ranges).clip(max=1) ** 2 * (sampling.N > N)
    bound = np.hypot(seen, apart * scatter) + _DEVIATIONS * scatter / math.sqrt(few.runs)
    return _Measured(float(seen.max()), float(bound.max()), float(ranges.max()))


def _measured(problem: Problem, sampling: Sampling, tol: float, threads: int) -> _Measured:
    """By a larger pilot, if noise leaves it open whether the tolerance is met."""
    steps = problem.t_final / sampling.dt
    neurons = int(np.clip(_NEURON_STEPS[0] / steps, *_NEURONS))
    found = _pilot(problem, sampling, neurons, threads)
    more = int(min(_NEURON_STEPS[1] / steps, _LARGER * neurons))
    unclear = found.bound > _OF_STEP * tol > found.bound / 3 and found.seen < 0.75 * found.bound
    return _pilot(problem, sampling, more, threads) if unclear and more > 2 * neurons else found


def _error(problem: Problem, sampling: Sampling, tol: float, threads: int) -> float:
    """Of the worst of a few typical runs, if their parameters differ."""
    return max(_measured(case, sampling, tol, threads).bound for case in typical_cases(problem))


def _suffices(problem: Problem, sampling: Sampling, tol: float, threads: int) -> bool:
    met = _error(problem, sampling, tol, threads) <= _OF_STEP * tol
    return met and all(is_tolerable(case, sampling, threads) for case in typical_cases(problem))


def _longest(problem: Problem, sampling: Sampling, tol: float, threads: int) -> Sampling:
    """With a step that divides the time between saves, and meets the tolerance."""
    interval = min(save_interval(problem), problem.t_final)
    stable = stability_bound(system_of(problem)) if isinstance(problem.model, str) else math.inf
    count = math.ceil(interval / min(problem.t_final / _FEWEST_STEPS, stable / 2) - 1e-9)
    order, error = INTEGRATORS[sampling.method].order, math.inf
    most = _MOST_STEPS * interval / problem.t_final
    while count <= most:
        tried = sampling.replace(dt=interval / count)
        if _suffices(problem, tried, tol, threads):
            return tried
        before, error = error, _error(problem, tried, tol, threads)
        leap = (error / (_AIM * tol)) ** (1 / order) if error > _OF_STEP * tol else 2
        if before < math.inf and count * leap > 2 * most:  # hopeless, even at the full order
            break
        count = max(count + 1, math.ceil(count * min(leap, _LONGEST_LEAP)))
    last = f"The last try left {error:.1e}" if error < math.inf else "The pilot runs blew up"
    raise SimulationError(
        f"--tol {tol:g} cannot be met within {_MOST_STEPS:,.0f} steps. {last}. Raise --tol, lower "
        "--t-final, or drop --tol and give --dt."
    )


def _cheapest(problem: Problem, sampling: Sampling, tol: float, threads: int) -> Sampling:
    """Euler's method costs half as much, and wins where the saved times set the step."""
    heun = _longest(problem, sampling.replace(method="heun"), tol, threads)
    return (
        euler if _suffices(problem, euler := heun.replace(method="euler"), tol, threads) else heun
    )


def choose_within(problem: Problem, sampling: Sampling, dtype: str, threads: int) -> StepSelection:
    """As `choose`, which it is without a tolerance. A step that was given must meet it."""
    if (tol := sampling.tol) is None:
        return choose(problem, sampling, dtype, threads)
    given, own = sampling.given, sampling.for_pilots()
    if "dt" not in given:
        own = (_longest if "method" in given else _cheapest)(problem, own, tol, threads)
    choice = choose(problem, own, dtype, threads)
    own, unit = own.replace(dt=choice.dt, method=choice.method), time_unit(problem)
    error, rounding = _error(problem, own, tol, threads), 0.0
    if choice.dtype == "float32":
        rounding = max(
            rounding_of(c, own) * _measured(c, own, tol, threads).widest
            for c in typical_cases(problem)
        )
    if dtype == "auto" and not rounding <= (1 - _OF_STEP) * tol:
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
