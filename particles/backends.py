"""Find the particle backend for a platform."""

from ..runs.hardware import Platform
from .interface import Backend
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
