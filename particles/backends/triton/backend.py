"""The GPU backend: fused Triton kernels start, step and observe networks."""

import functools

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array
from ....kernels.triton_launch import launch
from ....runs.hardware import Platform
from ...initial.laws import tables_of
from ...layout import Layout
from ...rng.stream import BLOCK, signed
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
        self._tiles, self._chunks = self.place(tiles), self.place(chunks)
        self._parts = 1 if len(tiles) <= ONE_PROGRAM else min(-(-len(tiles) // 4), _MOST_PARTS)

    def place(self, values: Array) -> Tensor:
        return torch.tensor(values, device=self.platform.device)

    def start(self, first_run: int, runs: int, seed: int) -> Tensor:
        state, tiles = self.empty(runs), -(-self.layout.sites // self._tile)
        clock = np.array([signed(seed), first_run, self.layout.sites, tiles], np.int64)
        arguments = map(self.place, (*tables_of(self.system, self.platform.dtype), clock))
        grid = runs * tiles, state.shape[1]
        launch(starting(self._tile).start, grid, state, *arguments, warps=self._warps)
        return state

    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        stages, runs, sites = self.stepper.stages, len(state), self.layout.sites
        sums = 2, runs, self._parts, padded(len(self.layout.sizes)), padded(self.system.means)
        linked = self.is_linked(steps)
        arguments = (
            state,
            self.inputs(first_run, runs, steps),
            self._tiles,
            state.new_empty((runs, self.size, sites)) if stages > 1 else state,
            state.new_zeros(sums, dtype=torch.float64),
            state.new_empty((runs, 2, self.system.means, sites)) if linked else state,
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
        binning = binning.astype(self.platform.dtype, order="C")
        tables = self._chunks, self.place(binning), sums, marginals, joints
        kernel = observing(self._tile, wide).observe
        sizes = (*state.shape[1:], chunks, bins, copies)
        launch(kernel, (runs * chunks, self.size), state, *tables, *sizes, warps=self._warps)
        return Observation.of_chunks(
            self.values(state[:, : self.size], self.layout.starts),
            sums.cpu().numpy(),
            self._first_chunks,
            marginals[..., :bins].sum(dim=1).cpu().numpy(),
            joints[:, :bins, :bins].sum(dim=0).cpu().numpy(),
        )
