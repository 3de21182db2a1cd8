"""Hold a backend against the CPU's torch reference, on a case that makes any fault loud.

The density is rough, so that diffusion and limiters matter. It reaches every wall, and is
lopsided, so that its means move.
"""

from dataclasses import replace

import numpy as np

from ...formula.arithmetic import Array
from ...runs.hardware import Platform
from ...runs.selection import repeated
from ..grid import Grid
from ..pairs import fields_on
from ..quadrature import QuadratureNodes
from ..schemes.fluxes import Scheme
from ..schemes.step_size import StepSize
from . import backend_for
from .interface import STAGES, Steps

_CELLS, _STEPS = (11, 6, 5), 2


def _sizes_of_means(scheme: Scheme, grid: Grid, rows: Array, coupling_in: Array) -> Array:
    """[mean]. One may be near 0 by symmetry, and is then rounded as coarsely as its terms."""
    system, sizes = scheme.system, np.abs(coupling_in).max(axis=(0, 1))
    outputs = system.averaged[: system.means]
    for row in map(scheme.row, rows):
        terms = system.evaluate(outputs, grid.centres, (), row.table, row.time)
        sizes = np.maximum(sizes, [np.abs(each).mean() for each in terms])
    return np.asarray(sizes.clip(1e-300))


def gap_to_reference(scheme: Scheme, platform: Platform) -> float:
    """The worst of the density and of each coupling input, as a share of its size."""
    system, scales, nodes = scheme.system, scheme.system.scales, QuadratureNodes(scheme.system, 2)
    pairs = zip(system.variables, scales.spans, strict=True)
    spans = [v.span if np.isfinite(v.span).all() else span for v, span in pairs]
    grid = Grid.covering(system.variables, spans, _CELLS)
    density = np.random.default_rng(0).random((nodes.count, *grid.shape)) ** 4
    density *= (1 + np.indices(density.shape).sum(axis=0)) ** 2
    density /= density.sum(axis=(1, 2, 3), keepdims=True) * grid.volume
    times = np.linspace(0.3, 0.7, _STEPS * len(STAGES) + 1 if system.timed else 1) * scales.step
    rows = nodes.rows(nodes.table(0), times, grid, scales.speeds)
    sizes = StepSize(scheme, grid, scales)
    coupling_in = np.tile(scales.coupling_in, (nodes.count, 1))
    fields = fields_on(scheme, grid, nodes, 0.0)
    allowed = np.outer([-1, 1], fields.sizes) if fields else None
    length = sizes.longest(rows, coupling_in, sizes.around(coupling_in, 32), allowed)[0]
    live, drive = np.ones(system.means), coupling_in / 16
    if system.delays:
        live[0:1], drive = 0, np.linspace(drive, coupling_in, _STEPS * len(STAGES))
    steps = Steps(_STEPS, min(length, scales.step), rows, nodes.coupling, drive, live, fields)

    def stepped(on: Platform) -> list[Array]:
        backend = backend_for(scheme, grid, nodes.count, on)
        backend.load(density)
        return [np.array(backend.advance(steps)), np.array(backend.density())]

    found = repeated(lambda: stepped(platform))
    exact = stepped(replace(platform, devices=("cpu",), backend="torch"))
    units = _sizes_of_means(scheme, grid, rows[0], exact[0]), exact[1].max()
    each = zip(found, exact, units, strict=True)
    return float(np.max([(np.abs(a - b) / unit).max(initial=0) for a, b, unit in each]))
