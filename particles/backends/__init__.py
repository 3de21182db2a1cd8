"""Find the particle backend for a platform."""

from ...runs.hardware import Platform
from ..layout import Layout
from ..stepper import Stepper
from .interface import Backend


def backend_for(stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba.backend import NumbaBackend

        return NumbaBackend(stepper, layout, seed, platform)
    if platform.backend == "triton":
        from .triton.backend import TritonBackend

        return TritonBackend(stepper, layout, seed, platform)
    from .torch.backend import TorchBackend

    return TorchBackend(stepper, layout, seed, platform)
