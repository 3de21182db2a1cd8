"""The GPU backend: fused Triton kernels take the stages, and nothing waits between them."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import torch
from torch import Tensor

from ....formula.arithmetic import Array, Point, Value
from ....kernels.triton_launch import launch
from ....kernels.triton_source import complete, function_source, routine_source
from ....runs.hardware import Platform
from ...grid import SLOTS, Grid
from ...schemes.fluxes import STENCIL_LENGTH, Scheme, Stencil
from ...schemes.reconstruction import ghosts, tilt
from .. import geometry
from ..geometry import MARGIN
from ..interface import STAGES, Steps
from ..torch.backend import TorchBackend

BLOCK = 256


def kernel_module(scheme: Scheme) -> ModuleType:
    system, slots = scheme.system, SLOTS[scheme.system.size]

    def flux(slot: int, *flat: Value, mean: Point, row: Point) -> list[Value]:
        if slot not in slots:
            return [0.0]
        axis, numbers, stencil = slots.index(slot), scheme.row(row), Stencil.unpack(flat, mean)
        stencil = stencil._replace(point=[stencil.point[k] for k in slots])
        return [scheme.flux(axis, stencil, numbers) * numbers.rates[axis]]

    def add_up(read: Callable[[str], Value]) -> dict[str, Value]:
        row = scheme.row([read(f"tl.load(row + {k})") for k in range(scheme.row_length)])
        cell = [read("xyz"[k]) for k in slots], (), row, read("like"), read("tilted")
        return {
            f"tl.store(sums + {k}, tl.sum(tl.where(real, {{}}, 0.0).to(tl.float64)))": (
                scheme.weighted(output, *cell)
            )
            for k, output in enumerate(system.averaged[: system.means])
        }

    constants = {
        name: getattr(geometry, name) for name in ("MARGIN", "CENTRE", "FACE", "OPEN", "WALL")
    }
    constants |= {"BLOCK": BLOCK, "ROW": scheme.row_length, "TILTED": scheme.tilted}
    constants |= {"AXES": system.size, "MEANS": system.means}
    constants["WRAPS"] = int(system.periods[0] > 0)
    functions = [
        function_source(
            f"flux{slot}",
            functools.partial(flux, slot),
            STENCIL_LENGTH,
            mean=system.means,
            row=scheme.row_length,
        )
        for slot in range(3)
    ]
    functions.append(function_source("ghosts", lambda *c: ghosts(c, scheme.extrapolates), 4))
    functions.append(function_source("tilt", lambda *c: [tilt(c)], 5))
    functions.append(routine_source("add_up(like, tilted, x, y, z, real, row, sums)", add_up, ""))
    return complete([Path(__file__).with_name("stage_template.py")], constants, functions)


_modules: dict[object, ModuleType] = {}  # a moving window makes many backends


class TritonBackend(TorchBackend):
    def __init__(self, scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, classes, platform)
        if scheme.identity not in _modules:
            _modules[scheme.identity] = kernel_module(scheme)
        self._kernels = _modules[scheme.identity]
        self._geometry = self.tensor(geometry.geometry_of(grid))
        self._image_table = self.tensor(geometry.images_of(grid), torch.int64)
        *outer, nx = self.shape
        self._fields = self._geometry.new_zeros((3 + scheme.tilted, *outer, nx + 2 * MARGIN))
        self.state = self._fields[0, ..., MARGIN:-MARGIN]

    def load(self, density: Array) -> None:
        self.state.copy_(self.tensor(density))

    def undo(self) -> None:
        self.state.copy_(self._before)

    def launch(self, steps: Steps) -> Tensor:
        kernels, fields, cells, classes = (
            self._kernels,
            self._fields,
            self.grid.shape[::-1],
            self.shape[0],
        )
        coupling = self.tensor(steps.coupling * self.grid.volume, torch.float64)
        drive, rows = self.tensor(steps.drive, torch.float64), self.tensor(steps.rows)
        numbers, sizes = self.tensor([steps.hours, *STAGES]), (*cells, self._geometry.shape[-1])
        blocks, row_blocks = (-(-math.prod(counts) // BLOCK) for counts in (cells, cells[1:]))
        means = self.scheme.system.means  # if there are none, kernels still need a pointer
        sums = coupling.new_zeros((classes, blocks, means or 1))
        coupling_in = rows.new_zeros((3 * steps.count, classes, means or 1))
        for stage, mean in enumerate(coupling_in):
            source, target, tilts = fields[stage % 3], fields[(stage + 1) % 3], fields[-1]
            row, grid = rows[stage % len(rows)], (blocks, classes)
            launch(kernels.fill_ghosts, (row_blocks, classes), source, *cells, warps=4)
            launch(kernels.measure, grid, source, tilts, sums, self._geometry, row, *sizes, warps=4)
            mean[:, :means] = torch.addmm(drive, coupling, sums[..., :means].sum(dim=1))
            buffers = fields[0], source, tilts, target, self._geometry, self._image_table
            launch(kernels.step, grid, *buffers, mean, row, numbers, stage % 3, *sizes)
        return coupling_in[..., :means]
