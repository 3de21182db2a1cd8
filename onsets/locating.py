"""Find where a branch's growth rate passes zero, make that precise, and name what happens there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..base import SimulationError
from ..problem import system_of
from ..runs.checkpoint import State
from ..runs.job import Job
from .branch import Branch, ParameterPath, StationaryState, Unresolved
from .names import HOPF, PITCHFORK, TRANSCRITICAL
from .without_noise import NoiseFreeBranch

NUMBERS = ("value", "value_error", "period", "period_error", "slope")
_NEUTRAL, _STEADY = 2e-4, 1e-2  # a growth and a frequency, per crossing time, that count as none
_JUMP = 0.25  # of the growth at the ends: what may be left at a root
_MOST_PROBES = 8
_FINEST = 1e-4, 1e-7  # of the bracket: what iterations leave, on all levels alike; and a Jacobian


@dataclass(frozen=True)
class _Crossing:
    branch: Branch
    value: float
    slope: complex


def is_quiet(path: ParameterPath, value: float) -> bool:
    return not system_of(path.at(value)).terms


def _at_an_end(branch: Branch, value: float) -> StationaryState:
    """A bracket may start at no noise."""
    if value not in branch.found and is_quiet(branch.path, value) and not branch.is_cheap:
        branch.found[value] = NoiseFreeBranch(branch.path, value, 0, branch.job)(value)
    return branch(value)


def _sign(rest: StationaryState, path: ParameterPath) -> int:
    clear = abs(rest.rate.real) > rest.noise.real + _NEUTRAL / path.crossing_time
    return int(math.copysign(clear, rest.rate.real))


def _crossing(branch: Branch) -> _Crossing:
    path, (low, high) = branch.path, branch.path.bracket
    nearest_first = sorted((low, high), key=lambda end: abs(end - branch.anchor))
    ends = {end: _at_an_end(branch, end) for end in nearest_first}
    signs = [_sign(ends[end], path) for end in (low, high)]
    growths = [ends[end].rate.real for end in (low, high)]
    if signs[0] * signs[1] >= 0:
        words = [("stable", "neutral", "unstable")[sign + 1] for sign in signs]
        state = f"{words[0]} at both ends" if signs[0] == signs[1] else " and then ".join(words)
        raise SimulationError(
            f"{path.name} from {low:g} to {high:g} holds no crossing: the stationary state is "
            f"{state} (growth {growths[0]:.2g} and {growths[1]:.2g} per "
            f"{system_of(path.problem).time_unit}). Move the bracket."
        )
    xtol = 1e-9 * (high - low) if branch.is_cheap else path.search.tolerance / 4
    most = 100 if branch.is_cheap else _MOST_PROBES

    def growth(value: float) -> float:
        """Nothing is gained by looking closer than the noise."""
        rest = branch(value)
        return rest.rate.real * (abs(rest.rate.real) > rest.noise.real)

    root = float(brentq(growth, low, high, xtol=xtol, maxiter=most, disp=False))
    rest = branch(root)
    if abs(rest.rate.real) > _JUMP * min(map(abs, growths)) + rest.noise.real:
        raise SimulationError(
            f"Near {path.name} = {root:.4g} the stationary state jumps to another, as at a fold, "
            "and its growth rate does not pass zero. Use sweep."
        )
    if branch.is_cheap:
        branch(root + math.copysign((high - low) / 99, path.middle - root))
    # The nearest point that is far enough for rounding and noise not to matter.
    far = [
        v
        for v, own in branch.found.items()
        if abs(v - root) > (high - low) / 100
        and abs(own.rate.real - rest.rate.real) > 4 * (own.noise + rest.noise).real
    ]
    other = min(far or ends, key=lambda v: abs(v - root) or math.inf)
    return _Crossing(branch, root, (branch(other).rate - rest.rate) / (other - root))


def _first_crossing(kind: type[Branch], path: ParameterPath, job: Job) -> _Crossing:
    """Beyond a pitchfork, neurons come to rest on a branch that stays stable. So the state is
    followed from the middle and from each end in turn."""
    (low, high), failures = path.bracket, list[SimulationError]()
    for anchor in (path.middle, high, low):
        try:
            if kind.is_cheap or not is_quiet(path, anchor):
                return _crossing(kind(path, anchor, 0, job))
        except Unresolved:
            if not failures:
                raise
        except SimulationError as failure:
            failures.append(failure)
    raise failures[0]


def locate(kind: type[Branch], path: ParameterPath, job: Job) -> State:
    """Find the root at level 0, and then move it by a Newton step at each finer level."""
    first, (low, high) = _first_crossing(kind, path, job), path.bracket
    slope, rest = first.slope, first.branch(first.value)
    noise = rest.noise.imag * math.isfinite(rest.noise.imag)
    turns = rest.rate.imag > _STEADY / path.crossing_time + noise
    value = first.value - rest.rate.real / slope.real
    frequency = rest.rate.imag + slope.imag * (value - first.value)
    branches = [first.branch]
    for _ in range(1, kind.levels):
        at = min(max(value, low), high)
        if turns:
            anchor = first.branch.anchor if kind.is_cheap else at
        else:  # near a pitchfork, a state that starts afresh is slow to find its symmetry
            anchor = low if slope.real > 0 else high
        branches.append(branches[-1].refined(anchor))
        rest = branches[-1](at)
        shift, blur = -rest.rate.real / slope.real, rest.noise.real / abs(slope.real)
        better = rest.rate.imag + slope.imag * shift
        error = abs(at + shift - value) + blur + _FINEST[kind.is_cheap] * (high - low)
        gap = abs(better - frequency) + rest.noise.imag + abs(slope.imag) * blur
        value, frequency = at + shift, better
        if error <= max(path.search.tolerance, 2 * _FINEST[kind.is_cheap] * (high - low)):
            break
    period = 2 * math.pi / frequency if turns else math.inf
    numbers = value, error, period, period * gap / frequency if turns else 0.0, slope.real
    scan = dict(sorted(first.branch.found.items()))
    name = HOPF if turns else PITCHFORK if branches[1].is_symmetric() else TRANSCRITICAL
    return dict(zip(NUMBERS, map(np.array, numbers), strict=True)) | {
        "bifurcation": np.array(name),
        "scheme": np.array(kind.scheme),
        "stationary_means": rest.means,
        "held": rest.boundary_mass,
        "probe": np.array(list(scan)),
        "eigenvalue": np.array([each.rate for each in scan.values()]),
    }
