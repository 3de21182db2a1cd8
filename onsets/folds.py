"""Find where a stationary state meets another and vanishes."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..problem import system_of
from ..problem.moments import around
from .branch import Branch, StationaryState

_STRIDES = 8  # across the bracket
_JUMP = 0.2  # of how far the means go in the whole bracket
_BENT = 0.6  # of that too: a second difference, which is 1 for a step
_SLOWED = 0.5  # of the greatest rate on the way: a state that vanishes at a fold slows down first
_FINEST = 1e-7  # of the bracket, for a branch that is cheap


class Fold(NamedTuple):
    branch: Branch  # at the last value that has the state
    value: float
    error: float
    last: StationaryState
    slope: float  # of the growth rate on the way there


def _apart(moves: Array, branch: Branch, seen: list[StationaryState], share: float) -> bool:
    """Whether some moves [(mean, deviation), species] are a share of all that was seen."""
    periods, means = system_of(branch.path.problem).periods, np.array([each.means for each in seen])
    # The direction of an angle says nothing of a state whose neurons lie all round.
    widths = np.max([each.deviations for each in seen], axis=0) * np.where(periods, 20, 0.3)
    spans = np.ptp(around(means - means[0], periods), axis=0) + widths
    return bool((np.abs(moves) > share * (spans + 1e-6 * np.abs(means).max(axis=0) + 1e-300)).any())


def _move(a: StationaryState, b: StationaryState, branch: Branch) -> Array:
    periods = system_of(branch.path.problem).periods
    return np.array([around(a.means - b.means, periods), a.deviations - b.deviations])


def jumps(
    a: StationaryState, b: StationaryState, branch: Branch, seen: list[StationaryState]
) -> bool:
    """Whether two states lie far apart, against all those that were seen."""
    return _apart(_move(a, b, branch), branch, [a, b, *seen], _JUMP)


def may_fold(branches: list[Branch]) -> bool:
    """Of those that span the bracket: whether two differ at an end, or the middle of the first lies
    far off the line between its ends."""
    first, path = branches[0], branches[0].path
    try:
        middle, seen = first(path.middle), [own for each in branches for own in each.found.values()]
    except SimulationError:
        return True
    bend = sum(_move(first(end), middle, first) for end in path.bracket)
    differ = (jumps(first(end), own(end), first, seen) for own in branches for end in path.bracket)
    return _apart(np.asarray(bend), first, seen, _BENT) or any(differ)


def _tried(
    branch: Branch, start: float, value: float, seen: list[StationaryState]
) -> Branch | None:
    """The branch at a further value, if its state goes on so far."""
    trial = copy.copy(branch)
    trial.found = dict(branch.found)
    try:
        seen.append(trial(value))
    except SimulationError:
        return None
    return None if jumps(trial(start), trial(value), branch, seen) else trial


def _is_stable(branch: Branch, value: float) -> bool:
    return branch(value).rate.real <= branch(value).noise.real


def fold_towards(branch: Branch, end: float, seen: list[StationaryState]) -> Fold | None:
    """Follow a fresh branch from its anchor, in strides that are halved where its state is lost."""
    (low, high), value = branch.path.bracket, branch.anchor
    finest = _FINEST * (high - low) if branch.is_cheap else branch.path.search.tolerance / 3
    longest = stride = (high - low) / _STRIDES
    if not (first := _tried(branch, value, value, seen)) or not _is_stable(first, value):
        return None
    branch = first
    while value != end:
        further = value + math.copysign(stride, end - value) if stride < abs(end - value) else end
        if (trial := _tried(branch, value, further, seen)) and _is_stable(trial, further):
            branch, value, stride = trial, further, min(stride * 1.2, longest)
        elif abs(further - value) > finest:
            stride = abs(further - value) / 2
        elif trial and _tried(
            trial, further, float(np.clip(8 * further - 7 * value, low, high)), seen
        ):
            return None  # it only loses its stability, and goes on
        else:
            last, begun = branch(value), branch(branch.anchor)
            fastest = min(each.rate.real for each in branch.found.values())
            if last.rate.real < _SLOWED * fastest and abs(value - branch.anchor) > 8 * finest:
                raise SimulationError(
                    f"The stationary state ends near {branch.path.name} = {value:.5g}, though not "
                    "at a smooth fold. It may meet a wall or a switch there. Use sweep."
                )
            slope = abs(last.rate.real - begun.rate.real) / (further - branch.anchor)
            return Fold(branch, (value + further) / 2, abs(further - value), last, slope)
    return None
