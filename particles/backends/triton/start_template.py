"""The fused GPU kernel that draws the neurons at time 0. kernels.py supplies the names in
capitals, and the formulas of an `InitialLaw` as `normal`, `flat`, `log_normal`, `wrapped` and
`lorentzian`."""

import triton
import triton.language as tl


@triton.jit
def start(
    state,  # [run, row, site]
    kinds,  # the whole numbers of each Law
    laws,  # and the rest
    clock,  # seed, first run, sites, the tiles that cover them, and the rows of a network
):
    seed, sites, tiles = tl.load(clock), tl.load(clock + 2), tl.load(clock + 3)
    run, first, row = tl.program_id(0) // tiles, tl.program_id(0) % tiles * TILE, tl.program_id(1)
    kind, stream = tl.load(kinds + 3 * row), tl.load(kinds + 3 * row + 1)
    step, number, law = tl.load(kinds + 3 * row + 2), tl.load(clock + 1) + run, laws + 6 * row
    site = first + tl.arange(0, TILE)
    dtype: tl.constexpr = state.dtype.element_ty
    values = normals(seed, step, first, number, stream, dtype)
    if kind == NORMAL:
        values = normal(values, law)
    elif kind == FLAT:
        values = flat(values, normals(seed, step + 1, first, number, stream, dtype), law)
    else:
        values = log_normal(values, law)
    # Some versions of the compiler fail on a `while` within an `if`.
    low, high, walled = tl.load(law + 2), tl.load(law + 3), (site < sites) & (kind == NORMAL)
    while tl.max((walled & ((values < low) | (values > high))).to(tl.int32)) > 0:
        step += 1
        again = normal(normals(seed, step, first, number, stream, dtype), law)
        values = tl.where((values < low) | (values > high), again, values)
    if tl.load(law + 4) > 0:
        values = wrapped(values, law)
    if tl.load(law + 5) > 0:
        values = lorentzian(values, law)
    tl.store(state + (run * tl.load(clock + 4) + row) * sites + site, values, site < sites)
