"""The fused GPU kernel that steps networks. kernels.py supplies the names in capitals, the fields
of `StepInputs` and `OnTile`, and the routines `outputs` and `take_stage`, which it makes from the
reference's arithmetic. Each takes one tile, and gives what that adds to the means.

A stage is one pass over a network. A program takes one part of one network. With a single part it
runs many stages in a launch; with several, each launch is one stage, and the parts' sums wait in
memory for the next. So it is with pairs, delays and corners, which are dealt with between launches.

The compiler's time grows far faster than the code. So a large model has SLOTS in memory for its
values. Its formula comes in pieces (large_formula.py), and all else is a loop over the variables.
"""

import triton
import triton.language as tl


@triton.jit
def increment(like, noise, stream):
    seed, step, substeps, first, run, piece, levels = noise
    total = tl.zeros_like(like)
    for fine in range(step * substeps, (step + 1) * substeps):
        if DISCRETE:
            total += discrete(seed, fine + 0 * step, first, run, piece * 8 + stream, levels)
        else:
            total += normals(seed, fine + 0 * step, first, run, piece * 8 + stream, like.dtype)
    return total


@triton.jit
def common_increment(like, noise, stream):
    seed, step, substeps, first, run, piece, levels = noise
    drawn = increment(like, (seed, step, substeps, 0 * first, run, piece, levels), stream)
    return tl.sum(tl.where(tl.arange(0, TILE) == 0, drawn, 0.0)) + like


@triton.jit
def confine(target, sites, real, bounds):
    """As `Domain.confine`, in place and one variable at a time."""
    push = tl.zeros((TILE,), target.dtype.element_ty)
    if OBLIQUE >= 0:
        push = pushed(tl.load(target + OBLIQUE * sites, real, 1.0), bounds + 4 * OBLIQUE)
        tl.debug_barrier()
    for axis in range(SPECIES):
        free = tl.load(target + axis * sites, real, 1.0)
        point = confined(free, tl.where(axis == OBLIQUE, 0.0, push), bounds + 4 * axis)
        tl.store(target + axis * sites, point, real)


@triton.jit
def take_large_stage(which, state, guess, place, like, noise, streams):
    """Of one tile, before the walls act."""
    row, slots, first, count, sites = place
    lane, source, target = tl.arange(0, TILE), guess, guess
    real, own = lane < count, slots + lane
    if which == STAGES - 1:
        target = state
    if which == 0:
        source = state
        for channel in range(CHANNELS - COMMON):
            tl.store(own + channel * TILE, increment(like, noise, tl.load(streams + channel)))
        if COMMON > 0:
            for shared in range(CHANNELS - COMMON, CHANNELS):
                drawn = common_increment(like, noise, tl.load(streams + shared))
                tl.store(own + shared * TILE, drawn)
    tl.debug_barrier()
    evaluate_drift(source, state, row, slots, first, count, sites)
    if which == 0:
        evaluate_noise(source, state, row, slots, first, count, sites)
    h = tl.load(own + (FIRST_SLOPE + SPECIES) * TILE)
    for axis in range(SPECIES):
        at, slope = axis * sites + first + lane, tl.load(own + (FIRST_SLOPE + axis) * TILE)
        noisy = tl.load(own + (FIRST_SLOPE + SPECIES + 1 + axis) * TILE)
        base = tl.where(which == 0, noisy, tl.load(state + at, real, 1.0))
        free, kept = take_stage(which, base, tl.load(source + at, real, 1.0), h, slope)
        tl.store(state + at, kept, real & (which < STAGES - 1))
        tl.store(target + at, free, real)
    tl.debug_barrier()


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


@triton.jit(do_not_specialize=["leg", "first_stage", "stop_stage", "tile_count", "again"])
def advance(
    state,  # [run, row, site]
    StepInputs,
    tiles,
    guess,  # [run, SPECIES, site]
    partial,  # [2, run, part, GROUPS, MEANS]
    coupling_out,  # [run, 2, OUTPUTS, site]: on a graph, a stage reads one half, and writes one
    slots,  # [run, part, SLOTS, TILE]
    leg,
    first_stage,  # stage 0 only sums
    stop_stage,
    tile_count,
    again,  # 1 if the stage has been taken, and only its sums are due once more
):
    run, part, parts = tl.program_id(0).to(tl.int64), tl.program_id(1), tl.num_programs(1)
    legs += leg * LEG_FIELDS
    seed, piece, sites = tl.load(clock + SEED), tl.load(legs + PIECE), tl.load(clock + SITES)
    number = (tl.load(clock + FIRST_RUN) + run) % tl.load(clock + REPEAT)
    first_step, substeps = tl.load(legs + FIRST_STEP), tl.load(clock + SUBSTEPS)
    row_stride, drive_stride = tl.load(clock + ROW_STRIDE), tl.load(clock + DRIVE_STRIDE)
    own_rows = rows + run * tl.load(clock + RUN_STRIDE) + tl.load(legs + ROW) * row_stride
    drive += tl.load(legs + DRIVE_ROW) * drive_stride
    slots += (run * parts + part) * SLOTS * TILE
    coupling_out += run * 2 * OUTPUTS * sites
    state += run * tl.load(clock + HEIGHT) * sites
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
            row = own_rows + now * TIMED * row_stride + population * ENTRIES
            next_row = own_rows + then * TIMED * row_stride + population * ENTRIES
            graph = (old, new + site, link_starts + site, link_sources, link_shares)
            shares = tl.load(weights + population * POPULATIONS + group, group < POPULATIONS, 0.0)
            driven = drive + now * drive_stride + population * DRIVEN + mean
            coupling_in = tl.sum(sums * shares[:, None], 0) + tl.load(driven, mean < DRIVEN, 0.0)
            noise = (seed, step, substeps, first, number, piece, levels)
            point, moves = at, (stage > 0) & (again == 0)
            if which < STAGES - 1:
                point = guessed
            if SLOTS > 0:
                if moves:
                    store_inputs(OnTile, StepInputs)
                    count = tl.load(tiles + 3 * tile + 1)
                    place = (row, slots, first, count, sites)
                    take_large_stage(which, state, guess, place, like, noise, streams)
                    if not CORNERS:
                        confine(point, sites, real, bounds)
                    tl.debug_barrier()
                total = outputs(OnTile, StepInputs)
            elif (stage == 0) | (again > 0):
                total = outputs(OnTile, StepInputs)
            else:
                total = take_stage(which, OnTile, StepInputs)
            fresh += tl.where(group[:, None] == population, total[None, :], 0.0)
        sums = fresh
        tl.debug_barrier()
    tl.store(partial + (stop_stage % 2) * half + part * GROUPS * MEANS, sums)
