"""The fused GPU kernel that steps networks. triton_backend.py supplies the names in capitals and
the functions `predict`, `correct` and `reflect`, which it makes from the reference's arithmetic.

A stage is one pass over a network: an Euler step, or half of Heun's. A program takes one part of
one network. With a single part it runs many stages in a launch; with several, each launch is one
stage, and the parts' sums wait in memory for the next.
"""

import triton
import triton.language as tl


@triton.jit
def normals(seed, step, first, run, stream, dtype: tl.constexpr):
    """The stream of noise.py, for one tile."""
    octets = (first // 8 + tl.arange(0, TILE // 8)).to(tl.uint32)
    zero = tl.zeros_like(octets)
    step, run, stream = (
        zero + step.to(tl.uint32),
        zero + run.to(tl.uint32),
        zero + stream.to(tl.uint32),
    )
    a, b, c, d = tl.philox(seed, step, octets, run, stream)
    word = tl.join(tl.join(a, b), tl.join(c, d))
    uniform = ((word >> 1).to(dtype) + 0.5) * 2.0**-31
    radius = tl.sqrt(-2 * tl.log(uniform)) * (1 - 2 * (word & 1).to(dtype))
    turn = (word * HALF_GOLDEN).to(tl.int32, bitcast=True)
    angle = turn.to(dtype) * tl.full((), ANGLE_UNIT, dtype)
    pairs = tl.join(radius * tl.cos(angle), radius * tl.sin(angle))
    ordered = tl.permute(tl.reshape(pairs, (TILE // 64, 8, 2, 2, 2)), (0, 3, 4, 2, 1))
    return tl.reshape(ordered, (TILE,))


@triton.jit
def kick(axis: tl.constexpr, like, seed, step, substeps, first, run, piece):
    total = tl.zeros_like(like)
    if (NOISY >> axis) & 1:
        for fine in range(step * substeps, (step + 1) * substeps):
            total += normals(seed, fine + 0 * step, first, run, 8 * piece + axis, like.dtype)
    return total


@triton.jit
def load(at, slots, real):
    x, y = tl.load(at, real, other=0.0), tl.load(at + slots, real, other=0.0)
    return x, y, tl.load(at + 2 * slots, real, other=0.0)


@triton.jit
def store(at, slots, real, x, y, z):
    tl.store(at, x, real)
    tl.store(at + slots, y, real)
    tl.store(at + 2 * slots, z, real)


@triton.jit
def heard(axis: tl.constexpr, like, sums, weights, drive):
    """One of the means that a population hears, in every lane."""
    mean = tl.zeros_like(like)
    if (COUPLED >> axis) & 1:
        own = tl.where(tl.arange(0, 4)[None, :] == axis, sums * weights[:, None], 0.0)
        mean += (tl.sum(own) + tl.load(drive + axis)).to(like.dtype)
    return mean


@triton.jit
def add(axis: tl.constexpr, sums, population, values, real):
    if (COUPLED >> axis) & 1:
        here = (tl.arange(0, GROUPS)[:, None] == population) & (tl.arange(0, 4)[None, :] == axis)
        sums += tl.where(here, tl.sum(tl.where(real, values, 0.0)).to(tl.float64), 0.0)
    return sums


@triton.jit(do_not_specialize=["first_stage", "stop_stage", "tile_count", "drive_stride"])
def advance(
    state,  # [run, row, slot]
    guess,  # [run, species, slot]
    partial,  # [2, run, part, GROUPS, 4]
    tiles,
    coefficients,
    weights,  # [GROUPS, GROUPS], divided by the sizes
    drive,
    walls,
    clock,  # seed, first run, piece, first step, substeps, slots
    first_stage,  # stage 0 only sums
    stop_stage,
    tile_count,
    drive_stride,
):
    run, part, parts = tl.program_id(0).to(tl.int64), tl.program_id(1), tl.num_programs(1)
    seed, number, piece = tl.load(clock), tl.load(clock + 1) + run, tl.load(clock + 2)
    first_step, substeps, slots = tl.load(clock + 3), tl.load(clock + 4), tl.load(clock + 5)
    state += run * (3 + PACED) * slots
    guess += run * 3 * slots * HEUN
    partial += (
        run * parts * GROUPS * 4 + tl.arange(0, GROUPS)[:, None] * 4 + tl.arange(0, 4)[None, :]
    )
    half = tl.num_programs(0).to(tl.int64) * parts * GROUPS * 4

    sums = tl.zeros((GROUPS, 4), tl.float64)
    for other in range(parts):
        sums += tl.load(partial + (first_stage % 2) * half + other * GROUPS * 4)
    for stage in range(first_stage, stop_stage):
        k = (stage - 1) // (1 + HEUN)
        second = stage - 1 - k * (1 + HEUN)
        fresh = tl.zeros((GROUPS, 4), tl.float64)
        for tile in range(part, tile_count, parts):
            first, population = tl.load(tiles + 3 * tile), tl.load(tiles + 3 * tile + 2)
            real = tl.arange(0, TILE) < tl.load(tiles + 3 * tile + 1)
            slot = tl.multiple_of(first, 64) + tl.arange(0, TILE)
            x, y, z = load(state + slot, slots, real)
            if stage > 0:
                row = coefficients + population * ROW
                weight = tl.load(weights + population * GROUPS + tl.arange(0, GROUPS))
                extra = drive + (k + second) * drive_stride + 3 * population
                mx, my = heard(0, x, sums, weight, extra), heard(1, x, sums, weight, extra)
                mz = heard(2, x, sums, weight, extra)
                pace = tl.load(state + 3 * slots + slot, real, other=1.0) if PACED else x
                # HEUN is a constant, so Euler's kernel has no dead branches, on which some
                # versions of the compiler fail.
                if second == 0 if HEUN else True:
                    step = first_step + k
                    nx = kick(0, x, seed, step, substeps, first, number, piece)
                    ny = kick(1, x, seed, step, substeps, first, number, piece)
                    nz = kick(2, x, seed, step, substeps, first, number, piece)
                    x, y, z, bx, by, bz = predict(x, y, z, mx, my, mz, nx, ny, nz, pace, row)
                    if HEUN:
                        store(state + slot, slots, real, bx, by, bz)
                else:
                    gx, gy, gz = load(guess + slot, slots, real)
                    x, y, z = correct(x, y, z, gx, gy, gz, mx, my, mz, pace, row)
                x, y, z = reflect(x, y, z, walls)
                if second == 0 if HEUN else False:
                    store(guess + slot, slots, real, x, y, z)
                else:
                    store(state + slot, slots, real, x, y, z)
            fresh = add(0, fresh, population, x, real)
            fresh = add(1, fresh, population, y, real)
            fresh = add(2, fresh, population, z, real)
        sums = fresh
        tl.debug_barrier()
    tl.store(partial + (stop_stage % 2) * half + part * GROUPS * 4, sums)
