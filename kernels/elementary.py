"""log, exp, sin and cos as polynomials, good to about ten units in the last place.

LLVM would call the C library once for each lane, at ten times the cost.
"""

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from ..formula.arithmetic import Value, clip, floor, minimum, where
from ..formula.expansions import horner

_MANTISSA = {32: 23, 64: 52}
_BIAS = {32: 127, 64: 1023}


def _economised(taylor: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """A long Taylor series cut to fewer terms, with its error spread over an interval."""
    series = Polynomial(taylor).convert(domain=[low, high], kind=Chebyshev)
    return [float(c) for c in series.truncate(terms).convert(kind=Polynomial).coef]


def _by_precision(
    taylor: list[float], low: float, high: float, terms: int
) -> dict[int, list[float]]:
    return {32: _economised(taylor, low, high, terms), 64: taylor}


_QUARTER = (math.pi / 2) ** 2
_ATANH = _by_precision([2 / (2 * k + 1) for k in range(11)], 0, 0.0295, 3)
_EXP = _by_precision([1 / math.factorial(k) for k in range(14)], -0.347, 0.347, 7)
_POWER_OF_2 = [math.log(2) ** k / math.factorial(k) for k in range(14)]
_EXP2, _EXP2_LESS_1 = _economised(_POWER_OF_2, 0, 1, 6), _economised(_POWER_OF_2[1:], -0.5, 0.5, 5)
_TO_NEAREST, _DOWNWARD = 8, 9  # AVX-512's ways of rounding
_SIN = _by_precision([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)], 0, _QUARTER, 4)
_COS = _by_precision([(-1) ** k / math.factorial(2 * k) for k in range(11)], 0, _QUARTER, 5)


def minus_log2(x: Value, halvings: int = 0) -> Value:
    """−log₂(x / 2^halvings) for x > 0, from x = 2ᵉ·m and log m = 2·atanh((m−1)/(m+1))."""
    shift, bias = _MANTISSA[x.bits], _BIAS[x.bits]
    root_half = (bias - 1 << shift) + int((math.sqrt(2) - 1) * 2**shift)
    moved = x.as_bits() - (root_half + (halvings << shift))
    m = ((moved & (2**shift - 1)) + root_half).as_float()
    exponent = moved.apply("ashr", moved, shift).to(x.kind)
    s = (m - 1) / (m + 1)
    return s * horner(_ATANH[x.bits], s * s, -1 / math.log(2)) - exponent


def log(x: Value) -> Value:
    edge = where(x >= 0, where(x > 0, x, x.like(-math.inf)), math.nan)
    return where((x > 0) & (x < math.inf), minus_log2(x) * -math.log(2), edge)


def exp(x: Value) -> Value:
    """2ᵏ·exp(r), with r = x − k·log 2 small."""
    shift, bias = _MANTISSA[x.bits], _BIAS[x.bits]
    reach = (bias - 1) * math.log(2)
    k = floor(clip(x, -reach, reach) * (1 / math.log(2)) + 0.5)
    head = 0.693359375  # few bits, so that k·head is exact
    r = x - k * head - k * -2.1219444005469058e-4
    two_to_k = ((k.to(x.as_bits().kind) + bias) << shift).as_float()
    result = horner(_EXP[x.bits], r) * two_to_k
    return where(x < -reach, 0.0, where(x > reach, math.inf, result))


def _exp_by_avx512(x: Value) -> Value:
    power = x * (1 / math.log(2))
    fraction = power.avx512("reduce", power, _DOWNWARD, power)
    return x.avx512("scalef", horner(_EXP2, fraction), power, power)


def _tanh_by_avx512(x: Value) -> Value:
    """From exp(2x) − 1, which keeps its digits near 0."""
    power = minimum(x.like(64), x * (2 / math.log(2)))
    fraction = power.avx512("reduce", power, _TO_NEAREST, power)
    whole = x.avx512("scalef", x.like(1).spread(x.width), power - fraction, power)
    grown = whole * (fraction * horner(_EXP2_LESS_1, fraction)) + (whole - 1)
    return grown / (grown + 2)


# For sixteen float32s, in half of the instructions. They add the error of one more rounding of x.
BY_AVX512 = {"exp": _exp_by_avx512, "tanh": _tanh_by_avx512}


def cos_sin(angle: Value, scale: float) -> tuple[Value, Value]:
    """Both, times a scale, for angles from −π/2 to π/2."""
    square, bits = angle * angle, angle.bits
    return horner(_COS[bits], square, scale), angle * horner(_SIN[bits], square, scale)


def _turned(x: Value) -> tuple[Value, Value]:
    """cos and sin, from r = x − kπ. The first two parts of π have so few bits that k times them
    is exact."""
    k = floor(x * (1 / math.pi) + 0.5)
    r = x - k * 3.140625 - k * 9.67502593994140625e-4 - k * 1.5099579909783764e-07
    sign = 1 - 2 * (k - 2 * floor(k * 0.5))
    cosine, sine = cos_sin(r, 1.0)
    return sign * cosine, sign * sine


def cos(x: Value) -> Value:
    return _turned(x)[0]


def sin(x: Value) -> Value:
    return _turned(x)[1]
