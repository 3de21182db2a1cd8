"""The reference backend: SSP-RK3 in plain torch, on any device."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..formula.arithmetic import Array
from ..runs.devices import on_torch_threads
from ..runs.hardware import Platform
from .fluxes import Row, Scheme, Stencil
from .grid import REACH, Grid, along
from .interface import STAGES, Backend, Steps
from .reconstruction import ghosts, tilt
from .step_size import wall_layers


class TorchBackend(Backend):
    def __init__(self, scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, classes, platform)
        self._centres = [self.tensor(along(a, axis.centres)) for a, axis in enumerate(grid.axes)]
        self._faces = [self.tensor(along(a, axis.edges[1:-1])) for a, axis in enumerate(grid.axes)]
        self._mirrors = [self.tensor(axis.mirrored, torch.int64) for axis in grid.axes]
        self._wall = self.tensor(wall_layers(grid))

    @on_torch_threads
    def tensor(self, values: Any, dtype: torch.dtype | None = None) -> Tensor:
        dtype = dtype or getattr(torch, self.platform.dtype)
        return torch.tensor(np.asarray(values), dtype=dtype, device=self.platform.device)

    def load(self, density: Array) -> None:
        self.state = self.tensor(density)

    def density(self) -> Array:
        return self.state.cpu().numpy()

    @on_torch_threads
    def projections(self) -> tuple[Array, Array, float]:
        state = self.state.cpu() if self.state.device.type == "mps" else self.state
        xz, y = (state.sum(dims, dtype=torch.float64).cpu().numpy() for dims in (2, (1, 3)))
        return xz, y, float(state.min())

    @on_torch_threads
    def remember(self) -> None:
        self._before = self.state.clone()

    @on_torch_threads
    def undo(self) -> None:
        self.state = self._before.clone()

    @on_torch_threads
    def advance(self, steps: Steps) -> Array:
        return self.launch(steps).cpu().numpy()

    def launch(self, steps: Steps) -> Tensor:
        """Nothing here waits for the device."""
        coupling, drive, heard = self.tensor(steps.coupling), self.tensor(steps.drive), []
        rows = [Row.unpack(row) for row in steps.rows.tolist()]
        for _ in range(steps.count):
            stage = self.state
            for weight in STAGES:
                padded = self._with_ghosts(stage)
                tilts = self._tilts(padded)
                heard.append(coupling @ self._means(stage, tilts) + drive)
                parts = zip(padded, tilts, heard[-1], rows, strict=True)
                outflow = torch.stack([self.outflow(*part) for part in parts])
                stage = self.state + weight * (stage - steps.hours * outflow - self.state)
            self.state = stage
        return torch.stack(heard)

    def _with_ghosts(self, density: Tensor) -> Tensor:
        lower, upper = (
            torch.stack(ghosts([density[..., k] for k in order], self.scheme.extrapolates), dim=-1)
            for order in ((0, 1, 2, 3), (-1, -2, -3, -4))
        )
        return torch.cat([lower.flip(-1), density, upper], dim=-1)

    def _tilts(self, padded: Tensor) -> Tensor:
        if self.scheme.positive:
            return padded.new_zeros((len(padded), 1, 1, 1))
        return torch.as_tensor(tilt([padded.narrow(-1, k, self.shape[-1]) for k in range(1, 6)]))

    def _means(self, density: Tensor, tilts: Tensor) -> Tensor:
        xz = density.sum(2)
        marginals = xz.sum(1), density.sum((1, 3)), xz.sum(2)
        sums = [m @ centres.flatten() for m, centres in zip(marginals, self._centres, strict=True)]
        sums[0] = sums[0] + tilts.sum((1, 2, 3)) * self.grid.axes[0].width
        return torch.stack(sums, dim=1) * self.grid.volume

    def outflow(self, padded: Tensor, tilts: Tensor, mean: Tensor, row: Row) -> Tensor:
        """−∂ρ/∂t of one class. No flux passes the ends of the window."""
        density = padded[..., REACH:-REACH]
        total = torch.zeros_like(density)
        for axis, (mirror, cells) in enumerate(zip(self._mirrors, self.grid.cells, strict=True)):
            dim = -1 - axis

            def around(values: Tensor, dim: int = dim, cells: int = cells) -> list[Tensor]:
                return [values.narrow(dim, 1 + k, cells - 1) for k in range(2 * REACH)]

            stencil = Stencil(
                around(density.index_select(dim, mirror) if axis else padded),
                around(tilts.index_select(dim, mirror))
                if axis and not self.scheme.positive
                else (),
                around(self._centres[axis][mirror]),
                self._faces[axis],
                self._centres,
                self._wall,
                mean.unbind(),
            )
            flux = self.scheme.flux(axis, stencil, row) * row.rates[axis]
            total.narrow(dim, 0, cells - 1).add_(flux)
            total.narrow(dim, 1, cells - 1).sub_(flux)
        return total
