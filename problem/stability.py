"""What the drift does anywhere in a box. A model without one is judged by a pilot run instead."""

import functools
import itertools
import math

import numpy as np

from ..base import InputError, defaults
from ..formula.arithmetic import Array
from .equations import Equations
from .goodwin import NOISES
from .spreads import Spread, log_normal
from .system import System

_MOST_TIME_SCALES = 1e7  # a grid takes tens of steps in each
_REMEMBERED = 1024
_POINTS = 17  # on each axis


def _extremes(system: System) -> tuple[Array, Array, str]:
    """They are the same for systems that differ only in their times."""
    known, key = _known_extremes(system.equations), system.protocol.typical_regimes.tobytes()
    if (found := known.get(key)) is None:
        if len(known) > _REMEMBERED:
            known.clear()
        found = known[key] = _on_lattice(system)
    return found


@functools.lru_cache(maxsize=8)
def _known_extremes(_equations: Equations) -> dict[bytes, tuple[Array, Array, str]]:
    return {}


def _on_lattice(system: System) -> tuple[Array, Array, str]:
    """Over a lattice: the greatest decay rate and speed, by regime and axis, in formula time.
    Then words for a point at which the drift is not finite, if there is one."""
    low, high = np.array(system.problem.low), np.array(system.problem.high)
    axes = np.linspace(low, high, _POINTS).T
    point = np.meshgrid(*axes, indexing="ij", sparse=True)
    decay, speed = np.zeros((2, len(system.protocol.typical_regimes), len(axes)))
    fault = ""
    for (k, row), corner in itertools.product(
        enumerate(system.protocol.typical_regimes), (low, high)
    ):
        coupling_in = system.alone(list(corner), list(row))
        for axis, part in enumerate(system.evaluate(system.drifts, point, coupling_in, list(row))):
            v = np.broadcast_to(part, (_POINTS,) * len(axes))
            if not np.isfinite(v).all():
                at = axes[range(len(axes)), np.argwhere(~np.isfinite(v))[0]]
                fault = fault or (
                    f"The drift of {system.species[axis]} is not finite at (x, y, z) = "
                    f"({at[0]:g}, {at[1]:g}, {at[2]:g}), as with a fractional power of a negative "
                    "number or a division by zero. Choose a --box without such points."
                )
            v = np.where(np.isfinite(v), v, np.nan)
            slope = np.diff(v, axis=axis) * (_POINTS - 1) / (high - low)[axis]
            decay[k, axis] = np.fmax.reduce(-slope, None, initial=decay[k, axis])
            speed[k, axis] = np.fmax.reduce(np.abs(v), None, initial=speed[k, axis])
    return decay, speed, fault


def check_finite(system: System) -> None:
    """For the paper's model, and for a grid. Particles of other drifts need not go everywhere."""
    problem = system.problem
    if not system.hints.boxed:
        return
    odd = (system.column(system.protocol.typical_regimes, "hill") % 2 == 1).any()
    if problem.model == "hill" and problem.low[2] <= -1 and odd:
        raise InputError("An odd --hill has a pole at z = −1. Keep --box above it.")
    if fault := _extremes(system)[2]:
        raise InputError(fault)


@functools.lru_cache(maxsize=64)
def stability_bound(system: System) -> float:
    """The step beyond which explicit steps overshoot, or cross the whole box. Without one, ∞."""
    problem, regimes = system.problem, system.protocol.typical_regimes
    if not system.hints.boxed:
        return math.inf
    decay, speed, _ = _extremes(system)
    width = np.subtract(problem.high, problem.low)
    noise = np.stack([system.column(regimes, name) for name in NOISES], axis=1)
    rate = np.maximum.reduce([decay, speed / (2 * width), 2 * noise / width**2]).max(axis=1)
    spread = system.spreads.get("tau", Spread())
    fastest = math.exp(5 * log_normal(spread.width * (not spread.adds))[1])  # five deviations out
    rate *= system.rate(list(regimes.T)) / (1 - spread.reach / system.column(regimes, "tau"))
    return float(1 / max(rate.max() * fastest, 1e-300))


def check_stability(system: System, dt: float) -> None:
    """Refuse a step that is unstable anywhere in the box."""
    problem, longest, known = system.problem, stability_bound(system), system.hints.known_stiffness
    if known:
        check_finite(system)
    if dt >= longest:
        names = {"K": "K", "alpha": "α", "D": "D"} if known else {}
        worst = {k: max(system.per_run.get(k, [getattr(problem, k)])) for k in names}
        values = "".join(f"{names[k]} = {value:g}, " for k, value in worst.items())
        tau = min(system.per_run.get("tau", [problem.tau]))
        raise InputError(
            f"--dt {dt:g} is unstable for {values or 'this model with '}τ = {tau:g} "
            f"in this box: steps must be shorter than {longest:.2g} h."
        )


def check_length(system: System) -> None:
    fastest = stability_bound(system) if system.hints.known_stiffness else math.inf
    if system.t_final > _MOST_TIME_SCALES * fastest:
        raise InputError(
            f"--t-final {system.t_final:g} is too long for a problem whose fastest time scale is "
            f"{fastest:.2g} h. Lower it, or check --tau, --K and --D."
        )


def suits_float32(system: System, dt: float) -> bool:
    """Whether a step of the paper's model is known to be long enough that rounding does no harm."""
    usual = defaults.Mc.dt / defaults.Problem.tau
    return bool(dt / system.column(system.protocol.regimes, "tau").max() >= usual / 4)
