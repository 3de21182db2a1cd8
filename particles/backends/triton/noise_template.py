"""The noise stream of rng/stream.py, for the GPU kernels that start and step networks."""

import triton
import triton.language as tl


@triton.jit
def words(seed, step, first, run, stream):
    """Four for each octet of a tile."""
    octets = (first // 8 + tl.arange(0, TILE // 8)).to(tl.uint32)
    zero = tl.zeros_like(octets)
    step, run, stream = (
        zero + step.to(tl.uint32),
        zero + run.to(tl.uint32),
        zero + stream.to(tl.uint32),
    )
    return tl.philox(seed, step, octets, run, stream)


@triton.jit
def discrete(seed, step, first, run, stream, levels):
    """For one tile."""
    a, b, c, d = words(seed, step // 4, first, run, stream)
    word = tl.where(step % 4 < 2, tl.where(step % 2 == 0, a, b), tl.where(step % 2 == 0, c, d))
    shifts = (4 * tl.arange(0, 8)).to(tl.uint32)
    bits = tl.reshape(word, (TILE // 64, 1, 8)) >> shifts[None, :, None]
    return tl.load(levels + (tl.reshape(bits, (TILE,)) & 15).to(tl.int32))


@triton.jit
def normals(seed, step, first, run, stream, dtype: tl.constexpr):
    """For one tile."""
    a, b, c, d = words(seed, step, first, run, stream)
    word = tl.join(tl.join(a, b), tl.join(c, d))
    uniform = ((word >> 1).to(dtype) + 0.5) * 2.0**-31
    radius = tl.sqrt(-2 * tl.log(uniform)) * (1 - 2 * (word & 1).to(dtype))
    turn = (word * HALF_GOLDEN).to(tl.int32, bitcast=True)
    angle = turn.to(dtype) * tl.full((), ANGLE_UNIT, dtype)
    pairs = tl.join(radius * tl.cos(angle), radius * tl.sin(angle))
    ordered = tl.permute(tl.reshape(pairs, (TILE // 64, 8, 2, 2, 2)), (0, 3, 4, 2, 1))
    return tl.reshape(ordered, (TILE,))
