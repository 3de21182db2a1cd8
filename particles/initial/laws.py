"""The laws of the neurons at time 0, as functions of standard normals."""

import math
from typing import NamedTuple

import numpy as np

from ...formula.arithmetic import Array, Value, clip, cos, exp, sin
from ...model.variables import UNIFORM, Variable
from ...problem import System, spreads
from ..rng.stream import Stream, stream_of

NORMAL, FLAT, LOG_NORMAL = range(3)
_ADDED = 2**20  # the first step of the noise of spreads that are added, which may take two each
_STEEPEST = math.pi / 2 - 1e-6  # angle of a Lorentzian, whose tangent float32 still holds


class InitialLaw(NamedTuple):
    """Of one variable or trait: its kind and its noise, then its numbers."""

    kind: Value
    stream: Value
    step: Value
    offset: Value
    scale: Value
    low: Value = 0.0
    high: Value = 0.0
    period: Value = 0.0
    tangent: Value = 0.0  # the half-width of a Lorentzian, which is drawn as an angle

    def normal(self, normal: Value) -> Value:
        """One draw, which is repeated if it lies outside the walls."""
        return self.offset + self.scale * normal

    def flat(self, a: Value, b: Value) -> Value:
        """Half the squared length of a pair of normals is exponential."""
        return clip(self.normal(exp(-0.5 * (a * a + b * b))), self.low, self.high)

    def log_normal(self, normal: Value) -> Value:
        return exp(self.normal(normal))

    def lorentzian(self, angle: Value) -> Value:
        return self.tangent * sin(angle) / cos(angle)


def _added(spread: spreads.Spread, step: int) -> InitialLaw:
    if spread.law == spreads.NORMAL:
        return InitialLaw(NORMAL, Stream.SPREAD, step, 0, spread.width, -math.inf, math.inf)
    tangent = spread.width * (spread.law == spreads.LORENTZIAN)
    half = _STEEPEST if tangent else spread.width
    return InitialLaw(FLAT, Stream.SPREAD, step, -half, 2 * half, -half, half, 0, tangent)


def laws_of(system: System) -> list[InitialLaw]:
    laws = []
    for axis, v in enumerate(system.variables):
        low, high = v.span
        flat = v.start == UNIFORM
        kind, offset, scale = (FLAT, low, high - low) if flat else (NORMAL, v.start, v.sd)
        stream = stream_of(Stream.START, axis)
        laws.append(InitialLaw(kind, stream, 0, offset, scale, v.low, v.high, v.period or 0))
    for name in system.traits:
        if (spread := system.spreads[name]).adds:
            laws.append(_added(spread, _ADDED + 2 * system.names.index(name)))
            continue
        mean, deviation = map(float, spreads.log_normal(spread.width))
        if name == system.model.time_scale:
            laws.append(InitialLaw(LOG_NORMAL, Stream.TIME_SCALE, 0, -mean / 2, -deviation / 2))
        else:
            number = system.names.index(name)
            laws.append(InitialLaw(LOG_NORMAL, Stream.SPREAD, number, mean, deviation))
    return laws


def shifted(variable: Variable, drawn: Array, centres: Value) -> Array:
    """Values from a variable's start, at the same quantiles of the start with other centres."""
    from scipy.special import ndtr, ndtri

    v, apart = variable, drawn - variable.centre
    if not v.sd:
        values = centres + 0 * drawn
    elif v.period or (v.min is None and v.max is None):
        values = centres + apart
    else:
        (a, b), (low, high) = (
            [ndtr((wall - middle) / v.sd) for wall in (v.low, v.high)]
            for middle in (v.centre, centres)
        )
        shares = (low + (ndtr(apart / v.sd) - a) / (b - a) * (high - low)).clip(1e-16, 1 - 1e-16)
        values = (centres + v.sd * ndtri(shares)).clip(v.low, v.high)
    return np.asarray(values % v.period if v.period else values)


def tables_of(system: System, dtype: str) -> tuple[Array, Array]:
    """As kernels read them: the whole numbers of each law, and the rest."""
    laws = np.array(laws_of(system), float)
    return laws[:, :3].astype(np.int64, order="C"), laws[:, 3:].astype(dtype, order="C")
