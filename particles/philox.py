"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), on any kind of 64-bit integer."""

from collections.abc import Sequence

from ..model.arithmetic import Value

WORD = 0xFFFFFFFF


def philox(counter: Sequence[Value], key: Sequence[Value]) -> list[Value]:
    """Four random 32-bit words from four words of counter and two of key.

    The upper halves hold rubbish between rounds. Masking only the factors lets x86 use its
    32 × 32 → 64-bit multiplication, which ignores those halves for free.
    """
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        p0, p1 = (c0 & WORD) * 0xD2511F53, (c2 & WORD) * 0xCD9E8D57
        c0, c1, c2, c3 = (p1 >> 32) ^ (c1 ^ k0), p1, (p0 >> 32) ^ (c3 ^ k1), p0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return [word & WORD for word in (c0, c1, c2, c3)]
