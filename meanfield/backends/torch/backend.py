"""The reference backend: SSP-RK3 in plain torch, on any device."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array, Value
from ....runs.devices import on_torch_threads
from ....runs.hardware import Platform
from ...grid import REACH, Grid
from ...pairs import PLACES
from ...schemes.fluxes import Row, Scheme, Stencil
from ...schemes.reconstruction import ghosts, tilts
from ..interface import Backend, Steps


class TorchBackend(Backend):
    def __init__(self, scheme: Scheme, grid: Grid, nodes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, nodes, platform)
        self._centres = [self.tensor(centres) for centres in grid.centres]
        self._faces = [
            self.tensor(grid.along(k, axis.edges[1 : axis.cells + axis.periodic]))
            for k, axis in enumerate(grid.axes)
        ]
        self._images = [self.tensor(axis.images, torch.int64) for axis in grid.axes]
        self._walls = [*map(self.tensor, grid.wall_layers)]

    @on_torch_threads
    def tensor(self, values: Any, dtype: torch.dtype | None = None) -> Tensor:
        dtype = dtype or getattr(torch, self.platform.dtype)
        return torch.tensor(np.asarray(values), dtype=dtype, device=self.platform.device)

    def place(self, values: Value, dtype: str) -> Value:
        """On the host and unrounded: the reference reads most inputs as Python's numbers."""
        return np.asarray(values)

    def load(self, density: Array) -> None:
        self.state = self.tensor(density)

    def density(self) -> Array:
        return self.state.cpu().numpy()

    @on_torch_threads
    def projections(self) -> tuple[Array, Array, float]:
        state = self.state.cpu() if self.state.device.type == "mps" else self.state
        joint, middle = (state.sum(dims, dtype=torch.float64).cpu() for dims in (2, (1, 3)))
        return joint.numpy(), middle.numpy(), float(state.min())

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
        """Nothing here waits for the device, unless there are pairs."""
        inputs, coupling_in = self.inputs(steps), list[Tensor]()
        coupling, drive, live = map(self.tensor, (inputs.coupling, inputs.drive, inputs.live))
        rows = [[self.scheme.row(row) for row in each] for each in inputs.rows.tolist()]
        (dt, *weights), volume = inputs.numbers.tolist(), inputs.volume.item()
        for _ in range(steps.count):
            stage = self.state
            for weight in weights:
                tilted = tilts(stage, self.scheme.extrapolates) if self.scheme.tilted else stage
                nodes = list(zip(stage, tilted, rows[len(coupling_in) % len(rows)], strict=True))
                means = torch.stack([self._sums(*node) for node in nodes]) * volume
                coupling_in.append(coupling @ means * live + drive[len(coupling_in) % len(drive)])
                each = zip(nodes, coupling_in[-1], self.fields_of(stage, steps), strict=True)
                outflow = torch.stack([self.outflow(*node, *own) for node, *own in each])
                stage = self.state + weight * (stage - dt * outflow - self.state)
            self.state = stage
        return torch.stack(coupling_in)

    def fields_of(self, density: Tensor, steps: Steps) -> Tensor:
        """[node, pair, place, cell]. They are found on the processor."""
        if not steps.fields:
            return density.new_zeros((len(density), 0, len(PLACES), 1))
        return self.tensor(steps.fields(density.sum((1, 2)).cpu().numpy() * self.grid.volume))

    def _sums(self, density: Tensor, tilted: Tensor, row: Row) -> Tensor:
        system = self.scheme.system
        sums = [
            self.scheme.weighted(output, self._centres, (), row, density, tilted).sum()
            for output in system.averaged[: system.means]
        ]
        return torch.stack(sums) if sums else density.new_zeros(0)

    def _extended(self, values: Tensor, axis: int) -> Tensor:
        return values.index_select(self.grid.dim(axis), self._images[axis])

    def _with_ghosts(self, density: Tensor, axis: int) -> Tensor:
        if axis or not self.scheme.extrapolates:
            return self._extended(density, axis)
        lower, upper = (
            torch.stack(ghosts([density[..., k] for k in order], True), dim=-1)
            for order in ((0, 1, 2, 3), (-1, -2, -3, -4))
        )
        return torch.cat([lower.flip(-1), density, upper], dim=-1)

    def outflow(
        self, density: Tensor, tilted: Tensor, row: Row, coupling_in: Tensor, fields: Tensor
    ) -> Tensor:
        """−∂ρ/∂t of one node. No flux passes the ends of the window, unless they meet."""
        total = torch.zeros_like(density)
        for axis, faces in enumerate(self._faces):
            dim, count = self.grid.dim(axis), len(faces)

            def around(values: Tensor, dim: int = dim, count: int = count) -> list[Tensor]:
                return [values.narrow(dim, 1 + k, count) for k in range(2 * REACH)]

            def pairs(place: float, cells: int | None = None if axis else count) -> list[Tensor]:
                return [*fields[:, PLACES.index(place), :cells]]

            stencil = Stencil(
                around(self._with_ghosts(density, axis)),
                around(self._extended(tilted, axis)) if axis and self.scheme.tilted else (),
                around(self._extended(self._centres[axis], axis)),
                faces,
                self._walls,
                self._centres,
                coupling_in.unbind(),
                pairs,
            )
            flux = self.scheme.flux(axis, stencil, row) * row.rates[axis]
            inner = total.shape[dim] - 1
            total.narrow(dim, 0, count).add_(flux)
            total.narrow(dim, 1, inner).sub_(flux.narrow(dim, 0, inner))
            if count > inner:
                total.narrow(dim, 0, 1).sub_(flux.narrow(dim, inner, 1))
        return total
