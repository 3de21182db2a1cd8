"""The noise stream of rng/stream.py, in torch."""

import math

import torch
from torch import Tensor

from ...rng.discrete import BITS, STEPS_PER_COUNTER, VALUES
from ...rng.philox import WORD, philox
from ...rng.stream import HALF_GOLDEN, key_of


def normal_pair(word: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Two independent standard normals from one word. The angle covers half a turn."""
    k = word >> 1
    radius = torch.sqrt(-2 * torch.log((k.to(dtype) + 0.5) * 2.0**-31)) * (1 - 2 * (word & 1))
    turn = (word * HALF_GOLDEN) & WORD
    angle = (turn - (turn >> 31 << 32)).to(dtype) * (math.pi * 2.0**-32)
    return radius * torch.cos(angle), radius * torch.sin(angle)


def _words(seed: int, runs: Tensor, sites: int, step: int, stream: int) -> list[Tensor]:
    """Four of [run, block, octet]."""
    octets = torch.arange(sites // 8, device=runs.device).view(1, -1, 8)
    return philox((step, octets, runs.view(-1, 1, 1), int(stream)), key_of(seed))


def normals(
    seed: int, runs: Tensor, sites: int, step: int, stream: int, dtype: torch.dtype
) -> Tensor:
    """[run, site] standard normals."""
    words = _words(seed, runs, sites, step, stream)
    pairs = (torch.stack(words[p : p + 2], dim=2) for p in (0, 2))
    return torch.stack([part for pair in pairs for part in normal_pair(pair, dtype)], 2).flatten(1)


def discrete(
    seed: int, runs: Tensor, sites: int, step: int, stream: int, dtype: torch.dtype
) -> Tensor:
    """[run, site] discrete increments."""
    counted, which = divmod(step, STEPS_PER_COUNTER)
    word = _words(seed, runs, sites, counted, stream)[which]
    bits = word[:, :, None] >> BITS * torch.arange(8, device=runs.device)[:, None]
    levels = torch.tensor(VALUES, dtype=torch.float32, device=runs.device).to(dtype)
    return levels[bits.flatten(1) & len(VALUES) - 1]
