"""Find roughly where a branch's growth rate passes zero, or show that it does not."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..base import SimulationError
from ..problem import system_of
from .branch import Branch, StationaryState
from .folds import jumps
from .without_noise import NoiseFreeBranch, is_quiet

_JUMP = 0.25  # of the growth at the ends: what may be left at a root
_STEEP = 5  # times its mean slope: a growth rate that passes 0 so fast may have jumped
_MOST_PROBES, _MOST_ZERO_MODES, _SCAN = 12, 6, 17
_INWARD = 0.137  # of the bracket: a rate that is still 0 so far from an end is no onset's


class Jumps(SimulationError):
    """The stationary state gives way to another, and its growth rate does not pass zero."""


class Undecided(SimulationError):
    """No level and no other branch will tell the sign of a growth rate."""


@dataclass(frozen=True)
class Crossing:
    branch: Branch
    value: float
    slope: complex


def _at_an_end(branch: Branch, value: float) -> StationaryState:
    """A bracket may start at no noise."""
    if value not in branch.found and is_quiet(branch.path, value) and not branch.is_cheap:
        branch.found[value] = NoiseFreeBranch(branch.path, value, 0, branch.job)(value)
    return branch(value)


def _ends(branch: Branch) -> list[StationaryState]:
    """Without the modes that a symmetry or a conserved quantity keeps at 0 whatever the value."""
    path = branch.path
    for end in sorted(path.bracket, key=lambda end: abs(end - branch.anchor)):
        inward = end + 2 * _INWARD * (path.middle - end)
        while (
            branch.is_zero(_at_an_end(branch, end))
            and branch.is_zero(branch(inward))
            and branch.zero_modes < _MOST_ZERO_MODES
        ):
            branch.zero_modes += 1
            del branch.found[end], branch.found[inward]
    return [branch(end) for end in path.bracket]


def _sign(rate: float, error: float) -> int:
    return int(math.copysign(abs(rate) > error, rate))


def crossing(branch: Branch) -> Crossing | None:
    """None unless the growth rate has opposite signs at the ends."""
    path, (low, high), ends = branch.path, branch.path.bracket, _ends(branch)
    for value, end in zip(path.bracket, ends, strict=True):
        if end.doubt and not _sign(end.rate.real, end.noise.real):
            raise Undecided(
                f"Cannot tell whether the stationary state is stable at {path.name} = {value:g}: "
                f"{end.doubt}. Move the bracket, add noise, or use sweep."
            )
    if math.prod(_sign(e.rate.real, e.noise.real + branch.blur) for e in ends) >= 0:
        return None
    xtol = 1e-9 * (high - low) if branch.is_cheap else path.search.tolerance / 4
    most = 100 if branch.is_cheap else _MOST_PROBES

    def growth(value: float) -> float:
        """Nothing is gained by looking closer than the noise."""
        rest = branch(value)
        return rest.rate.real * (abs(rest.rate.real) > rest.noise.real)

    root = float(brentq(growth, low, high, xtol=xtol, maxiter=most, disp=False))
    rest, seen = branch(root), [*branch.found.values()]
    other_side = [v for v, own in branch.found.items() if own.rate.real * rest.rate.real < 0]
    beyond = min(other_side, key=lambda v: abs(v - root), default=root)
    across, whole = (
        abs((branch(beyond).rate - rest.rate).real),
        abs((ends[1].rate - ends[0].rate).real),
    )
    is_steep = across * (high - low) > _STEEP * whole * abs(beyond - root)
    is_left = abs(rest.rate.real) > _JUMP * min(abs(e.rate.real) for e in ends) + rest.noise.real
    is_close = abs(beyond - root) < 8 * xtol
    if (is_left and is_steep) or (is_close and jumps(rest, branch(beyond), branch, seen)):
        raise Jumps(
            f"Near {path.name} = {root:.4g} the stationary state jumps to another, and its growth "
            "rate does not pass zero. Narrow the bracket, or use sweep."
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
    # On the stable side another mode may lead, which says nothing of this one's slope.
    rising = [v for v in far or path.bracket if branch(v).rate.real > rest.rate.real]
    other = min(rising or far or path.bracket, key=lambda v: abs(v - root) or math.inf)
    return Crossing(branch, root, (branch(other).rate - rest.rate) / (other - root))


def confirmed(branch: Branch) -> Crossing | SimulationError:
    """For a branch without a crossing: the one that a finer level shows, or else the words for
    its absence. A growth rate's error is its gap to the level before, with its own noise."""
    path, ends = branch.path, _ends(branch)
    for _ in range(1, branch.levels):
        before, branch = ends, branch.refined(branch.anchor)
        if found := crossing(branch):
            return found
        ends = _ends(branch)
        rates = [end.rate.real for end in ends]
        gaps = np.abs(np.subtract(rates, [end.rate.real for end in before]))
        errors = gaps + [end.noise.real + branch.blur for end in ends]
        signs = [*map(_sign, rates, errors)]
        if all(
            sign or gap < error / 2 < branch.blur
            for sign, gap, error in zip(signs, gaps, errors, strict=True)
        ):
            break
    (low, high), unit = path.bracket, system_of(path.problem).time_unit
    bracket = f"{path.name} from {low:g} to {high:g}"
    growth = " and ".join(f"{r:.2g} ± {e:.1g}" for r, e in zip(rates, errors, strict=True))
    aside = f", leaving aside {branch.zero_modes} that stay at 0" * bool(branch.zero_modes)
    growth = f"(growth {growth} per {unit}{aside})"
    if not all(signs):
        return SimulationError(
            f"Cannot tell whether {bracket} holds a crossing: at {path.bracket[signs.index(0)]:g} "
            f"the growth rate is 0 within its error {growth}. The onset may lie at that very end, "
            "so widen the bracket."
        )
    state, inside = "unstable" if signs[0] > 0 else "stable", np.linspace(low, high, _SCAN)
    for value in inside.tolist() if branch.is_cheap else [path.middle]:
        rest = branch(value)
        if _sign(rest.rate.real, rest.noise.real + max(errors)) == -signs[0]:
            return SimulationError(
                f"{bracket} holds two crossings or more: the stationary state is {state} at both "
                f"ends, but not at {value:g}. Search on either side of that value."
            )
    return SimulationError(
        f"{bracket} holds no crossing: the stationary state is {state} at both ends {growth}. "
        "Move the bracket."
    )
