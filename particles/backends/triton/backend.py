"""The GPU backend: fused Triton kernels start, step and observe networks."""

import functools
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array
from ....kernels.triton_launch import launch
from ....runs.hardware import Platform
from ...initial.laws import tables_of
from ...layout import Layout
from ...rng.stream import BLOCK
from ...stepper import Stepper
from ..interface import Observation, Steps, tile_length
from ..torch.backend import TorchBackend
from .kernels import observing, padded, starting, stepping

ONE_PROGRAM = 32  # tiles; a larger network is split into parts
_MOST_PARTS = 512
_IN_REGISTERS = 12_288  # numbers
_OBSERVED_TILES = 16  # in a chunk
_FEWEST_BINS, _JOINT_COUNTS, _MOST_COPIES = 128, 2**19, 64


class TritonBackend(TorchBackend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        small = (length for length in (BLOCK, 4 * BLOCK) if layout.sizes.max() <= length)
        self._tile = min([tile_length(stepper, _IN_REGISTERS), *small])
        self._warps = min(8, self._tile // BLOCK)
        self._stepping = functools.cache(functools.partial(stepping, stepper, self._tile))
        tiles = layout.tiles(self._tile)
        chunks, self._first_chunks = layout.chunks(self._tile * _OBSERVED_TILES)
        self._tiles, self._chunks = (self._put(each, torch.int64) for each in (tiles, chunks))
        self._parts = 1 if len(tiles) <= ONE_PROGRAM else min(-(-len(tiles) // 4), _MOST_PARTS)

    def _put(self, values: Any, dtype: torch.dtype) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=dtype, device=self.platform.device)

    def start(self, first_run: int, runs: int, seed: int) -> Tensor:
        state, tiles = self.empty(runs), -(-self.layout.sites // self._tile)
        kinds, laws = tables_of(self.system, self.platform.dtype)
        clock = self._put([_signed(seed), first_run, self.layout.sites, tiles], torch.int64)
        arguments = state, self._put(kinds, torch.int64), self._put(laws, state.dtype), clock
        grid = runs * tiles, len(laws)
        launch(starting(self._tile).start, grid, *arguments, warps=self._warps)
        return state

    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        sizes, stages, runs, put = self.layout.sizes, self.stepper.stages, len(state), self._put
        groups, means = padded(len(sizes)), padded(self.system.means)
        drive = np.zeros((1 if steps.drive is None else len(steps.drive), len(sizes), means))
        drive[..., : self.system.means] = 0 if steps.drive is None else steps.drive
        rows, linked = steps.by_run, self.is_linked(steps)
        strides = (table[0].size * (len(table) > 1) for table in (rows, drive, rows[0]))
        coupling_out = state.new_empty((runs, 2, self.system.means * linked, self.layout.sites))
        clock = (
            _signed(self.seed),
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
            put(self.domain.bounds, state.dtype),
            put(clock, torch.int64),
            *((coupling_out, *self.links) if linked else (state,) * 4),
        )
        kernel, total = self._stepping(linked).advance, 1 + steps.count * stages
        each = total if self._parts == 1 else 1
        for stage in range(0, total, each):
            counts = stage, stage + each, len(self._tiles)
            launch(kernel, (runs, self._parts), *arguments, *counts, warps=self._warps)

    def observe(self, state: Tensor, binning: Array, bins: int) -> Observation:
        runs, chunks, wide = len(state), len(self._chunks), max(_FEWEST_BINS, padded(bins))
        copies = int(np.clip(_JOINT_COUNTS // max(bins * bins, 1), 1, _MOST_COPIES))
        sums = state.new_empty((runs, chunks, self.size, 4), dtype=torch.float64)
        marginals = state.new_empty((runs, chunks, self.size, wide), dtype=torch.int32)
        joints = marginals.new_zeros((copies, max(bins, 1), max(bins, 1)))
        tables = self._chunks, self._put(binning, state.dtype), sums, marginals, joints
        kernel, sizes = (
            observing(self._tile, wide).observe,
            (*state.shape[1:], chunks, bins, copies),
        )
        launch(kernel, (runs * chunks, self.size), state, *tables, *sizes, warps=self._warps)
        return Observation.of_chunks(
            self.values(state[:, : self.size], self.layout.starts),
            sums.cpu().numpy(),
            self._first_chunks,
            marginals[..., :bins].sum(dim=1).cpu().numpy(),
            joints[:, :bins, :bins].sum(dim=0).cpu().numpy(),
        )


def _signed(seed: int) -> int:
    return seed - (seed >> 63 << 64)
