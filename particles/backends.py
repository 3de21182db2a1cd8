"""Find the particle backend for a platform, and check a GPU's before trusting it."""

from dataclasses import replace

from ..runs.hardware import Platform
from .interface import Backend, Steps
from .layout import Layout
from .steppers import Stepper


def backend_for(stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba_backend import NumbaBackend

        return NumbaBackend(stepper, layout, seed, platform)
    if platform.backend == "triton":
        from .triton_backend import TritonBackend

        return TritonBackend(stepper, layout, seed, platform)
    from .torch_backend import TorchBackend

    return TorchBackend(stepper, layout, seed, platform)


def gap_to_reference(stepper: Stepper, N: int, platform: Platform) -> float:
    """How far three steps of two networks end from the CPU's torch result, in box widths."""
    equations, ends = stepper.equations, []
    rows = stepper.coefficients(equations.table(0), min(0.01, equations.longest_step() / 2))
    layout = Layout(equations, N)
    for each in (platform, replace(platform, devices=("cpu",), backend="torch")):
        backend = backend_for(stepper, layout, 2**63 + 1, each)
        state = backend.start(0, 2)
        backend.advance(state, 0, Steps(0, 0, 3, rows, equations.weights))
        ends.append(backend.values(state, layout.slots_of(range(N))))
    problem = equations.problem
    return float(abs(ends[0] - ends[1]).max()) / (max(problem.high) - min(problem.low))
