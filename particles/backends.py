"""Find the particle backend for a platform, and check a GPU's before trusting it."""

from dataclasses import replace

from ..runs.devices import Platform, self_checked
from .layout import Layout
from .steppers import Stepper
from .torch_backend import Steps, TorchBackend


def backend_for(stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> TorchBackend:
    if platform.backend == "numba":
        from .numba_backend import NumbaBackend

        return NumbaBackend(stepper, layout, seed, platform)
    if platform.backend == "triton":
        from .triton_backend import TritonBackend

        return TritonBackend(stepper, layout, seed, platform)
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
        ends.append(state.cpu()[..., layout.slots_of(range(N))])
    problem = equations.problem
    return float((ends[0] - ends[1]).abs().max()) / (max(problem.high) - min(problem.low))


def checked(stepper: Stepper, N: int, platform: Platform) -> Platform:
    """The platform, or its torch path if the kernel for networks like this one is wrong."""
    size = min(N, 40_000)  # enough to take the path of large networks
    key = "particles", stepper.identity, size
    return self_checked(platform, key, lambda each: gap_to_reference(stepper, size, each))
