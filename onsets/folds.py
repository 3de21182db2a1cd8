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
_SLOWED = 0.5  # of the greatest rate on the way: a state that vanishes at a fold slows down first
_FINEST = 1e-7  # of the bracket, for a branch that is cheap


class Fold(NamedTuple):
    branch: Branch  # at the last value that has the state
    value: float
    error: float
    last: StationaryState
    slope: float  # of the growth rate on the way there


def _scales(states: list[StationaryState], periods: Array) -> Array:
    means = np.array([each.means for each in states])
    spans = np.ptp(around(means - means[0], periods), axis=0)
    # The direction of an angle says nothing of a state whose neurons lie all round.
    spans = spans + np.max([each.deviations for each in states], axis=0) * np.where(
        periods, 20, 0.3
    )
    return np.asarray(spans + 1e-6 * np.abs(means).max(axis=0) + 1e-300)


def jumps(
    a: StationaryState, b: StationaryState, branch: Branch, seen: list[StationaryState]
) -> bool:
    """Whether two states lie far apart, against all those that were seen."""
    periods = system_of(branch.path.problem).periods
    scales = _scales([a, b, *seen], periods)
    moves = np.maximum(
        np.abs(around(a.means - b.means, periods)), np.abs(a.deviations - b.deviations)
    )
    return bool((moves > _JUMP * scales).any())


def _tried(
    branch: Branch, start: float, value: float, seen: list[StationaryState]
) -> Branch | None:
    """The branch at a further value, if its stable state goes on so far."""
    trial = copy.copy(branch)
    trial.found = dict(branch.found)
    try:
        rest = trial(value)
    except SimulationError:
        return None
    seen.append(rest)
    gone = rest.rate.real > rest.noise.real or jumps(trial(start), rest, branch, seen)
    return None if gone else trial


def fold_towards(branch: Branch, end: float, seen: list[StationaryState]) -> Fold | None:
    """Follow a fresh branch from its anchor, in strides that are halved where its state is lost."""
    (low, high), value = branch.path.bracket, branch.anchor
    finest = _FINEST * (high - low) if branch.is_cheap else branch.path.search.tolerance / 3
    longest = stride = (high - low) / _STRIDES
    if value == end or not (first := _tried(branch, value, value, seen)):
        return None
    branch = first
    while value != end:
        further = value + math.copysign(stride, end - value) if stride < abs(end - value) else end
        if trial := _tried(branch, value, further, seen):
            branch, value, stride = trial, further, min(stride * 1.2, longest)
        elif abs(further - value) > finest:
            stride = abs(further - value) / 2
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
