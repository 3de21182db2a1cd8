"""The noise stream of noise.py, a strip of neurons at a time.

Each stage is a short loop of its own over a buffer in the first-level cache. One long loop would
run out of registers, and wait on its own chain of results.
"""

import math
from typing import Any

from ..kernels.code import Code, Memory
from ..kernels.elementary import cos_sin, log2_of_positive
from ..kernels.lanes import INT32, Lanes
from ..model.arithmetic import Value, sqrt
from .noise import BLOCK, HALF_GOLDEN, LANES
from .philox import philox
from .steppers import Point


class NoiseWriter:
    """Writes the code that draws normals for up to `length` slots."""

    def __init__(self, code: Code, key: Point, kind: Any, length: int) -> None:
        self.code, self.key, self.kind = code, key, kind
        self.words, self.radii = code.scratch(INT32, length // 2), code.scratch(kind, length // 2)

    def fill(self, normals: Memory, first: Lanes, size: Value, counter: Point) -> None:
        """The normals of `size` slots from `first` on, for a (step, run, stream)."""
        code, words, radii = self.code, self.words, self.radii
        step, run, stream = map(code.constant, counter)
        with code.loop(0, size, 2 * BLOCK) as offset:
            octets = code.iota(2 * BLOCK // 8) + ((first + offset) >> 3)
            a, b, c, d = philox((step, octets, run, stream), self.key)
            for p, (low, high) in enumerate([(a, b), (c, d)]):
                for block, part in enumerate(low.interleaved(high).split(LANES)):
                    words[(offset >> 1) + (2 * block + p) * LANES] = part
        pairs = (code.constant(size) + 2 * LANES - 1) // (2 * LANES) * LANES
        with code.loop(0, pairs, 2 * LANES) as i:
            k = (words.load(i, 2 * LANES) >> 1).to(self.kind)
            radii[i] = -log2_of_positive(k + 0.5, halvings=31)
        with code.loop(0, pairs, LANES) as i:
            word, radius = words.load(i, LANES), sqrt(radii.load(i, LANES)).as_bits()
            signed = (radius ^ (word.to(radius.kind) << (radius.bits - 1))).as_float()
            angle = (word * HALF_GOLDEN).to(self.kind) * (math.pi * 2.0**-32)
            for s, part in enumerate(cos_sin(angle, scale=math.sqrt(2 * math.log(2)))):
                normals[2 * i + s * LANES] = signed * part
