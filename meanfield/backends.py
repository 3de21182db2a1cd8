"""Find the mean-field backend for a platform, and check a GPU's before trusting it."""

from dataclasses import replace

import numpy as np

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
    problem, classes, ends = scheme.equations.problem, Classes(scheme.equations, 2), []
    grid = Grid.covering(problem, np.reshape(problem.box, (3, 2)).tolist(), (11, 6, 5))
    density = np.random.default_rng(0).random((classes.count, 5, 6, 11)) ** 4
    density /= density.sum(axis=(1, 2, 3), keepdims=True) * grid.volume
    rows, sizes = classes.rows(0, grid, np.ones(3)), StepSize(scheme, grid)
    rest = np.zeros((classes.count, 3))
    steps = Steps(2, sizes.longest(rows, sizes.around(rest, np.inf)), rows, classes.coupling, rest)
    for each in (platform, replace(platform, devices=("cpu",), backend="torch")):
        backend = backend_for(scheme, grid, classes.count, each)
        backend.load(density)
        backend.advance(steps)
        ends.append(backend.density())
    return float(np.abs(ends[0] - ends[1]).max() / ends[1].max())
