"""The CPU backend: one fused kernel takes many steps without returning to Python."""

import math

import numpy as np

from ....formula.arithmetic import Array
from ....kernels.jit import aligned_zeros, kernel, register_bytes
from ....runs.hardware import Platform
from ...grid import Grid
from ...schemes.fluxes import Scheme
from ..geometry import MARGIN, geometry_of, images_of
from ..interface import STAGES, Backend, Steps
from .stage import StageWriter

_WORTH_A_THREAD = 6000  # cells


class NumbaBackend(Backend):
    def __init__(self, scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, classes, platform)
        nz, ny, nx = grid.shape
        dtype, padded = platform.dtype, 2 * MARGIN + -(-nx // MARGIN) * MARGIN
        worthwhile = math.prod(self.shape) // _WORTH_A_THREAD
        self._threads = max(1, min(platform.threads, worthwhile, classes * nz // 2))
        # Two registers to a vector hide latency, but upwind5 has none to spare.
        width = MARGIN if scheme.positive else min(MARGIN, register_bytes() // platform.itemsize)
        self._kernel = kernel(StageWriter(scheme, width).write, scheme.identity, dtype, width)
        fields = aligned_zeros((3, 1 + scheme.tilted, classes, nz, ny, padded), dtype)
        self._density = fields[0, 0, ..., MARGIN : MARGIN + nx]
        self._memory = (
            fields,
            geometry_of(grid).astype(dtype),
            images_of(grid),
            aligned_zeros((self._threads, ny + 3, padded), dtype),
            np.zeros((2, classes, nz, scheme.system.means)),
        )
        self._remembered = np.empty(self.shape, dtype)

    def load(self, density: Array) -> None:
        self._density[:] = density

    def density(self) -> Array:
        return self._density

    def projections(self) -> tuple[Array, Array, float]:
        density = self._density
        xz, xy = (density.sum(axis, dtype=np.float64) for axis in (2, 1))
        return xz, xy.sum(axis=2), float(density.min())

    def remember(self) -> None:
        self._remembered[:] = self._density

    def undo(self) -> None:
        self._memory[3][:] = 0  # a failed attempt may have left NaN in the buffers
        self.load(self._remembered)

    def advance(self, steps: Steps) -> Array:
        dtype, coupling_in = self.platform.dtype, np.zeros((3 * steps.count, *steps.drive.shape))
        self._kernel.together(
            self._threads,
            *self._memory,
            coupling_in,
            steps.rows.astype(dtype, order="C"),
            steps.coupling * self.grid.volume,
            np.ascontiguousarray(steps.drive),
            np.array([steps.hours, *STAGES], dtype),
            self.shape[-1],
        )
        return coupling_in
