"""The fused GPU kernels of the finite-volume schemes. backend.py supplies the names in
capitals, and the functions `flux_on`, `ghosts`, `tilt` and `add_up`, which it makes from the
reference's arithmetic. `StageInputs` and `Counts` stand for their fields. An axis here is a slot:
cells, rows or planes, with the indices i, j and k.

A program takes a block of cells of one node. Each cell computes both of its fluxes on an axis,
which costs a GPU less than sharing them would. Rows have a margin for ghosts, as on the CPU.
"""

import triton
import triton.language as tl


@triton.jit
def locate(Counts):
    """The cells of this program. Those beyond the last repeat it, and are masked."""
    cell = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    count = ni.to(tl.int64) * nj * nk
    own = tl.minimum(cell, count - 1)
    return own % ni, own // ni % nj, own // ni // nj, cell < count


@triton.jit
def place(i, j, k, Counts):
    return ((tl.program_id(1).to(tl.int64) * nk + k) * nj + j) * (ni + 2 * MARGIN) + MARGIN + i


@triton.jit
def table(geometry, length, axis: tl.constexpr, row: tl.constexpr, index):
    return tl.load(geometry + (5 * axis + row) * length + MARGIN + index)


# Some arguments are rows of larger arrays, and so start anywhere. Triton would compile a kernel for
# each combination of their alignments, and a job would run others than the self-check did.
@triton.jit(do_not_specialize=["ni", "nj", "nk"], do_not_specialize_on_alignment=["density"])
def fill_ghosts(density, Counts):
    row = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    real = row < nj * nk
    for side in tl.static_range(2):
        inward = 1 - 2 * side
        end = density + place(side * (ni - 1), row, 0, Counts)
        at, step = end + WRAPS * inward * (ni - 1), inward * (1 - 2 * WRAPS)
        a, b = tl.load(at, real), tl.load(at + step, real)
        a, b, c = ghosts(a, b, tl.load(at + 2 * step, real), tl.load(at + 3 * step, real))
        tl.store(end - inward, a, real)
        tl.store(end - 2 * inward, b, real)
        tl.store(end - 3 * inward, c, real)


@triton.jit(
    do_not_specialize=["ni", "nj", "nk", "length"],
    do_not_specialize_on_alignment=["density", "tilts", "rows"],
)
def measure(density, tilts, StageInputs, Counts, length, sums):
    """Store the tilts, and this block's part of the means in sums[node, block, mean]."""
    i, j, k, real = locate(Counts)
    at = place(i, j, k, Counts)
    own = tl.load(density + at)
    tilted = own
    if TILTED:
        p = density + at
        tilted = tilt(tl.load(p - 2), tl.load(p - 1), own, tl.load(p + 1), tl.load(p + 2))
        tl.store(tilts + at, tilted, real)
    node = tl.program_id(1).to(tl.int64)
    u, v = table(geometry, length, 0, CENTRE, i), table(geometry, length, 1, CENTRE, j)
    w, sums = table(geometry, length, 2, CENTRE, k), sums + MEANS * tl.program_id(0)
    add_up(own, tilted, u, v, w, real, rows + ROW * node, sums + MEANS * node * tl.num_programs(0))


@triton.jit
def neighbour(axis: tl.constexpr, fields, tables, origin, stride, index):
    """The density, tilt and position of the cell with this index on an axis."""
    density, tilts = fields
    geometry, images, length = tables
    at = origin + stride * (tl.load(images + axis * length + 3 + index) if axis else index)
    value = tl.load(density + at)
    tilted = tl.load(tilts + at) if TILTED else value
    return value, tilted, table(geometry, length, axis, CENTRE, index)


@triton.jit
def through(axis: tl.constexpr, fields, tables, origin, stride, own, cell, mean, row):
    """The flux through the upper face of the cell with the index `own`."""
    geometry, _, length = tables
    u, v, w, wall0, wall1, wall2, field, i = cell
    field += FIELDS * (i if axis else own)
    c0, t0, p0 = neighbour(axis, fields, tables, origin, stride, own - 2)
    c1, t1, p1 = neighbour(axis, fields, tables, origin, stride, own - 1)
    c2, t2, p2 = neighbour(axis, fields, tables, origin, stride, own)
    c3, t3, p3 = neighbour(axis, fields, tables, origin, stride, own + 1)
    c4, t4, p4 = neighbour(axis, fields, tables, origin, stride, own + 2)
    c5, t5, p5 = neighbour(axis, fields, tables, origin, stride, own + 3)
    at = table(geometry, length, axis, FACE, own)
    # fmt: off
    flux = flux_on(axis, c0, c1, c2, c3, c4, c5, t0, t1, t2, t3, t4, t5,
                   p0, p1, p2, p3, p4, p5, at, wall0, wall1, wall2, u, v, w, mean, row, field)
    # fmt: on
    return flux * table(geometry, length, axis, OPEN, own)


@triton.jit
def outflow(axis: tl.constexpr, fields, tables, at, stride, index, count, cell, mean, row):
    """The face before the first cell is the one after the last."""
    origin, before = at - stride * index, tl.where(index > 0, index, count) - 1
    upper = through(axis, fields, tables, origin, stride, index, cell, mean, row)
    return upper - through(axis, fields, tables, origin, stride, before, cell, mean, row)


@triton.jit(
    do_not_specialize=["ni", "nj", "nk", "length", "stage"],
    do_not_specialize_on_alignment=["source", "tilts", "target", "coupling_in", "rows"],
)
def step(source, tilts, StageInputs, Counts, length, start, target, pairs, coupling_in, stage):
    """One stage of SSP-RK3. `rows` are those of this stage, and `pairs` is [node, cell, FIELDS]."""
    i, j, k, real = locate(Counts)
    at, node, pitch = place(i, j, k, Counts), tl.program_id(1), ni + 2 * MARGIN
    u, wall = table(geometry, length, 0, CENTRE, i), table(geometry, length, 0, WALL, i)
    v, w = table(geometry, length, 1, CENTRE, j), table(geometry, length, 2, CENTRE, k)
    wall1, wall2 = table(geometry, length, 1, WALL, j), table(geometry, length, 2, WALL, k)
    fields, tables = (source, tilts), (geometry, images, length)
    cell = (u, v, w, wall, wall1, wall2, pairs + FIELDS * node * ni, i)
    mean, row = coupling_in + MEANS * node, rows + ROW * node
    lost = outflow(0, fields, tables, at, 1, i, ni, cell, mean, row)
    if AXES > 2:
        lost += outflow(1, fields, tables, at, pitch, j, nj, cell, mean, row)
    if AXES > 1:
        lost += outflow(2, fields, tables, at, pitch * nj, k, nk, cell, mean, row)
    base, stepped = tl.load(start + at), tl.load(source + at) - tl.load(numbers) * lost
    tl.store(target + at, base + tl.load(numbers + 1 + stage) * (stepped - base), real)
