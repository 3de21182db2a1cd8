"""The GPU backend: a fused Triton kernel takes the steps, and torch starts and observes."""

import math
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..formula.arithmetic import Value
from ..kernels.triton_source import complete, current_device, function_source, launch_options
from ..runs.hardware import Platform
from .interface import Steps
from .layout import Layout
from .noise import HALF_GOLDEN
from .reflection import WALL_NUMBERS, reflect
from .steppers import Point, Stepper
from .torch_backend import TorchBackend

TILE = 1024
ONE_PROGRAM = 32  # tiles; a larger network is split into parts
_MOST_PARTS = 512


def kernel_module(stepper: Stepper) -> ModuleType:
    equations = stepper.equations

    def predict(*args: Value) -> Point:
        pace = args[9] if stepper.paced else None
        slope = stepper.slope(args[:3], args[3:6], args[10])
        free, base = stepper.predict(args[:3], slope, args[6:9], pace, args[10])
        return [*free, *(base or free)]

    def correct(*args: Value) -> Point:
        pace = args[9] if stepper.paced else None
        return stepper.correct(
            args[:3], stepper.slope(args[3:6], args[6:9], args[10]), pace, args[10]
        )

    def bounce(*args: Value) -> Point:
        return reflect(args[:3], args[3], stepper.symmetrized)

    constants = {
        "TILE": TILE,
        "ROW": stepper.row_length,
        "GROUPS": _padded(len(equations.populations)),
        "HEUN": int(stepper.heun),
        "PACED": int(stepper.paced),
        "NOISY": sum(flag << axis for axis, flag in enumerate(equations.noisy)),
        "COUPLED": sum(flag << axis for axis, flag in enumerate(equations.coupled)),
        "HALF_GOLDEN": HALF_GOLDEN,
        "ANGLE_UNIT": math.pi * 2.0**-32,
    }
    functions = [
        function_source("predict", predict, 10, row=stepper.row_length),
        function_source("correct", correct, 10, row=stepper.row_length),
        function_source("reflect", bounce, 3, walls=WALL_NUMBERS),
    ]
    return complete(Path(__file__).with_name("triton_template.py"), constants, functions)


def _padded(populations: int) -> int:
    return 1 << (populations - 1).bit_length()


class TritonBackend(TorchBackend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        self._kernel = kernel_module(stepper).advance
        self._tiles = torch.as_tensor(layout.tiles(TILE), device=platform.device)
        count = len(self._tiles)
        self._parts = 1 if count <= ONE_PROGRAM else min(-(-count // 4), _MOST_PARTS)

    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        def put(values: Any, dtype: torch.dtype) -> Tensor:
            return torch.tensor(np.ascontiguousarray(values), dtype=dtype, device=state.device)

        sizes, heun, runs = self.layout.sizes, self.stepper.heun, len(state)
        groups = _padded(len(sizes))
        drive = np.zeros((1, len(sizes), 3)) if steps.drive is None else steps.drive
        seed = self.seed - (self.seed >> 63 << 64)
        clock = seed, first_run, steps.piece, steps.first, self.stepper.substeps, self.layout.slots
        arguments = (
            state,
            state.new_empty((runs, 3, self.layout.slots)) if heun else state,
            state.new_zeros((2, runs, self._parts, groups, 4), dtype=torch.float64),
            self._tiles,
            put(steps.coefficients, state.dtype),
            put(np.pad(steps.weights / sizes, (0, groups - len(sizes))), torch.float64),
            put(drive, torch.float64),
            put(self.walls, state.dtype),
            put(clock, torch.int64),
        )
        stages, stride = 1 + steps.count * (1 + heun), drive[0].size * (len(drive) > 1)
        each = stages if self._parts == 1 else 1
        options = launch_options()
        with current_device(state.device):
            for stage in range(0, stages, each):
                self._kernel[runs, self._parts](
                    *arguments, stage, stage + each, len(self._tiles), stride, **options
                )
