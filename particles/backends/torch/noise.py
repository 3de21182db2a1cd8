"""The noise stream of rng/stream.py, in torch."""

import math

import torch
from torch import Tensor

from ...rng.philox import WORD, philox
from ...rng.stream import HALF_GOLDEN, key_of


def normal_pair(word: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Two independent standard normals from one word. The angle covers half a turn."""
    k = word >> 1
    radius = torch.sqrt(-2 * torch.log((k.to(dtype) + 0.5) * 2.0**-31)) * (1 - 2 * (word & 1))
    turn = (word * HALF_GOLDEN) & WORD
    angle = (turn - (turn >> 31 << 32)).to(dtype) * (math.pi * 2.0**-32)
    return radius * torch.cos(angle), radius * torch.sin(angle)


def normals(
    seed: int, runs: Tensor, sites: int, step: int, stream: int, dtype: torch.dtype
) -> Tensor:
    """[run, site] standard normals."""
    octets = torch.arange(sites // 8, device=runs.device).view(1, -1, 8)
    words = philox((step, octets, runs.view(-1, 1, 1), int(stream)), key_of(seed))
    pairs = (torch.stack(words[p : p + 2], dim=2) for p in (0, 2))
    return torch.stack([part for pair in pairs for part in normal_pair(pair, dtype)], 2).flatten(1)
