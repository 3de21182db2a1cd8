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
from ..interface import Leg, Observation, StepInputs, Steps, tile_length
from ..torch.backend import TorchBackend
from .kernels import PAIR_TILE, large_formula, observing, padded, pairing, starting, stepping

ONE_PROGRAM = 32  # tiles; a larger network is always split into parts
_FEWEST_PARTS, _MOST_PARTS = 8, 512  # with fewer, a launch for each stage costs more than it gains
_ENOUGH_PROGRAMS = 64  # to keep a GPU's multiprocessors busy
_IN_REGISTERS = 12_288  # numbers
_OBSERVED_TILES = 16  # in a chunk
_FEWEST_BINS, _JOINT_COUNTS, _MOST_COPIES = 128, 2**19, 64


class TritonBackend(TorchBackend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        small = (length for length in (BLOCK, 4 * BLOCK) if layout.sizes.max() <= length)
        self._tile = min([tile_length(stepper, _IN_REGISTERS), *small])
        self._warps = min(8, self._tile // BLOCK)
        self._stepping = functools.cache(
            functools.partial(stepping, stepper, self._tile, len(layout.sizes))
        )
        self._pairing = functools.cache(functools.partial(pairing, self.system))
        tiles = layout.tiles(self._tile)
        chunks, self._first_chunks = layout.chunks(self._tile * _OBSERVED_TILES)
        self._tiles, self._chunks = self.place(tiles), self.place(chunks)

    def place(self, values: Array) -> Tensor:
        return torch.tensor(values, device=self.platform.device)

    def start(self, first_run: int, runs: int, seed: int) -> Tensor:
        state, tiles = self.empty(runs), -(-self.layout.sites // self._tile)
        clock = np.array(
            [signed(seed), first_run, self.layout.sites, tiles, state.shape[1]], np.int64
        )
        arguments = map(self.place, (*tables_of(self.system, self.platform.dtype), clock))
        grid = runs * tiles, self.system.first_past
        launch(starting(self._tile).start, grid, state, *arguments, warps=self._warps)
        return state

    def parts(self, runs: int) -> int:
        """Of each network. Few networks give a program to each tile. Their sums are then added in
        the same order as by one program, so that no result depends on the batch."""
        tiles = len(self._tiles)
        if tiles > ONE_PROGRAM:
            return min(tiles, _MOST_PARTS)
        return tiles if tiles >= _FEWEST_PARTS and runs < _ENOUGH_PROGRAMS else 1

    def take_leg(self, state: Tensor, steps: Steps, inputs: StepInputs, place: int) -> None:
        stages, runs, sites = self.stepper.stages, len(state), self.layout.sites
        linked, parts = self.is_linked(steps), self.parts(runs)
        sums = 2, runs, parts, padded(len(self.layout.sizes)), padded(self.system.means)
        large = large_formula(self.stepper)
        guess = state.new_empty((runs, self.size, sites)) if stages > 1 else state
        arguments = (
            state,
            inputs,
            self._tiles,
            guess,
            state.new_zeros(sums, dtype=torch.float64),
            state.new_empty((runs, 2, self.system.means or 1, sites)) if linked else state,
            state.new_empty((runs, parts, large.slots, self._tile)) if large else state,
        )
        kernel = self._stepping(linked).advance
        leg, nodes = Leg(*steps.legs[place].tolist()), self.stepper.nodes
        total = 1 + leg.steps * stages
        warps = min(8, self._tile // 32) if large else self._warps  # less code for each thread

        def take(first: int, stop: int, again: int = 0) -> None:
            counts = place, first, stop, len(self._tiles), again
            launch(kernel, (runs, parts), *arguments, *counts, warps=warps, tuned=not large)

        if not (self.system.has_found_inputs or self.domain.corners):
            for stage in range(0, total, each := total if parts == 1 else 1):
                take(stage, stage + each)
            return
        self.find(state, state, steps, inputs, leg, 0)
        take(0, 1)
        for stage in range(1, total):
            take(stage, stage + 1)
            k, number = divmod(stage - 1, stages)
            point, then = guess if number + 1 < stages else state, k * nodes[-1] + nodes[number + 1]
            if self.domain.corners:
                point[:, : self.size] = self.confined(
                    point[:, : self.size].unbind(1), inputs.bounds
                )
            self.find(state, point, steps, inputs, leg, then, ends_step=point is state)
            if self.system.means:
                take(stage, stage + 1, again=1)

    def direct_sums(self, numbers: list[int], received: Tensor, sent: Tensor) -> Tensor:
        (runs, _, receivers), kernel = received.shape, self._pairing(tuple(numbers)).add_pairs
        sums, grid = (
            received.new_empty((runs, len(numbers), receivers)),
            (runs * -(-receivers // PAIR_TILE),),
        )
        launch(
            kernel, grid, received.contiguous(), sent.contiguous(), sums, receivers, sent.shape[2]
        )
        return sums

    def observe(self, frames: Tensor, binning: Array, bins: int) -> Observation:
        (runs, times), chunks = frames.shape[:2], len(self._chunks)
        copies = int(np.clip(_JOINT_COUNTS // max(times * bins * bins, 1), 1, _MOST_COPIES))
        sums = frames.new_empty((runs, times, chunks, self.size, 5), dtype=torch.float64)
        wide = max(_FEWEST_BINS, padded(bins))
        marginals = frames.new_empty((*sums.shape[:4], wide if bins else 1), dtype=torch.int32)
        joints = marginals.new_zeros((copies, times, max(bins, 1), max(bins, 1)))
        binning = binning.astype(self.platform.dtype, order="C")
        tables = self._chunks, self.place(binning), sums, marginals, joints
        kernel, grid = observing(self._tile, wide).observe, (runs * times * chunks, self.size)
        sizes = (*frames.shape[1:], chunks, bins, copies)
        launch(kernel, grid, frames, *tables, *sizes, warps=self._warps)
        return Observation.of_chunks(
            sums.cpu().numpy(),
            self._first_chunks,
            marginals[..., :bins].sum(dim=2).cpu().numpy(),
            joints[..., :bins, :bins].sum(dim=0).cpu().numpy(),
        )
