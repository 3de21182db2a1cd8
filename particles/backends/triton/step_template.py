"""The fused GPU kernel that steps networks. triton_kernels.py supplies the names in capitals and
the routines `survey`, `predict` and `correct`, which it makes from the reference's arithmetic. Each
takes one tile, and gives what that adds to the means.

A stage is one pass over a network: an Euler step, or half of Heun's. A program takes one part of
one network. With a single part it runs many stages in a launch; with several, each launch is one
stage, and the parts' sums wait in memory for the next.
"""

import triton
import triton.language as tl


@triton.jit
def kick(like, seed, step, substeps, first, run, stream):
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
def hear(graph, k: tl.constexpr, sites, real, like):
    """Each neuron takes its links in order, so no sum depends on the others."""
    old, _, starts, sources, shares = graph
    first, total = tl.load(starts, real, 0), tl.zeros_like(like)
    degree = tl.load(starts + 1, real, 0) - first
    for link in range(tl.max(degree)):
        there = link < degree
        voice = tl.load(old + k * sites + tl.load(sources + first + link, there, 0), there, 0.0)
        total += tl.load(shares + first + link, there, 0.0) * voice
    return tl.where(real, total, 1.0)


@triton.jit
def speak(graph, k: tl.constexpr, sites, real, values):
    tl.store(graph[1] + k * sites, values, real)


@triton.jit(do_not_specialize=["first_stage", "stop_stage", "tile_count"])
def advance(
    state,  # [run, NEURON, site]
    guess,  # [run, SPECIES, site]
    partial,  # [2, run, part, GROUPS, MEANS]
    tiles,
    rows,
    weights,  # [GROUPS, GROUPS], divided by the sizes
    drive,
    bounds,
    clock,  # seed, first run, piece, first step, substeps, sites, three strides, and the repeat
    coupling_out,  # [run, 2, VOICES, site]: on a graph, a stage reads one half and writes the other
    starts,
    sources,
    shares,
    first_stage,  # stage 0 only sums
    stop_stage,
    tile_count,
):
    run, part, parts = tl.program_id(0).to(tl.int64), tl.program_id(1), tl.num_programs(1)
    seed, number, piece = (
        tl.load(clock),
        (tl.load(clock + 1) + run) % tl.load(clock + 9),
        tl.load(clock + 2),
    )
    first_step, substeps, sites = tl.load(clock + 3), tl.load(clock + 4), tl.load(clock + 5)
    row_stride, drive_stride = tl.load(clock + 6), tl.load(clock + 7)
    rows += run * tl.load(clock + 8)
    coupling_out += run * 2 * VOICES * sites
    state += run * NEURON * sites
    guess += run * SPECIES * sites * HEUN
    group, mean = tl.arange(0, GROUPS), tl.arange(0, MEANS)
    partial += run * parts * GROUPS * MEANS + group[:, None] * MEANS + mean[None, :]
    half = tl.num_programs(0).to(tl.int64) * parts * GROUPS * MEANS
    like = tl.zeros((TILE,), state.dtype.element_ty)

    sums = tl.zeros((GROUPS, MEANS), tl.float64)
    for other in range(parts):
        sums += tl.load(partial + (first_stage % 2) * half + other * GROUPS * MEANS)
    for stage in range(first_stage, stop_stage):
        now, then = stage // (1 + HEUN) - 1 + HEUN, (stage + HEUN) // (1 + HEUN)
        fresh = tl.zeros((GROUPS, MEANS), tl.float64)
        for tile in range(part, tile_count, parts):
            first, population = tl.load(tiles + 3 * tile), tl.load(tiles + 3 * tile + 2)
            real = tl.arange(0, TILE) < tl.load(tiles + 3 * tile + 1)
            site = tl.multiple_of(first, 64) + tl.arange(0, TILE)
            at, guessed, total = state + site, guess + site, tl.zeros((MEANS,), tl.float64)
            later = rows + then * row_stride + population * ROW
            old, new = (
                coupling_out + (stage + 1) % 2 * VOICES * sites,
                coupling_out + stage % 2 * VOICES * sites,
            )
            graph = (old, new + site, starts + site, sources, shares)
            if stage == 0:
                total = survey(
                    like, total, at, guessed, sites, real, total, later, later, bounds, graph
                )
            else:
                row = rows + now * row_stride + population * ROW
                coupling_in = tl.sum(
                    sums * tl.load(weights + population * GROUPS + group)[:, None], 0
                )
                coupling_in += tl.load(drive + now * drive_stride + population * MEANS + mean)
                # HEUN is a constant, so Euler's kernel has no dead branches, on which some
                # versions of the compiler fail.
                if stage % 2 == 1 if HEUN else True:
                    total = predict(
                        like, total, at, guessed, sites, real, coupling_in, row, later, bounds,
                        graph, seed, first_step + now, substeps, first, number, piece,
                    )  # fmt: skip
                else:
                    total = correct(
                        like,
                        total,
                        at,
                        guessed,
                        sites,
                        real,
                        coupling_in,
                        row,
                        later,
                        bounds,
                        graph,
                    )
            fresh += tl.where(group[:, None] == population, total[None, :], 0.0)
        sums = fresh
        tl.debug_barrier()
    tl.store(partial + (stop_stage % 2) * half + part * GROUPS * MEANS, sums)
