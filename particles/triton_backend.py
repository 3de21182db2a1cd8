"""The GPU backend: a fused Triton kernel takes the steps, and torch starts and observes."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..formula.arithmetic import Point, Value
from ..kernels.triton_source import complete, current_device, launch_options, routine_source
from ..runs.hardware import Platform
from .interface import Steps, tile_length
from .layout import Layout
from .noise import HALF_GOLDEN, Stream, stream_of
from .reflection import Bounds, Space
from .stepper import Stepper
from .torch_backend import TorchBackend

ONE_PROGRAM = 32  # tiles; a larger network is split into parts
_MOST_PARTS = 512
_IN_REGISTERS = 12_288  # numbers
_TILE = "like, total, state, guess, sites, real, heard, row, next_row, bounds, graph"
_NOISE = "seed, step, substeps, first, run, piece"


class _Routine:
    """The values that the template gives to a routine on one tile."""

    def __init__(self, stepper: Stepper, read: Callable[[str], Value], linked: bool) -> None:
        self.stepper, self.equations, self.read = stepper, stepper.equations, read
        self.size = len(self.equations.species)
        self.linked, hear = (
            linked,
            "hear(graph, {}, sites, real, like)" if linked else "pick(heard, {}, like)",
        )
        self.heard = [read(hear.format(k)) for k in range(self.equations.means)]
        self.row = self._numbers("row", stepper.row_length)

    def _numbers(self, pointer: str, count: int) -> list[Value]:
        return [self.read(f"tl.load({pointer} + {k})") for k in range(count)]

    def _neuron(self, source: str) -> list[Value]:
        return [
            self.read(f"tl.load({source if k < self.size else 'state'} + {k} * sites, real, 1.0)")
            for k in range(len(self.equations.neuron_inputs))
        ]

    def _stores(self, target: str, point: Point) -> dict[str, Value]:
        return {f"tl.store({target} + {k} * sites, {{}}, real)": u for k, u in enumerate(point)}

    def _sums(self, neuron: Point, row: Point) -> dict[str, Value]:
        terms = enumerate(self.stepper.averaged(neuron, row))
        if self.linked:
            return {f"speak(graph, {k}, sites, real, {{}})": term for k, term in terms}
        return {f"total = add(total, {k}, {{}}, real)": term for k, term in terms}

    def _arrive(self, target: str, free: Point) -> dict[str, Value]:
        numbers = self._numbers("bounds", 4 * self.size)
        bounds = [Bounds(*numbers[k : k + 4]) for k in range(0, len(numbers), 4)]
        point = Space(self.equations).confine(free, bounds, self.stepper.symmetrized)
        neuron = [*point, *self._neuron("state")[self.size :]]
        return self._stores(target, point) | self._sums(
            neuron, self._numbers("next_row", len(self.row))
        )

    def survey(self) -> dict[str, Value]:
        return self._sums(self._neuron("state"), self.row)

    def predict(self) -> dict[str, Value]:
        streams = (stream_of(Stream.NOISE, channel) for channel in self.equations.channels)
        normals = [self.read(f"kick(like, {_NOISE} * 8 + {stream})") for stream in streams]
        free, base = self.stepper.predict(self._neuron("state"), self.heard, self.row, normals)
        return self._stores("state", base) | self._arrive("guess" if base else "state", free)

    def correct(self) -> dict[str, Value]:
        base, guess = self._neuron("state")[: self.size], self._neuron("guess")
        return self._arrive("state", self.stepper.correct(base, guess, self.heard, self.row))


def kernel_module(stepper: Stepper, linked: bool) -> ModuleType:
    def routine(body: Callable[[_Routine], dict[str, Value]], more: str = "") -> str:
        signature = f"{body.__name__}({_TILE}{more})"
        return routine_source(
            signature, lambda read: body(_Routine(stepper, read, linked)), "total"
        )

    equations = stepper.equations
    constants = {
        "TILE": tile_length(stepper, _IN_REGISTERS),
        "ROW": stepper.row_length,
        "SPECIES": len(equations.species),
        "NEURON": len(equations.neuron_inputs),
        "GROUPS": _padded(len(equations.populations)),
        "MEANS": _padded(equations.means),
        "VOICES": equations.means * linked,
        "HEUN": stepper.stages - 1,
        "HALF_GOLDEN": HALF_GOLDEN,
        "ANGLE_UNIT": math.pi * 2.0**-32,
    }
    predict = routine(_Routine.predict, f", {_NOISE}")
    functions = [routine(_Routine.survey), predict, routine(_Routine.correct)]
    return complete(Path(__file__).with_name("triton_template.py"), constants, functions)


def _padded(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


class TritonBackend(TorchBackend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        self._module = functools.cache(functools.partial(kernel_module, stepper))
        tiles = layout.tiles(tile_length(stepper, _IN_REGISTERS))
        self._tiles = torch.as_tensor(tiles, device=platform.device)
        self._parts = 1 if len(tiles) <= ONE_PROGRAM else min(-(-len(tiles) // 4), _MOST_PARTS)

    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        def put(values: Any, dtype: torch.dtype) -> Tensor:
            return torch.tensor(np.ascontiguousarray(values), dtype=dtype, device=state.device)

        sizes, stages, runs = self.layout.sizes, self.stepper.stages, len(state)
        groups, means = _padded(len(sizes)), _padded(self.equations.means)
        drive = np.zeros((1 if steps.drive is None else len(steps.drive), len(sizes), means))
        drive[..., : self.equations.means] = 0 if steps.drive is None else steps.drive
        seed = self.seed - (self.seed >> 63 << 64)
        rows, linked = steps.by_run, self.is_linked(steps)
        strides = (table[0].size * (len(table) > 1) for table in (rows, drive, rows[0]))
        voices = state.new_empty((runs, 2, self.equations.means * linked, self.layout.sites))
        clock = (
            seed,
            first_run,
            steps.piece,
            steps.first,
            steps.substeps,
            self.layout.sites,
            *strides,
            steps.repeat,
        )
        arguments = (
            state,
            state.new_empty((runs, self.size, self.layout.sites)) if stages > 1 else state,
            state.new_zeros((2, runs, self._parts, groups, means), dtype=torch.float64),
            self._tiles,
            put(rows, state.dtype),
            put(np.pad(steps.weights / sizes, (0, groups - len(sizes))), torch.float64),
            put(drive, torch.float64),
            put(self.space.bounds, state.dtype),
            put(clock, torch.int64),
            *((voices, *self.links) if linked else (state,) * 4),
        )
        total, options = 1 + steps.count * stages, launch_options()
        each = total if self._parts == 1 else 1
        with current_device(state.device):
            for stage in range(0, total, each):
                self._module(linked).advance[runs, self._parts](
                    *arguments, stage, stage + each, len(self._tiles), **options
                )
