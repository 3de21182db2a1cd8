"""The CPU backend: fused kernels on numpy arrays."""

import itertools
import math

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.jit import aligned_zeros, kernel
from ..model.equations import log_pace
from ..runs.hardware import Platform
from .interface import CHUNK, Backend, Observation, Steps
from .layout import Layout
from .noise import LANES, key_of
from .numba_observe import write_observe
from .numba_step import TILE, StepWriter, write_start
from .steppers import Stepper

_WORTH_A_THREAD = 50_000  # neuron-steps, about as long as it takes to wake one


class NumbaBackend(Backend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        options = self._guarded_axes(), not any(self.problem.low)
        writer = StepWriter(stepper, *options)
        self._step = kernel(writer.write, stepper.identity, options, platform.dtype)
        self._tiles, self._chunks = layout.tiles(TILE), layout.tiles(CHUNK)
        self._first_chunks = np.searchsorted(self._chunks[:, 2], range(len(layout.sizes)))
        self._chunks[:, 2] = layout.starts[self._chunks[:, 2]]
        self._spare: list[Array] = []
        self._workspaces: dict[int, tuple[Array, Array, Array]] = {}

    def _guarded_axes(self) -> list[int]:
        """In a Goodwin cell, an Euler step keeps y between y and x, and z between z and y."""
        p, noisy = self.problem, self.stepper.equations.noisy
        if self.stepper.heun or not isinstance(p.model, str):
            return [0, 1, 2]
        nested = [p.low[a] <= p.low[a - 1] and p.high[a - 1] <= p.high[a] for a in (1, 2)]
        return [0, *(a for a in (1, 2) if noisy[a] or not nested[a - 1])]

    def _threads(self, work: int) -> int:
        return max(1, min(self.platform.threads, work // _WORTH_A_THREAD))

    def empty(self, runs: int) -> Array:
        """Fresh memory costs a page fault for every 4 kB, as much as ten steps."""
        self._spare = [state for state in self._spare if len(state) == runs]
        if self._spare:
            return self._spare.pop()
        return aligned_zeros(self.shape(runs), self.platform.dtype)

    def release(self, states: list[Array]) -> None:
        self._spare += states

    def copy(self, state: Array) -> Array:
        copy = self.empty(len(state))
        copy[:] = state
        return copy

    def load(self, values: Array) -> Array:
        return self.copy(values)

    def values(self, state: Array, slots: Array | slice = slice(None)) -> Array:
        return state[..., slots]

    def difference(self, state: Array, other: Array) -> Array:
        apart = self.empty(len(state))
        np.subtract(state, other, out=apart)
        return apart

    def start(self, first_run: int, runs: int) -> Array:
        state, p = self.empty(runs), self.problem
        law = np.zeros((4, 4), self.platform.dtype)
        law[:3] = np.column_stack([p.init_mean, np.sqrt(p.init_var), p.low, p.high])
        law[3, :2] = log_pace(p, 0), log_pace(p, 1) - log_pace(p, 0)
        arguments = state, law, np.array(key_of(self.seed), np.int64), first_run
        kernel(write_start, law.dtype).together(self._threads(state.size), *arguments)
        return state

    def _workspace(self, index: int) -> tuple[Array, Array, Array]:
        if index not in self._workspaces:
            slots, populations = self.layout.slots * self.stepper.heun, len(self.layout.sizes)
            self._workspaces[index] = (
                aligned_zeros((3, slots), self.platform.dtype),
                aligned_zeros((2, len(self._tiles), 3), np.float64),
                aligned_zeros((self.platform.threads, populations, 8), np.float64),
            )
        return self._workspaces[index]

    def advance(self, state: Array, first_run: int, steps: Steps) -> None:
        dtype, sizes, runs = self.platform.dtype, self.layout.sizes, len(state)
        drive = np.zeros((1, len(sizes), 3)) if steps.drive is None else steps.drive
        shared = (
            self._tiles,
            steps.coefficients.astype(dtype),
            steps.weights / sizes,
            np.ascontiguousarray(drive),
            np.array(self.walls, dtype),
        )

        def call(index: int, start: int, stop: int) -> tuple[Array, ...]:
            clock = (first_run + start, steps.piece, steps.first, steps.count)
            numbers = np.array([*key_of(self.seed), *clock, self.stepper.substeps], np.int64)
            return state[start:stop], *self._workspace(index), *shared, numbers

        threads = self._threads(runs * self.layout.slots * steps.count)
        team = min(threads, len(self._tiles) // 2)
        # Sharing a network costs a meeting at every step; it pays if whole ones leave threads idle.
        if team > 1 and runs / team * 1.2 < math.ceil(runs / threads):
            self._step.together(team, *call(0, 0, runs))
        else:
            threads = min(threads, runs)
            cuts = itertools.pairwise(runs * k // threads for k in range(threads + 1))
            self._step.apart([call(index, *cut) for index, cut in enumerate(cuts)])

    def observe(self, state: Array, bins: int) -> Observation:
        chunks = len(self._chunks)
        threads = min(self._threads(state.size), len(state) * chunks)
        padded = -(-bins // LANES) * LANES
        sums = np.empty((len(state), chunks, 3, 2))
        marginals = np.zeros((len(state), chunks, 3, padded), np.int32)
        joints = aligned_zeros((threads, 2, bins, padded), np.int32)
        tables = sums, marginals, joints, np.zeros((threads, 2, padded), np.int32)
        kernel(write_observe, state.dtype).together(
            threads, state, self._chunks, self.binning(bins), *tables, bins
        )
        return Observation(
            state[:, :3, self.layout.starts].transpose(0, 2, 1).astype(np.float64),
            np.add.reduceat(sums, self._first_chunks, axis=1),
            (marginals.sum(axis=1) if chunks > 1 else marginals[:, 0])[..., :bins],
            joints.sum(axis=(0, 1), dtype=np.int32)[:, :bins],
        )
