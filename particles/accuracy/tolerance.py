"""Choose the method and the step that meet a tolerance in the means at least cost.

A tolerance bounds the error at the saved times of the whole run. So these pilots, unlike a `Pilot`,
never join their two copies, and a drift of phase counts in full.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError, SimulationError, TooStiff
from ...problem import System, stability_bound
from ...problem.moments import ranges_of
from ..integrators import CHEAPEST, INTEGRATORS, MOST_EFFICIENT
from ..pairs import has_mesh
from ..rng.discrete import GAUSSIAN
from ..sampling import Sampling
from .increments import LONGEST, fits, increments_error
from .order import measured_order
from .pilot import PARTS
from .search import Shortfall, search
from .selection import StepSelection, choose, is_tolerable, rounding_of, sound_runs
from .step_error import StepError, factor_of, least_order, trajectories

_DEVIATIONS = 3
_NEURON_STEPS = 1e7, 2e8  # that a first pilot aims at, and that a second may take
_NEURONS, _LARGER = (4096, 32_768), 8  # of a first pilot; and how many times more a second has
_APART = 4  # networks that scatter by this part of their range have lost their common phase
_FEWEST_STEPS, _MOST_STEPS, _LONGEST_LEAP = 20, 2e6, 8  # the last by which a try shortens the step
_NEXT, _FOR_AN_ORDER = 1.1, 200  # the least leap; and the fewest steps that tell what is in reach
_OF_STEP, _AIM = 0.85, 0.75  # of the tolerance: what rounding leaves to the step, and a try's aim


class _Measured(NamedTuple):
    """What the step does to any mean at any saved time."""

    seen: float = math.inf
    bound: float = math.inf  # with what sampling noise may hide
    widest: float = math.inf  # range of a variable
    certain: float = math.inf  # beyond sampling noise


@functools.lru_cache(maxsize=64)
def _pilot(system: System, sampling: Sampling, neurons: int, threads: int) -> _Measured:
    if not (error := StepError.of_sample(system, sampling, neurons, PARTS, threads)):
        return _Measured()
    few = error.batch.sampling
    means, spreads = trajectories(error.batch, error.measured)
    seen, noise = error.of(means)
    ranges = ranges_of(means[0, 1].real, spreads[0, 1], system.periods)
    # Smaller networks drift apart sooner, and as they do, their gaps cancel in the average.
    apart = (_APART * means[:, 1].std(axis=0) / ranges).clip(max=1) ** 2 * (sampling.N > few.N)
    bound = np.hypot(seen, apart * noise * math.sqrt(few.runs)) + _DEVIATIONS * noise
    return _Measured(*(float(each.max()) for each in (seen, bound, ranges, seen - 2 * noise)))


def _measured(system: System, sampling: Sampling, tol: float, threads: int) -> _Measured:
    """With the order that was measured, if the model is rough."""
    sampling = sampling.replace(increments=GAUSSIAN)
    order = measured_order(system, sampling, threads, precise=True)
    if order.is_slow and order.is_whole and sampling.dt < order.rungs[-1].dt:
        # The gap of such short steps is lost in noise long before their error is small.
        seen, bound = (float(order.errors(sampling.dt, most)[0].max()) for most in (False, True))
        return _Measured(seen, bound, float(order.rungs[-1].units[0].max()), seen)
    found = _piloted(system, sampling, tol, threads)
    slower = factor_of(PARTS, order.order) / factor_of(PARTS, least_order(sampling))
    bound = found.bound + (slower - 1) * max(found.certain, 0) if slower > 1 else found.bound
    return found._replace(bound=max(bound, order.errors(sampling.dt, order.is_slow)[0].max()))


def _piloted(system: System, sampling: Sampling, tol: float, threads: int) -> _Measured:
    """By a larger pilot, if noise leaves it open whether the tolerance is met."""
    steps = system.t_final / sampling.dt
    neurons = int(np.clip(_NEURON_STEPS[0] / steps, *_NEURONS))
    found = _pilot(system, sampling, neurons, threads)
    more = int(min(_NEURON_STEPS[1] / steps, _LARGER * neurons))
    unclear = found.bound > _OF_STEP * tol > found.bound / 3 and found.seen < 0.75 * found.bound
    return _pilot(system, sampling, more, threads) if unclear and more > 2 * neurons else found


def _error(cases: list[System], sampling: Sampling, tol: float, threads: int) -> float:
    """Of the worst of a few typical runs, if their parameters differ."""
    worst = 0.0
    for case in cases:
        error = _measured(case, sampling, tol, threads).bound
        if (left := _OF_STEP * tol - error) > 0:
            more = increments_error(case, sampling, left, threads)
            error += more.bound
            final = fits(case, LONGEST * sampling.dt)  # a shorter step would give no better bound
            if more.bound > _OF_STEP * tol and not more.is_seen and final:
                raise InputError(
                    f"With --increments discrete, the error of the means cannot be bounded below "
                    f"{more.bound:.1e}, and --tol is {tol:g}. Raise --tol, or use "
                    "--increments gaussian."
                )
        worst = max(worst, error)
    return worst


def _suffices(cases: list[System], sampling: Sampling, tol: float, threads: int) -> bool:
    met = _error(cases, sampling, tol, threads) <= _OF_STEP * tol
    return met and all(is_tolerable(case, sampling, threads) for case in cases)


def _longest(
    system: System, cases: list[System], sampling: Sampling, tol: float, threads: int
) -> Sampling:
    """With a step that divides the time between saves, and meets the tolerance."""
    interval, error = min(system.save_interval, system.t_final), math.inf
    stable = stability_bound(system) if system.hints.known_stiffness else math.inf

    def judge(tried: Sampling) -> Shortfall | None:
        nonlocal error
        if _suffices(cases, tried, tol, threads):
            return None
        before, error = error, _error(cases, tried, tol, threads)
        order: float = INTEGRATORS[tried.method].order
        fine = tried.replace(dt=min(tried.dt, system.t_final / _FOR_AN_ORDER))
        if (slow := measured_order(system, fine, threads, precise=True)).is_slow:
            shortest = system.t_final / _MOST_STEPS
            if (best := slow.errors(shortest, at_most=True)[0]).max() > _OF_STEP * tol:
                raise SimulationError(
                    f"--tol {tol:g} is out of reach. {slow.words} With {_MOST_STEPS:,.0f} steps, "
                    f"the mean of {system.species[best.argmax()]} may still be off by "
                    f"{best.max():.2g}. Raise --tol to {1.3 * best.max():.2g} or more."
                )
            if slow.is_whole:  # below its ladder, a try costs nothing
                return Shortfall(_NEXT if tried.dt < slow.rungs[-1].dt else _LONGEST_LEAP)
            order = slow.order
        leap = (error / (_AIM * tol)) ** (1 / order) if error > _OF_STEP * tol else 2
        if before < math.inf and system.t_final / tried.dt * leap > 2 * _MOST_STEPS:
            raise TooStiff  # hopeless, even at the full order
        return Shortfall(min(leap, _LONGEST_LEAP))

    def dividing(dt: float) -> float:
        return interval / math.ceil(interval / dt - 1e-9)

    try:
        longest = min(system.t_final / _FEWEST_STEPS, stable / 2)
        return search(system, sampling, longest, judge, _MOST_STEPS, dividing)
    except TooStiff:
        last = f"The last try left {error:.1e}" if error < math.inf else "The pilot runs blew up"
        if has_mesh(system, sampling.N):
            last += ", counting the error of the mesh, which --pairs direct leaves out"
        raise SimulationError(
            f"--tol {tol:g} cannot be met within {_MOST_STEPS:,.0f} steps. {last}. Raise --tol, "
            "lower --t-final, or drop --tol and give --dt."
        ) from None


def choose_within(system: System, sampling: Sampling, dtype: str, threads: int) -> StepSelection:
    """As `choose`, which it is without a tolerance. A step that was given must meet it."""
    if (tol := sampling.tol) is None:
        return choose(system, sampling, dtype, threads)
    given, own, cases = sampling.given, sampling.for_pilots(), [system]
    if system.per_run:
        choose(system, own, dtype, threads)  # which fails if all runs do
        cases = sound_runs(system, own, dtype, threads)
    if "dt" not in given:
        first = own if "method" in given else own.replace(method=MOST_EFFICIENT)
        own = _longest(system, cases, first, tol, threads)
        # A cheaper step wins where the saved times set its length.
        cheaper = own.replace(method=CHEAPEST)
        if "method" not in given and not measured_order(system, own, threads, True).is_slow:
            own = cheaper if _suffices(cases, cheaper, tol, threads) else own
    choice = choose(system, own, dtype, threads, has_tolerance=True)
    own, unit = own.replace(dt=choice.dt, method=choice.method), system.time_unit
    error, rounding = _error(cases, own, tol, threads), 0.0
    if choice.dtype == "float32":
        rounding = max(rounding_of(c, own) * _measured(c, own, tol, threads).widest for c in cases)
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
