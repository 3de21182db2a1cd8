"""The fused GPU kernel that takes moments, extremes and histograms. kernels.py supplies the
names in capitals, and `bin_of`.

A program reads one variable in one chunk of a network, and for the joint counts the last variable's
also reads the first. Only integers are added atomically, so no result depends on the order.
"""

import triton
import triton.language as tl


@triton.jit(do_not_specialize=["times", "rows", "sites", "chunk_count", "bins", "copies"])
def observe(
    state,  # [run, time, row, site]
    chunks,  # [chunk, (first site, neurons, first site of the population)]
    binning,
    sums,  # [run, time, chunk, species, (Σd, Σd², least, greatest, origin)]
    marginals,  # [run, time, chunk, species, BINS]
    joints,  # [copy, time, bin, bin]: several, so that programs seldom wait for the same count
    times,
    rows,
    sites,
    chunk_count,
    bins,
    copies,
):
    task, axis, species = tl.program_id(0).to(tl.int64), tl.program_id(1), tl.num_programs(1)
    chunk = chunks + 3 * (task % chunk_count)
    first, size = tl.multiple_of(tl.load(chunk), 64), tl.load(chunk + 1)
    state += task // chunk_count * rows * sites
    own, time = state + axis * sites.to(tl.int64), task // chunk_count % times
    copy = (task // (chunk_count * times) + task % chunk_count) % copies
    joint = joints + (copy * times + time) * bins * bins
    origin = tl.load(own + tl.load(chunk + 2))
    total = tl.zeros((TILE,), origin.dtype)  # a lane adds few terms before float64
    squares, least, most = total, total + origin, total + origin
    counts = tl.zeros((BINS,), tl.int32)
    for offset in range(0, size, TILE):
        site = offset + tl.arange(0, TILE)
        real = site < size
        values = tl.where(real, tl.load(own + first + site, real), origin)
        total += values - origin
        squares += (values - origin) * (values - origin)
        least, most = tl.minimum(least, values), tl.maximum(most, values)
        if bins > 0:
            number = tl.minimum(bin_of(values, binning + 3 * axis).to(tl.int32), bins - 1)
            counts += tl.histogram(tl.where(real, number, 0), BINS).to(tl.int32)
            if axis == species - 1:
                other = bin_of(tl.load(state + first + site, real, 0.0), binning).to(tl.int32)
                pair = tl.minimum(other, bins - 1) * bins + number
                tl.atomic_add(joint + pair, 1, real, sem="relaxed")
    place, entry = task * species + axis, tl.arange(0, BINS)
    tl.store(sums + 5 * place, tl.sum(total.to(tl.float64)))
    tl.store(sums + 5 * place + 1, tl.sum(squares.to(tl.float64)))
    tl.store(sums + 5 * place + 2, tl.min(least).to(tl.float64))
    tl.store(sums + 5 * place + 3, tl.max(most).to(tl.float64))
    tl.store(sums + 5 * place + 4, origin.to(tl.float64))
    if bins > 0:
        padding = (tl.cdiv(size, TILE) * TILE - size).to(tl.int32)  # was counted in the first bin
        tl.store(marginals + BINS * place + entry, counts - tl.where(entry == 0, padding, 0))
