"""Find the mean-field backend for a platform."""

from ...runs.hardware import Platform
from ..grid import Grid
from ..schemes.fluxes import Scheme
from .interface import Backend


def backend_for(scheme: Scheme, grid: Grid, nodes: int, platform: Platform) -> Backend:
    if platform.backend == "numba":
        from .numba.backend import NumbaBackend

        return NumbaBackend(scheme, grid, nodes, platform)
    if platform.backend == "triton":
        from .triton.backend import TritonBackend

        return TritonBackend(scheme, grid, nodes, platform)
    from .torch.backend import TorchBackend

    return TorchBackend(scheme, grid, nodes, platform)
