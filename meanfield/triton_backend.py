"""The GPU backend: fused Triton kernels take the stages, and nothing waits between them."""

import functools
import math
from pathlib import Path
from types import ModuleType

import torch
from torch import Tensor

from ..formula.arithmetic import Array, Point, Value
from ..kernels.triton_source import complete, current_device, function_source, launch_options
from ..runs.hardware import Platform
from . import geometry
from .fluxes import STENCIL_LENGTH, Row, Scheme, Stencil
from .geometry import MARGIN
from .grid import Grid
from .interface import STAGES, Steps
from .reconstruction import ghosts, tilt
from .torch_backend import TorchBackend

BLOCK = 256


def kernel_module(scheme: Scheme) -> ModuleType:
    def flux(axis: int, *v: Value, mean: Point, row: Point) -> list[Value]:
        numbers = Row.unpack(row)
        return [scheme.flux(axis, Stencil.unpack(v, mean), numbers) * numbers.rates[axis]]

    constants = {
        name: getattr(geometry, name) for name in ("MARGIN", "CENTRE", "FACE", "OPEN", "WALL")
    }
    constants |= {"BLOCK": BLOCK, "ROW": scheme.row_length, "TILTED": not scheme.positive}
    functions = [
        function_source(
            f"flux{axis}",
            functools.partial(flux, axis),
            STENCIL_LENGTH,
            mean=3,
            row=scheme.row_length,
        )
        for axis in range(3)
    ]
    functions.append(function_source("ghosts", lambda *c: ghosts(c, scheme.extrapolates), 4))
    functions.append(function_source("tilt", lambda *c: [tilt(c)], 5))
    return complete(Path(__file__).with_name("triton_template.py"), constants, functions)


_modules: dict[object, ModuleType] = {}  # a moving window makes many backends


class TritonBackend(TorchBackend):
    def __init__(self, scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, classes, platform)
        if scheme.identity not in _modules:
            _modules[scheme.identity] = kernel_module(scheme)
        self._kernels = _modules[scheme.identity]
        self._geometry = self.tensor(geometry.geometry_of(grid))
        self._mirror_table = self.tensor(geometry.mirrors_of(grid), torch.int64)
        *outer, nx = self.shape
        self._fields = self._geometry.new_zeros(
            (3 + (not scheme.positive), *outer, nx + 2 * MARGIN)
        )
        self.state = self._fields[0, ..., MARGIN:-MARGIN]

    def load(self, density: Array) -> None:
        self.state.copy_(self.tensor(density))

    def undo(self) -> None:
        self.state.copy_(self._before)

    def launch(self, steps: Steps) -> Tensor:
        kernels, fields, cells, classes = (
            self._kernels,
            self._fields,
            self.grid.cells,
            self.shape[0],
        )
        coupling = self.tensor(steps.coupling * self.grid.volume, torch.float64)
        drive, rows = self.tensor(steps.drive, torch.float64), self.tensor(steps.rows)
        numbers, sizes = self.tensor([steps.hours, *STAGES]), (*cells, self._geometry.shape[-1])
        blocks, row_blocks = (-(-math.prod(counts) // BLOCK) for counts in (cells, cells[1:]))
        sums, heard = (
            coupling.new_zeros((classes, blocks, 3)),
            rows.new_zeros((3 * steps.count, classes, 3)),
        )
        options = launch_options()
        with current_device(fields.device):
            for stage, mean in enumerate(heard):
                source, target, tilts = fields[stage % 3], fields[(stage + 1) % 3], fields[-1]
                kernels.fill_ghosts[row_blocks, classes](source, *cells)
                kernels.measure[blocks, classes](source, tilts, sums, self._geometry, rows, *sizes)
                mean.copy_(torch.addmm(drive, coupling, sums.sum(dim=1)))
                buffers = fields[0], source, tilts, target, self._geometry, self._mirror_table
                kernels.step[blocks, classes](
                    *buffers, mean, rows, numbers, stage % 3, *sizes, **options
                )
        return heard
