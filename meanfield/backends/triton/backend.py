"""The GPU backend: fused Triton kernels take the stages, and nothing waits between them."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array, Point, Value
from ....kernels.triton_launch import launch
from ....kernels.triton_source import choice_source, complete, function_source, routine_source
from ....runs.hardware import Platform
from ...grid import Grid
from ...pairs import PLACES
from ...schemes.fluxes import STENCIL_LENGTH, Scheme, Stencil
from ...schemes.reconstruction import ghosts, tilt
from .. import geometry
from ..geometry import MARGIN
from ..interface import StageInputs, Steps
from ..torch.backend import TorchBackend

BLOCK = 256


class Counts(NamedTuple):
    """Of cells, rows and planes."""

    ni: int
    nj: int
    nk: int


def kernel_module(scheme: Scheme) -> ModuleType:
    system, slots = scheme.system, scheme.system.slots

    def flux(slot: int, *flat: Value, mean: Point, row: Point, field: Point) -> list[Value]:
        if slot not in slots:
            return [0.0]
        axis, numbers, stencil = slots.index(slot), scheme.row(row), Stencil.unpack(flat, mean)
        stencil = stencil._replace(
            point=[stencil.point[k] for k in slots],
            walls=[stencil.walls[k] for k in slots],
            pairs=lambda place: field[PLACES.index(place) :: len(PLACES)],
        )
        return [scheme.flux(axis, stencil, numbers) * numbers.rates[axis]]

    def add_up(read: Callable[[str], Value]) -> dict[str, Value]:
        row = scheme.row([read(f"tl.load(row + {k})") for k in range(scheme.row_length)])
        cell = [read(f"centre{k}") for k in slots], (), row, read("like"), read("tilted")
        return {
            f"tl.store(sums + {k}, tl.sum(tl.where(real, {{}}, 0.0).to(tl.float64)))": (
                scheme.weighted(output, *cell)
            )
            for k, output in enumerate(system.averaged[: system.means])
        }

    tables = "MARGIN", "CENTRE", "FACE", "OPEN", "WALL"
    constants = {name: getattr(geometry, name) for name in tables}
    constants |= {"BLOCK": BLOCK, "ROW": scheme.row_length, "TILTED": scheme.tilted}
    constants |= {"AXES": system.size, "MEANS": system.means, "WRAPS": int(system.periods[0] > 0)}
    names, pointers = ["flux0", "flux1", "flux2"], {"mean": system.means, "row": scheme.row_length}
    constants["FIELDS"] = pointers["field"] = len(system.pairs) * len(PLACES)
    functions = [
        function_source(name, functools.partial(flux, slot), STENCIL_LENGTH, **pointers)
        for slot, name in enumerate(names)
    ]
    stencil = [f"v{k}" for k in range(STENCIL_LENGTH)]
    signature = "add_up(like, tilted, centre0, centre1, centre2, real, row, sums)"
    functions += [
        choice_source("flux_on", names, ", ".join([*stencil, *pointers])),
        function_source("ghosts", lambda *c: ghosts(c, scheme.extrapolates), 4),
        function_source("tilt", lambda *c: [tilt(c)], 5),
        routine_source(signature, add_up, ""),
    ]
    template = Path(__file__).with_name("stage_template.py")
    return complete([template], constants, functions, [StageInputs, Counts])


_modules: dict[object, ModuleType] = {}  # a moving window makes many backends


class TritonBackend(TorchBackend):
    def __init__(self, scheme: Scheme, grid: Grid, nodes: int, platform: Platform) -> None:
        super().__init__(scheme, grid, nodes, platform)
        if scheme.identity not in _modules:
            _modules[scheme.identity] = kernel_module(scheme)
        self._kernels = _modules[scheme.identity]
        *outer, ni = self.shape
        self._fields = self._walls[0].new_zeros((3 + scheme.tilted, *outer, ni + 2 * MARGIN))
        self.state = self._fields[0, ..., MARGIN:-MARGIN]

    def place(self, values: Value, dtype: str) -> Tensor:
        """Even an input without entries needs a pointer."""
        return self.tensor(values if np.size(values) else [0], getattr(torch, dtype))

    def load(self, density: Array) -> None:
        self.state.copy_(self.tensor(density))

    def undo(self) -> None:
        self.state.copy_(self._before)

    def launch(self, steps: Steps) -> Tensor:
        kernels, fields, inputs = self._kernels, self._fields, self.inputs(steps)
        nodes, counts = self.shape[0], Counts(*self.grid.shape[::-1])
        coupling, length = inputs.coupling * inputs.volume, inputs.geometry.shape[-1]
        blocks, row_blocks = (-(-math.prod(each) // BLOCK) for each in (counts, counts[1:]))
        means = self.scheme.system.means  # if there are none, kernels still need a pointer
        sums = coupling.new_zeros((nodes, blocks, means or 1))
        coupling_in = fields.new_zeros((3 * steps.count, nodes, means or 1))
        pairs = fields.new_zeros(1)
        for stage, mean in enumerate(coupling_in):
            source, target, tilts = fields[stage % 3], fields[(stage + 1) % 3], fields[-1]
            now = inputs._replace(rows=inputs.rows[stage % len(inputs.rows)])
            grid, shared = (blocks, nodes), (source, tilts, now, counts, length)
            launch(kernels.fill_ghosts, (row_blocks, nodes), source, counts, warps=4)
            launch(kernels.measure, grid, *shared, sums, warps=4)
            drive = inputs.drive[stage % len(inputs.drive)]
            mean[:, :means] = coupling @ sums[..., :means].sum(dim=1) * inputs.live + drive
            if steps.fields:
                pairs = (
                    self.fields_of(source[..., MARGIN:-MARGIN], steps)
                    .permute(0, 3, 1, 2)
                    .contiguous()
                )
            launch(kernels.step, grid, *shared, fields[0], target, pairs, mean, stage % 3)
        return coupling_in[..., :means]
