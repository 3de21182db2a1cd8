"""The noise stream that every backend reproduces.

The key is the seed, and the counter is (step, octet, run, slot + 8·piece + 2²³·bank). A piece is
the time between two switches of the light or a parameter. A bank has the slots of three channels of
noise, and of three variables' starts. Each of Philox's four words gives two normals, so a counter
serves eight neurons. They come in blocks of 64, in an order that suits vectors: neuron
64b + 32p + 16s + 8e + l takes word 2p + e of octet 8b + l, as its cosine (s = 0) or sine.

A word w = 2k + e is 31 bits and a sign. Box–Muller takes the radius from (k + ½)/2³¹ and the angle
from the fractional part of w·φ/2, with φ the golden ratio. For either sign those points fill the
square more evenly than a grid of as many would, and the normals reach 6.6 deviations.

A channel of common noise gives every neuron the increment of the first.

For discrete increments the counter has the step divided by four, and the remainder chooses the
word. Neuron 64b + 8n + l takes bits 4n to 4n + 3 of that word of octet 8b + l.
"""

from enum import IntEnum

from ...formula.arithmetic import Value
from .philox import WORD

LANES, BLOCK = 16, 64
HALF_GOLDEN = 0x4F1BBCDD  # 2³²·(φ − 1)/2


class Stream(IntEnum):
    """The slots of a bank."""

    NOISE = 0  # and the next two
    START = 3  # and the next two; the step counts the draws that fell outside the walls
    TIME_SCALE = 6
    SPREAD = 7  # the step tells the parameter


def stream_of(first: Stream, number: int) -> int:
    """Of a channel's noise or a variable's start."""
    bank, slot = divmod(number, 3)
    return (bank << 23) + first + slot


def in_piece(stream: Value, piece: Value) -> Value:
    return piece * 8 + stream


def signed(seed: int) -> int:
    """With the same bits, for an array of int64."""
    return seed - (seed >> 63 << 64)


def key_of(seed: Value) -> tuple[Value, Value]:
    return seed & WORD, seed >> 32
