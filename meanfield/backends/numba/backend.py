"""The CPU backend: one fused kernel takes many steps without returning to Python."""

import math

import numpy as np

from ....formula.arithmetic import Array
from ....kernels.jit import aligned_zeros, kernel, register_bytes
from ....runs.hardware import Platform
from ...grid import Grid
from ...pairs import PLACES
from ...schemes.fluxes import Scheme
from ..geometry import MARGIN
from ..interface import Backend, Steps
from .stage import StageWriter, Workspace

_WORTH_A_THREAD = 6000  # cells


class NumbaBackend(Backend):
    def __init__(self, scheme: Scheme, grid: Grid, nodes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, nodes, platform)
        nk, nj, ni = grid.shape
        dtype, padded = platform.dtype, 2 * MARGIN + -(-ni // MARGIN) * MARGIN
        worthwhile = math.prod(self.shape) // _WORTH_A_THREAD
        self._threads = max(1, min(platform.threads, worthwhile, nodes * nk // 2))
        # Two registers to a vector hide latency, but upwind5 has none to spare.
        width = MARGIN if scheme.positive else min(MARGIN, register_bytes() // platform.itemsize)
        self._kernel = kernel(StageWriter(scheme, width).write, scheme.identity, dtype, width)
        fields = aligned_zeros((3, 1 + scheme.tilted, nodes, nk, nj, padded), dtype)
        self._density = fields[0, 0, ..., MARGIN : MARGIN + ni]
        buffers = aligned_zeros((self._threads, nj + 3, padded), dtype)
        pairs = aligned_zeros((nodes, len(scheme.system.pairs), len(PLACES), padded), dtype)
        sums = np.zeros((2, nodes, nk, scheme.system.means))
        self._workspace = Workspace(fields, buffers, sums, pairs)
        self._remembered = np.empty(self.shape, dtype)

    def load(self, density: Array) -> None:
        self._density[:] = density

    def density(self) -> Array:
        return self._density

    def projections(self) -> tuple[Array, Array, float]:
        density = self._density
        over_rows, over_planes = (density.sum(axis, dtype=np.float64) for axis in (2, 1))
        return over_rows, over_planes.sum(axis=2), float(density.min())

    def remember(self) -> None:
        self._remembered[:] = self._density

    def undo(self) -> None:
        self._workspace.buffers[:] = 0  # a failed attempt may have left NaN there
        self.load(self._remembered)

    def advance(self, steps: Steps) -> Array:
        """With pairs, the fields are found between the stages."""
        stages, work, ni = 3 * steps.count, self._workspace, self.shape[-1]
        coupling_in, inputs = np.zeros((stages, *steps.drive.shape[-2:])), self.inputs(steps)
        densities, pairs = (
            each[..., MARGIN : MARGIN + ni] for each in (work.fields[:, 0], work.pairs)
        )
        each, volume = 1 if steps.fields else stages, self.grid.volume
        for stage in range(0, stages, each):
            if steps.fields:
                pairs[:] = steps.fields(densities[stage % 3].sum(axis=(1, 2)) * volume)
            self._kernel.together(self._threads, inputs, work, coupling_in, ni, stage, stage + each)
        return coupling_in
