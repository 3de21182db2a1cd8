"""The noise stream of noise.py, for one block of neurons in vector registers."""

import math
from collections.abc import Sequence
from typing import Any

from ..kernels.elementary import cos_sin, log_of_positive
from ..kernels.lanes import INT32, Lanes
from ..model.arithmetic import Value, sqrt
from .noise import ANGLE_BITS


def _polar(word: Lanes, bits: int, angle: Lanes, sign: Lanes) -> list[Value]:
    uniform = word.to(angle.kind, signed=bits < 32) * 2.0**-bits + 2.0 ** -(bits + 1)
    radius = sqrt(log_of_positive(uniform, scale=-2.0))
    cosine, sine = cos_sin(angle)
    plain = radius.as_bits()
    flipped = (plain ^ (sign.to(plain.kind) << (radius.bits - 1))).as_float()
    return [flipped * cosine, radius * sine]


def normals(words: Sequence[Lanes], kind: Any) -> list[Value]:
    """Four vectors of normals from four of words."""
    short = [word.to(INT32) for word in words]
    return [
        normal
        for first, second in (short[:2], short[2:])
        for normal in _polar(first, 32, second.to(kind) * (math.pi * 2.0**-32), second)
    ]


def normal_pair(word: Lanes, kind: Any) -> list[Value]:
    """Two vectors of normals from one of words."""
    word = word.to(INT32)
    half_turn = 2 ** (ANGLE_BITS - 1)
    spacing = math.pi / half_turn
    angle = (word & (2 * half_turn - 2)).to(kind) * (spacing / 2) - spacing * (half_turn - 1) / 2
    return _polar(word >> ANGLE_BITS, 32 - ANGLE_BITS, angle, word)
