"""Operations that kernels lack, in terms of those that they have, to full relative accuracy."""

import functools
import math
from collections.abc import Callable, Sequence

from .arithmetic import Value, apply, clip, exp, floor, log, minimum, sqrt, where


def horner(coefficients: Sequence[Value], x: Value, scale: float = 1.0) -> Value:
    return functools.reduce(lambda sum_, c: sum_ * x + c, [scale * c for c in coefficients[::-1]])


def _expm1(x: Value) -> Value:
    series = x * horner([1 / math.factorial(k) for k in range(1, 12)], x)
    return where(abs(x) < 0.2, series, exp(x) - 1)


def _log1p(x: Value) -> Value:
    """The error of rounding 1 + x cancels in the quotient (Kahan)."""
    rounded = 1 + x
    return where(apply("eq", rounded, 1.0), x, log(rounded) * (x / (rounded - 1)))


def _tanh(x: Value) -> Value:
    grown = _expm1(2 * clip(x, -20.0, 20.0))
    return where(abs(x) >= 0, grown / (grown + 2), x)


def _arctan(x: Value) -> Value:
    """Halving the angle twice leaves a tangent below 0.2, where the series is short."""
    t = minimum(1 / abs(x), abs(x))
    for _ in range(2):
        t = t / (1 + sqrt(1 + t * t))
    angle = t * horner([4 * (-1) ** k / (2 * k + 1) for k in range(11)], t * t)
    angle = where(abs(x) > 1, math.pi / 2 - angle, angle)
    return where(x < 0, -angle, angle)


def _pow(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, float) and exponent != int(exponent):
        return exp(exponent * log(base))
    size = where(apply("eq", exponent, 0.0), 1.0, exp(exponent * log(abs(base))))
    odd = exponent - 2 * floor(exponent * 0.5)
    sign = 1 - 2 * odd + sqrt(floor(exponent) - exponent)  # NaN unless the exponent is whole
    return where(base < 0, sign * size, size)


EXPANSIONS: dict[str, Callable[..., Value]] = {
    "expm1": _expm1,
    "log1p": _log1p,
    "tanh": _tanh,
    "arctan": _arctan,
    "pow": _pow,
}
