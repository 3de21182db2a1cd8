"""The noise stream of rng/stream.py, a strip of neurons at a time.

Each stage is a short loop of its own over a buffer in the first-level cache. One long loop would
run out of registers, and wait on its own chain of results.
"""

import math
from typing import Any

from ....formula.arithmetic import Point, Value, clip, minimum, sqrt
from ....kernels.code import Code, Memory
from ....kernels.elementary import cos_sin, minus_log2
from ....kernels.jit import register_bytes
from ....kernels.lanes import INT32, INT64, Lanes, joined
from ...rng.discrete import BITS, SIZES, VALUES
from ...rng.philox import WORD, philox
from ...rng.stream import BLOCK, HALF_GOLDEN, LANES

_OCTET = 8


def _swapped(word: Lanes) -> Lanes:
    return word.picked([four + k for four in range(0, word.width, 4) for k in (0, 2, 1, 3)])


def _multiply(word: Lanes, factor: int) -> tuple[Lanes, Lanes]:
    """High and low words, the high ones in swapped order, in which one shuffle can gather them.

    Philox joins a high word with the low word of the round before, so the swaps cancel.
    """
    if word.width == 1:
        return (word.to(INT64, signed=False) * factor >> 32).to(INT32), word * factor
    pairs = word.as_integers(INT64)
    even, odd = (
        (half * factor).as_integers(INT32).as_float() for half in (pairs & WORD, pairs >> 32)
    )
    width = word.width
    upper = [four + k for four in range(0, width, 4) for k in (1, 3, width + 1, width + 3)]
    return even.picked(upper, odd).as_bits(), word * factor


class NoiseWriter:
    """Writes the code that draws the increments of up to `length` sites."""

    def __init__(self, code: Code, key: Point, kind: Any, length: int) -> None:
        self.code, self.key, self.kind = code, key, kind
        self.words, self.radii = code.scratch(INT32, length // 2), code.scratch(kind, length // 2)
        self._shifts = code.scratch(INT32, BLOCK)  # to the bits of each discrete increment
        self._shifts[0] = (code.iota(BLOCK, INT32) >> 3) * BITS

    def _philox(self, counter: Point, octets: Lanes) -> list[Lanes]:
        """For a (step, run, stream). Octets that differ must come in swapped order."""
        step, run, stream, *key = (self.code.constant(n).to(INT32) for n in (*counter, *self.key))
        a, b, c, d = philox((step, octets, run, stream), key, _multiply)
        return [a, _swapped(b), c, _swapped(d)]

    def _along(self, counter: Point, site: Lanes, width: int = LANES) -> list[Lanes]:
        """The words of so many octets."""
        octets = _swapped(self.code.iota(width, INT32)) + (site >> 3).to(INT32)
        return self._philox(counter, octets)

    def fill(self, normals: Memory, first: Lanes, size: Value, counter: Point) -> None:
        """The normals of `size` sites from `first` on, for a (step, run, stream)."""
        code, words = self.code, self.words
        with code.loop(0, size, 2 * BLOCK) as offset:
            for w, word in enumerate(self._along(counter, first + offset)):
                for block, part in enumerate(word.split(_OCTET)):
                    words[(offset >> 1) + block * 2 * LANES + w * part.width] = part
        pairs = (code.constant(size) + 2 * LANES - 1) // (2 * LANES) * LANES
        self._box_muller(normals, pairs, LANES)

    def fill_across(self, normals: Memory, first: Lanes, size: Lanes, counter: Point) -> None:
        """The same for at most a block of sites, with a run in each lane. `first` and `size` count
        numbers, and not sites."""
        code, sites = self.code, size // LANES
        for test, count in ((sites <= _OCTET, 1), (sites > _OCTET, 4)):  # the words that are used
            with code.when(test), code.loop(0, minimum(sites, _OCTET)) as k:
                words = self._philox(counter, (first // (8 * LANES) + k).to(INT32))
                for w, word in enumerate(words[:count]):
                    self.words[(w * _OCTET + k) * LANES] = word
        pairs = minimum(sites, LANES) + clip(sites - 2 * LANES, 0, LANES)
        self._box_muller(normals, pairs * LANES, LANES * LANES)

    def bits(self, words: Memory, first: Lanes, size: Lanes, counter: Point, across: bool) -> None:
        """The words [step, octet] of discrete increments, which serve four steps."""
        count = minimum(size, 8 * LANES) if across else (size + 7) >> 3
        # Each round waits for the last, so two vectors take turns if there are registers for them.
        width = LANES if across else register_bytes() // 2
        with self.code.loop(0, count, width) as k:
            if across:
                drawn = self._philox(counter, (first // (8 * LANES) + k // LANES).to(INT32))
            else:
                drawn = self._along(counter, first + 8 * k, width)
            for step, word in enumerate(drawn):
                words[step, k] = word

    def discrete(self, words: Memory, place: Lanes, table: Lanes, across: bool) -> Value:
        """The increments of one vector, from one step's words and the `table` of their values."""
        if across:
            bits = (
                words.load(place & 8 * LANES - 1, LANES) >> (place // (8 * LANES)).to(INT32) * BITS
            )
        else:
            twice = words.load((place & -BLOCK) >> 3, _OCTET).picked([*range(_OCTET)] * 2)
            bits = twice >> self._shifts.load(place & BLOCK - 1, LANES)
        if register_bytes() >= 4 * len(VALUES):
            return table.looked_up(bits & len(VALUES) - 1).to(self.kind)
        sizes, halves = table.split(len(SIZES))[0], []
        for half in bits.split(len(SIZES)):
            size = sizes.looked_up(half & len(SIZES) - 1).as_bits()
            halves.append((size ^ (half >> BITS - 1 << 31)).as_float())
        return joined(halves).to(self.kind)

    def _box_muller(self, normals: Memory, count: Lanes, apart: int) -> None:
        """From so many words. Runs of `apart` cosines and of as many sines take turns."""
        code, words, radii = self.code, self.words, self.radii
        with code.loop(0, count, 2 * LANES) as i:
            k = (words.load(i, 2 * LANES) >> 1).to(self.kind)
            radii[i] = minus_log2(k + 0.5, halvings=31)
        with code.loop(0, count, LANES) as i:
            word, radius = words.load(i, LANES), sqrt(radii.load(i, LANES)).as_bits()
            signed = (radius ^ (word.to(radius.kind) << (radius.bits - 1))).as_float()
            angle = (word * HALF_GOLDEN).to(self.kind) * (math.pi * 2.0**-32)
            at = i + (i if apart == LANES else i & -apart)
            for s, part in enumerate(cos_sin(angle, scale=math.sqrt(2 * math.log(2)))):
                normals[at + s * apart] = signed * part
