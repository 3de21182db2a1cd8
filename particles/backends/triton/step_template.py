"""The fused GPU kernel that steps networks. kernels.py supplies the names in capitals, the fields
of `StepInputs` and `OnTile`, and the routines `outputs` and `take_stage`, which it makes from the
reference's arithmetic. Each takes one tile, and gives what that adds to the means.

A stage is one pass over a network. A program takes one part of one network. With a single part it
runs many stages in a launch; with several, each launch is one stage, and the parts' sums wait in
memory for the next.
"""

import triton
import triton.language as tl


@triton.jit
def increment(like, seed, step, substeps, first, run, stream):
    total = tl.zeros_like(like)
    for fine in range(step * substeps, (step + 1) * substeps):
        total += normals(seed, fine + 0 * step, first, run, stream, like.dtype)
    return total


@triton.jit
def pick(coupling_in, k: tl.constexpr, like):
    return tl.sum(tl.where(tl.arange(0, MEANS) == k, coupling_in, 0.0)).to(like.dtype)


@triton.jit
def add(total, k: tl.constexpr, values, real):
    whole = tl.sum(tl.where(real, values, 0.0)).to(tl.float64)
    return total + tl.where(tl.arange(0, MEANS) == k, whole, 0.0)


@triton.jit
def gather(graph, k: tl.constexpr, sites, real, like):
    """Each neuron takes its links in order, so no sum depends on the others."""
    old, _, starts, sources, shares = graph
    first, total = tl.load(starts, real, 0), tl.zeros_like(like)
    degree = tl.load(starts + 1, real, 0) - first
    for link in range(tl.max(degree)):
        there = link < degree
        output = tl.load(old + k * sites + tl.load(sources + first + link, there, 0), there, 0.0)
        total += tl.load(shares + first + link, there, 0.0) * output
    return tl.where(real, total, 1.0)


@triton.jit
def emit(graph, k: tl.constexpr, sites, real, values):
    tl.store(graph[1] + k * sites, values, real)


@triton.jit(do_not_specialize=["first_stage", "stop_stage", "tile_count"])
def advance(
    state,  # [run, NEURON, site]
    StepInputs,
    tiles,
    guess,  # [run, SPECIES, site]
    partial,  # [2, run, part, GROUPS, MEANS]
    coupling_out,  # [run, 2, OUTPUTS, site]: on a graph, a stage reads one half, and writes one
    first_stage,  # stage 0 only sums
    stop_stage,
    tile_count,
):
    run, part, parts = tl.program_id(0).to(tl.int64), tl.program_id(1), tl.num_programs(1)
    seed, piece, sites = tl.load(clock + SEED), tl.load(clock + PIECE), tl.load(clock + SITES)
    number = (tl.load(clock + FIRST_RUN) + run) % tl.load(clock + REPEAT)
    first_step, substeps = tl.load(clock + FIRST_STEP), tl.load(clock + SUBSTEPS)
    row_stride, drive_stride = tl.load(clock + ROW_STRIDE), tl.load(clock + DRIVE_STRIDE)
    own_rows = rows + run * tl.load(clock + RUN_STRIDE)
    coupling_out += run * 2 * OUTPUTS * sites
    state += run * NEURON * sites
    guess += run * SPECIES * sites * (STAGES > 1)
    group, mean = tl.arange(0, GROUPS), tl.arange(0, MEANS)
    partial += run * parts * GROUPS * MEANS + group[:, None] * MEANS + mean[None, :]
    half = tl.num_programs(0).to(tl.int64) * parts * GROUPS * MEANS
    like = tl.zeros((TILE,), state.dtype.element_ty)

    sums = tl.zeros((GROUPS, MEANS), tl.float64)
    for other in range(parts):
        sums += tl.load(partial + (first_stage % 2) * half + other * GROUPS * MEANS)
    for stage in range(first_stage, stop_stage):
        done, which = (stage + STAGES - 1) // STAGES - 1, (stage + STAGES - 1) % STAGES
        now = tl.maximum(tl.load(nodes + which) + done * ROWS_PER_STEP, 0)
        then, step = tl.load(nodes + which + 1) + done * ROWS_PER_STEP, first_step + done
        old = coupling_out + (stage + 1) % 2 * OUTPUTS * sites
        new = coupling_out + stage % 2 * OUTPUTS * sites
        fresh = tl.zeros((GROUPS, MEANS), tl.float64)
        for tile in range(part, tile_count, parts):
            first, population = tl.load(tiles + 3 * tile), tl.load(tiles + 3 * tile + 2)
            real = tl.arange(0, TILE) < tl.load(tiles + 3 * tile + 1)
            site = tl.multiple_of(first, 64) + tl.arange(0, TILE)
            at, guessed, total = state + site, guess + site, tl.zeros((MEANS,), tl.float64)
            row = own_rows + now * row_stride + population * ROW
            next_row = own_rows + then * row_stride + population * ROW
            graph = (old, new + site, link_starts + site, link_sources, link_shares)
            shares = tl.load(weights + population * POPULATIONS + group, group < POPULATIONS, 0.0)
            driven = drive + now * drive_stride + population * DRIVEN + mean
            coupling_in = tl.sum(sums * shares[:, None], 0) + tl.load(driven, mean < DRIVEN, 0.0)
            if stage == 0:
                total = outputs(OnTile, StepInputs)
            else:
                total = take_stage(which, OnTile, StepInputs)
            fresh += tl.where(group[:, None] == population, total[None, :], 0.0)
        sums = fresh
        tl.debug_barrier()
    tl.store(partial + (stop_stage % 2) * half + part * GROUPS * MEANS, sums)
