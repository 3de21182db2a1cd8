"""The noise stream that every backend reproduces, in its torch form.

The key is the seed, and the counter is (step, octet, run, stream + 8·piece). A piece is the time
between two switches of the light or a parameter. Each of Philox's four words gives two normals,
so a counter serves eight neurons. They come in blocks of 64, in an order that suits vectors:
neuron 64b + 32p + 16s + 8e + l takes word 2p + e of octet 8b + l, as its cosine (s = 0) or sine.

A word w = 2k + e is 31 bits and a sign. Box–Muller takes the radius from (k + ½)/2³¹ and the angle
from the fractional part of w·φ/2, with φ the golden ratio. For either sign those points fill the
square more evenly than a grid of as many would, and the normals reach 6.6 deviations.
"""

import math
from enum import IntEnum

import torch
from torch import Tensor

from ..model.arithmetic import Value
from .philox import WORD, philox

LANES, BLOCK = 16, 64
HALF_GOLDEN = 0x4F1BBCDD  # 2³²·(φ − 1)/2


class Stream(IntEnum):
    X = 0  # then y and z
    START_X = 3  # then y and z; the step counts the draws that fell outside the box
    PACE = 6


def stream_word(stream: Value, piece: Value = 0) -> Value:
    return piece * 8 + stream


def key_of(seed: int) -> tuple[int, int]:
    return seed & WORD, seed >> 32


def normal_pair(word: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Two independent standard normals from one word. The angle covers half a turn."""
    k = word >> 1
    radius = torch.sqrt(-2 * torch.log((k.to(dtype) + 0.5) * 2.0**-31)) * (1 - 2 * (word & 1))
    turn = (word * HALF_GOLDEN) & WORD
    angle = (turn - (turn >> 31 << 32)).to(dtype) * (math.pi * 2.0**-32)
    return radius * torch.cos(angle), radius * torch.sin(angle)


def normals(
    seed: int, runs: Tensor, slots: int, step: int, stream: int, dtype: torch.dtype
) -> Tensor:
    """[run, slot] standard normals."""
    octets = torch.arange(slots // 8, device=runs.device).view(1, -1, 8)
    words = philox((step, octets, runs.view(-1, 1, 1), int(stream)), key_of(seed))
    pairs = (torch.stack(words[p : p + 2], dim=2) for p in (0, 2))
    return torch.stack([part for pair in pairs for part in normal_pair(pair, dtype)], 2).flatten(1)
