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
    """The worst of the density and of each mean that was heard, as a share of its size."""
    system, classes = scheme.system, QuadratureNodes(scheme.system, 2)
    seen, spans = system.scales, []
    for variable, span in zip(system.variables, seen.spans, strict=True):
        spans.append(variable.span if np.isfinite(variable.span).all() else span)
    grid = Grid.covering(system.variables, spans, _CELLS)
    density = np.random.default_rng(0).random((classes.count, *grid.shape)) ** 4
    density *= (1 + np.indices(density.shape).sum(axis=0)) ** 2
    density /= density.sum(axis=(1, 2, 3), keepdims=True) * grid.volume
    times = np.linspace(0.3, 0.7, _STEPS * len(STAGES) + 1 if system.timed else 1) * seen.step
    rows, sizes = (
        classes.rows(classes.table(0), times, grid, seen.speeds),
        StepSize(scheme, grid, seen),
    )
    coupling_in = np.tile(seen.coupling_in, (classes.count, 1))
    length = min(sizes.longest(rows, coupling_in, sizes.around(coupling_in, 32))[0], seen.step)
    steps = Steps(_STEPS, length, rows, classes.coupling, coupling_in / 16)

    def stepped(on: Platform) -> list[Array]:
        backend = backend_for(scheme, grid, classes.count, on)
        backend.load(density)
        return [np.array(backend.advance(steps)), np.array(backend.density())]

    found = repeated(lambda: stepped(platform))
    exact = stepped(replace(platform, devices=("cpu",), backend="torch"))
    scales = _sizes_of_means(scheme, grid, rows[0], exact[0]), exact[1].max()
    each = zip(found, exact, scales, strict=True)
    return float(np.max([(np.abs(a - b) / scale).max(initial=0) for a, b, scale in each]))
