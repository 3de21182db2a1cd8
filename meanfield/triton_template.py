"""The fused GPU kernels of the finite-volume schemes. triton_backend.py supplies the names in
capitals, and the functions `flux0` to `flux2`, `ghosts` and `tilt`, which it makes from the
reference's arithmetic.

A program takes a block of cells of one class. Each cell computes both of its fluxes on an axis,
which costs a GPU less than sharing them would. Rows have a margin for ghosts, as on the CPU.
"""

import triton
import triton.language as tl


@triton.jit
def locate(nx, ny, nz):
    """The cells of this program. Those beyond the last repeat it, and are masked."""
    cell = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    count = nx.to(tl.int64) * ny * nz
    own = tl.minimum(cell, count - 1)
    return own % nx, own // nx % ny, own // nx // ny, cell < count


@triton.jit
def place(i, j, k, nx, ny, nz):
    return ((tl.program_id(1).to(tl.int64) * nz + k) * ny + j) * (nx + 2 * MARGIN) + MARGIN + i


@triton.jit
def table(geometry, length, axis: tl.constexpr, row: tl.constexpr, index):
    return tl.load(geometry + (5 * axis + row) * length + MARGIN + index)


@triton.jit(do_not_specialize=["nx", "ny", "nz"])
def fill_ghosts(density, nx, ny, nz):
    row = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    real = row < ny * nz
    for side in tl.static_range(2):
        inward = 1 - 2 * side
        end = density + place(side * (nx - 1), row, 0, nx, ny, nz)
        a, b = tl.load(end, real), tl.load(end + inward, real)
        a, b, c = ghosts(a, b, tl.load(end + 2 * inward, real), tl.load(end + 3 * inward, real))
        tl.store(end - inward, a, real)
        tl.store(end - 2 * inward, b, real)
        tl.store(end - 3 * inward, c, real)


@triton.jit(do_not_specialize=["nx", "ny", "nz", "length"])
def measure(density, tilts, sums, geometry, rows, nx, ny, nz, length):
    """Store the tilts, and this block's part of the means in sums[class, block, species]."""
    i, j, k, real = locate(nx, ny, nz)
    at = place(i, j, k, nx, ny, nz)
    own = tl.where(real, tl.load(density + at), 0.0)
    moment = own * table(geometry, length, 0, CENTRE, i)
    if TILTED:
        p = density + at
        tilted = tilt(tl.load(p - 2), tl.load(p - 1), own, tl.load(p + 1), tl.load(p + 2))
        tl.store(tilts + at, tilted, real)
        moment += tl.where(real, tilted, 0.0) * 2 * tl.load(rows + ROW - 1)
    sums += 3 * (tl.program_id(1).to(tl.int64) * tl.num_programs(0) + tl.program_id(0))
    tl.store(sums, tl.sum(moment.to(tl.float64)))
    tl.store(sums + 1, tl.sum((own * table(geometry, length, 1, CENTRE, j)).to(tl.float64)))
    tl.store(sums + 2, tl.sum((own * table(geometry, length, 2, CENTRE, k)).to(tl.float64)))


@triton.jit
def neighbour(axis: tl.constexpr, fields, tables, origin, stride, index):
    """The density, tilt and position of the cell with this index on an axis."""
    density, tilts = fields
    geometry, mirrors, length = tables
    at = origin + stride * (tl.load(mirrors + axis * length + 3 + index) if axis else index)
    value = tl.load(density + at)
    tilted = tl.load(tilts + at) if TILTED else value
    return value, tilted, table(geometry, length, axis, CENTRE, index)


@triton.jit
def through(axis: tl.constexpr, fields, tables, origin, stride, face, cell, mean, row):
    """The flux through the upper face of the cell with the index `face`, from −1 on."""
    geometry, _, length = tables
    x, y, z, wall = cell
    own = tl.maximum(face, 0)
    c0, t0, p0 = neighbour(axis, fields, tables, origin, stride, own - 2)
    c1, t1, p1 = neighbour(axis, fields, tables, origin, stride, own - 1)
    c2, t2, p2 = neighbour(axis, fields, tables, origin, stride, own)
    c3, t3, p3 = neighbour(axis, fields, tables, origin, stride, own + 1)
    c4, t4, p4 = neighbour(axis, fields, tables, origin, stride, own + 2)
    c5, t5, p5 = neighbour(axis, fields, tables, origin, stride, own + 3)
    at = table(geometry, length, axis, FACE, own)
    # fmt: off
    if axis == 0:
        flux = flux0(c0, c1, c2, c3, c4, c5, t0, t1, t2, t3, t4, t5,
                     p0, p1, p2, p3, p4, p5, at, x, y, z, wall, mean, row)
    elif axis == 1:
        flux = flux1(c0, c1, c2, c3, c4, c5, t0, t1, t2, t3, t4, t5,
                     p0, p1, p2, p3, p4, p5, at, x, y, z, wall, mean, row)
    else:
        flux = flux2(c0, c1, c2, c3, c4, c5, t0, t1, t2, t3, t4, t5,
                     p0, p1, p2, p3, p4, p5, at, x, y, z, wall, mean, row)
    # fmt: on
    return flux * table(geometry, length, axis, OPEN, face)


@triton.jit
def outflow(axis: tl.constexpr, fields, tables, at, stride, index, cell, mean, row):
    origin = at - stride * index
    upper = through(axis, fields, tables, origin, stride, index, cell, mean, row)
    return upper - through(axis, fields, tables, origin, stride, index - 1, cell, mean, row)


@triton.jit(do_not_specialize=["nx", "ny", "nz", "length", "stage"])
def step(
    start, source, tilts, target, geometry, mirrors, heard, rows, numbers, stage, nx, ny, nz, length
):
    """One stage of SSP-RK3. `numbers` has the step, then the weights of the stages."""
    i, j, k, real = locate(nx, ny, nz)
    at, kind, pitch = place(i, j, k, nx, ny, nz), tl.program_id(1), nx + 2 * MARGIN
    x, wall = table(geometry, length, 0, CENTRE, i), table(geometry, length, 0, WALL, i)
    y, z = table(geometry, length, 1, CENTRE, j), table(geometry, length, 2, CENTRE, k)
    fields, tables, cell = (source, tilts), (geometry, mirrors, length), (x, y, z, wall)
    mean, row = heard + 3 * kind, rows + ROW * kind
    lost = outflow(0, fields, tables, at, 1, i, cell, mean, row)
    lost += outflow(1, fields, tables, at, pitch, j, cell, mean, row)
    lost += outflow(2, fields, tables, at, pitch * ny, k, cell, mean, row)
    base, stepped = tl.load(start + at), tl.load(source + at) - tl.load(numbers) * lost
    tl.store(target + at, base + tl.load(numbers + 1 + stage) * (stepped - base), real)
