"""Find the particle backend for a platform, and check a GPU's before trusting it."""

from dataclasses import replace

import numpy as np

from ..model.moments import around
from ..runs.hardware import Platform
from .interface import Backend, Steps
from .layout import Layout
from .stepper import Stepper


def backend_for(stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba_backend import NumbaBackend

        return NumbaBackend(stepper, layout, seed, platform)
    if platform.backend == "triton":
        from .triton_backend import TritonBackend

        return TritonBackend(stepper, layout, seed, platform)
    from .torch_backend import TorchBackend

    return TorchBackend(stepper, layout, seed, platform)


def gap_to_reference(stepper: Stepper, N: int, dt: float, platform: Platform) -> float:
    """How far three steps of two networks end from the CPU's torch result, for the size of each
    variable."""
    equations, ends = stepper.equations, []
    per_run = equations.problem.per_run
    table = equations.table(0, range(2) if per_run and len(per_run[0][1]) > 1 else None)
    rows = stepper.rows(table, dt * np.arange(4 if equations.timed else 1), dt)
    layout, seed = Layout(equations, N), 2**63 + 1
    for each in (platform, replace(platform, devices=("cpu",), backend="torch")):
        backend = backend_for(stepper, layout, seed, each)
        state = backend.start(0, 2, seed)
        backend.advance(state, 0, Steps(0, 0, 3, rows, equations.weights))
        ends.append(
            backend.values(state, layout.sites_of(range(N)))[:, : backend.size].transpose(0, 2, 1)
        )
    gaps = np.abs(around(ends[0] - ends[1], equations.periods)).max(axis=(0, 1))
    return float((gaps / np.maximum(np.abs(ends[1]).max(axis=(0, 1)), 1e-30)).max())
