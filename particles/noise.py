"""The noise stream that every backend reproduces, in its torch form.

The key is the seed, and the counter is (quartet, step, run, stream + 8·piece). A piece is the
time between two switches of the light or a parameter. Neurons come in blocks of 64: neuron
64b + 16w + l takes word w of quartet 16b + l, which suits vectors of 16.
"""

import math
from enum import IntEnum
from typing import TypeAlias

import torch
from torch import Tensor

from ..model.arithmetic import Value
from .philox import WORD, philox

LANES, BLOCK = 16, 64
ANGLE_BITS = 10
Counter: TypeAlias = tuple[Value, Value, Value, Value]


class Stream(IntEnum):
    X = 0
    YZ = 1
    START_X = 2  # then y and z; the step counts the draws that fell outside the box
    PACE = 5


def stream_word(stream: int, piece: Value = 0) -> Value:
    return piece * 8 + int(stream)


def key_of(seed: int) -> tuple[int, int]:
    return seed & WORD, seed >> 32


def _words(seed: int, runs: Tensor, slots: int, step: int, stream: int) -> list[Tensor]:
    """Four words, each [run, block, lane]."""
    quartets = torch.arange(slots // 4, device=runs.device).view(1, -1, LANES)
    return philox((quartets, step, runs.view(-1, 1, 1), stream), key_of(seed))


def _radius(word: Tensor, bits: int, dtype: torch.dtype) -> Tensor:
    uniform = word.to(dtype) * 2.0**-bits + 2.0 ** -(bits + 1)
    return torch.sqrt(-2 * torch.log(uniform))


def normals(
    seed: int, runs: Tensor, slots: int, step: int, stream: int, dtype: torch.dtype
) -> Tensor:
    """[run, slot] standard normals, two from each two words, reaching 6.7 deviations.

    The angle covers half a turn, where short polynomials do; its lowest bit picks the half.
    """
    words = _words(seed, runs, slots, step, stream)
    parts = []
    for first, second in (words[:2], words[2:]):
        radius = _radius(first, 32, dtype)
        angle = (second - (second >> 31 << 32)).to(dtype) * (math.pi * 2.0**-32)
        parts += [radius * torch.cos(angle) * (1 - 2 * (second & 1)), radius * torch.sin(angle)]
    return torch.stack(parts, dim=2).flatten(1)


def normal_pairs(
    seed: int, runs: Tensor, slots: int, step: int, stream: int, dtype: torch.dtype
) -> tuple[Tensor, Tensor]:
    """The noise of y and z: two normals from each word, reaching 5.6 deviations.

    The upper 22 bits give the radius, and the lower 10 one of 1024 evenly spaced angles.
    """
    word = torch.stack(_words(seed, runs, slots, step, stream), dim=2).flatten(1)
    radius = _radius(word >> ANGLE_BITS, 32 - ANGLE_BITS, dtype)
    half_turn = 2 ** (ANGLE_BITS - 1)
    angle = (((word >> 1) & (half_turn - 1)).to(dtype) - (half_turn - 1) / 2) * (
        math.pi / half_turn
    )
    return radius * torch.cos(angle) * (1 - 2 * (word & 1)), radius * torch.sin(angle)
