"""Find the mean-field backend for a platform, and check a GPU's before trusting it."""

from dataclasses import replace

import numpy as np

from ..model.scout import scout
from ..runs.hardware import Platform
from .classes import Classes
from .fluxes import Scheme
from .grid import Grid
from .interface import Backend, Steps
from .step_size import StepSize


def backend_for(scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba_backend import NumbaBackend

        return NumbaBackend(scheme, grid, classes, platform)
    if platform.backend == "triton":
        from .triton_backend import TritonBackend

        return TritonBackend(scheme, grid, classes, platform)
    from .torch_backend import TorchBackend

    return TorchBackend(scheme, grid, classes, platform)


def gap_to_reference(scheme: Scheme, platform: Platform) -> float:
    """How far two steps of a rough density end from the CPU's torch result, relative to it."""
    equations, classes, ends = scheme.equations, Classes(scheme.equations, 2), []
    seen, spans = scout(equations.problem), []
    for variable, span in zip(equations.variables, seen.spans, strict=True):
        spans.append(variable.span if np.isfinite(variable.span).all() else span)
    grid = Grid.covering(equations.variables, spans, (11, 6, 5))
    density = np.random.default_rng(0).random((classes.count, *grid.shape)) ** 4
    density /= density.sum(axis=(1, 2, 3), keepdims=True) * grid.volume
    times = np.linspace(0.3, 0.7, 7 if equations.timed else 1) * seen.step
    rows, sizes = (
        classes.rows(classes.table(0), times, grid, seen.speeds),
        StepSize(scheme, grid, seen),
    )
    heard = np.tile(seen.heard, (classes.count, 1))
    length = min(sizes.longest(rows, heard, sizes.around(heard, 32))[0], seen.step)
    steps = Steps(2, length, rows, classes.coupling, 0 * heard)
    for each in (platform, replace(platform, devices=("cpu",), backend="torch")):
        backend = backend_for(scheme, grid, classes.count, each)
        backend.load(density)
        backend.advance(steps)
        ends.append(backend.density())
    return float(np.abs(ends[0] - ends[1]).max() / ends[1].max())
