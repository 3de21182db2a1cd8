"""Find the mean-field backend for a platform."""

from ..runs.hardware import Platform
from .fluxes import Scheme
from .grid import Grid
from .interface import Backend


def backend_for(scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba_backend import NumbaBackend

        return NumbaBackend(scheme, grid, classes, platform)
    if platform.backend == "triton":
        from .triton_backend import TritonBackend

        return TritonBackend(scheme, grid, classes, platform)
    from .torch_backend import TorchBackend

    return TorchBackend(scheme, grid, classes, platform)
