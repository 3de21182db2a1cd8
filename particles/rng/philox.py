"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), on any kind of integer."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from ...formula.arithmetic import Value

WORD = 0xFFFFFFFF
Multiply: TypeAlias = Callable[[Value, int], tuple[Value, Value]]


def in_64_bits(word: Value, factor: int) -> tuple[Value, Value]:
    """The high and low word of a product. Their own upper halves are left as rubbish."""
    product = (word & WORD) * factor
    return product >> 32, product


def philox(
    counter: Sequence[Value], key: Sequence[Value], multiply: Multiply = in_64_bits
) -> list[Value]:
    """Four random 32-bit words from four words of counter and two of key."""
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        (high0, low0), (high1, low1) = multiply(c0, 0xD2511F53), multiply(c2, 0xCD9E8D57)
        c0, c1, c2, c3 = high1 ^ (c1 ^ k0), low1, high0 ^ (c3 ^ k1), low0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return [word & WORD for word in (c0, c1, c2, c3)]
