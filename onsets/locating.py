"""Find an onset on some branch, make it precise, and name what happens there."""

import math

import numpy as np

from ..base import SimulationError
from ..base.convergence import still_to_come
from ..problem import system_of
from ..runs.checkpoint import State
from ..runs.job import Job
from .branch import Branch, ParameterPath, StationaryState, Unresolved
from .crossing import Crossing, Jumps, Undecided, confirmed, crossing
from .folds import Fold, fold_towards, may_fold
from .names import FOLD, HOPF, PITCHFORK, TRANSCRITICAL
from .without_noise import is_quiet

NUMBERS = ("value", "value_error", "period", "period_error", "slope")
_STEADY = 1e-2  # a frequency, per crossing time, that counts as none
_FINEST = 1e-4, 1e-7  # of the bracket: what iterations leave, on all levels alike; and a Jacobian
_SLOW = 2  # levels whose gaps shrink by less are not converging


def _starts(kind: type[Branch], path: ParameterPath) -> list[tuple[float, bool]]:
    """Anchors, and whether angles start all round their circle there. Beyond a pitchfork, neurons
    come to rest on a branch that stays stable, so the state is followed from several places."""
    (low, high), has_circles = path.bracket, system_of(path.problem).periods.any()
    starts = [(path.middle, True)] * bool(has_circles and not kind.is_cheap)
    starts += [(anchor, False) for anchor in (path.middle, high, low)]
    return [each for each in starts if kind.is_cheap or not is_quiet(path, each[0])] or starts


def _fold(tried: list[Branch]) -> Fold | None:
    seen = [rest for branch in tried for rest in branch.found.values()]
    for own in tried:
        for end in own.path.bracket:
            if end != own.anchor and (fold := fold_towards(own.refined(own.anchor, 0), end, seen)):
                return fold
    return None


def _first_onset(kind: type[Branch], path: ParameterPath, job: Job) -> Crossing | Fold:
    tried, whole, failures = list[Branch](), list[Branch](), list[SimulationError]()
    for anchor, flat in _starts(kind, path):
        try:
            tried.append(branch := kind(path, anchor, 0, job, flat))
            if found := crossing(branch):
                return found
            whole.append(branch)
        except Undecided:
            raise
        except Unresolved:
            if not (failures or whole):
                raise
        except SimulationError as failure:
            failures.append(failure)
    if (failures or kind.is_cheap or may_fold(whole)) and (fold := _fold(tried)):
        return fold
    if unexplained := [each for each in failures if isinstance(each, Jumps) or not whole]:
        raise unexplained[0]
    if isinstance(outcome := confirmed(whole[0]), SimulationError):
        raise outcome
    return outcome


def _described(
    kind: str, numbers: tuple[float, ...], rest: StationaryState, first: Branch, doubt: str = ""
) -> State:
    scan = dict(sorted(first.found.items()))
    return dict(zip(NUMBERS, map(np.array, numbers), strict=True)) | {
        "bifurcation": np.array(kind),
        "scheme": np.array(first.scheme),
        "stationary_means": rest.means,
        "held": rest.boundary_mass,
        "probe": np.array(list(scan)),
        "eigenvalue": np.array([each.rate for each in scan.values()]),
        "doubt": np.array(doubt),
    }


def _refined_fold(first: Fold) -> State:
    """The walk to it is repeated at each finer level."""
    fold, path, error = first, first.branch.path, math.inf
    end, seen = path.bracket[first.value > first.branch.anchor], [*first.branch.found.values()]
    for _ in range(fold.branch.level + 1, fold.branch.levels):
        if not (finer := fold_towards(fold.branch.refined(fold.branch.anchor), end, seen)):
            raise SimulationError(
                f"Cannot tell whether the stationary state vanishes in a fold near {path.name} = "
                f"{fold.value:.4g}: a finer search does not confirm it. Widen the bracket."
            )
        error, fold = abs(finer.value - fold.value) + finer.error, finer
        if error <= path.search.tolerance:
            break
    return _described(FOLD, (fold.value, error, math.inf, 0.0, fold.slope), fold.last, first.branch)


def _refined_crossing(first: Crossing) -> State:
    """The root is moved by a Newton step at each finer level."""
    path, (low, high) = first.branch.path, first.branch.path.bracket
    slope, rest, kind = first.slope, first.branch(first.value), type(first.branch)
    noise = rest.noise.imag * math.isfinite(rest.noise.imag)
    turns = rest.rate.imag > _STEADY / path.crossing_time + noise
    value = first.value - rest.rate.real / slope.real
    frequency = rest.rate.imag + slope.imag * (value - first.value)
    branches, before, floor = [first.branch], math.inf, _FINEST[kind.is_cheap] * (high - low)
    for number in range(1, max(2, kind.levels - first.branch.level)):
        at = min(max(value, low), high)
        if turns:
            anchor = first.branch.anchor if kind.is_cheap else at
        else:  # near a pitchfork, a state that starts afresh is slow to find its symmetry
            anchor = low if slope.real > 0 else high
        branches.append(branches[-1].refined(anchor))
        rest = branches[-1](at)
        shift, blur = -rest.rate.real / slope.real, rest.noise.real / abs(slope.real)
        better, moved = rest.rate.imag + slope.imag * shift, abs(at + shift - value)
        is_seen = moved > 2 * (blur + floor)
        gain = before / moved if is_seen else math.inf
        factor = max(still_to_come(gain), branches[-1].least_factor)
        error = factor * moved + blur + floor
        gap = factor * abs(better - frequency) + rest.noise.imag + abs(slope.imag) * blur
        value, frequency, before = at + shift, better, moved + 2 * blur
        is_tested = number > 1 or not (is_seen and branches[-1].may_be_slow)
        is_tested &= branches[-1].level + 1 >= kind.fewest_levels
        is_met = is_tested and error <= max(path.search.tolerance, 2 * floor) and gain >= _SLOW
        if is_met or rest.doubt:
            break
    period = 2 * math.pi / frequency if turns else math.inf
    numbers = value, error, period, period * gap / frequency if turns else 0.0, slope.real
    name = HOPF if turns else PITCHFORK if branches[1].is_symmetric() else TRANSCRITICAL
    doubt = rest.doubt or "finer levels gain too little" * (gain < _SLOW)
    doubt *= bool(error > path.search.tolerance / 10)
    return _described(name, numbers, rest, first.branch, doubt)


def locate(kind: type[Branch], path: ParameterPath, job: Job) -> State:
    first = _first_onset(kind, path, job)
    return _refined_fold(first) if isinstance(first, Fold) else _refined_crossing(first)
