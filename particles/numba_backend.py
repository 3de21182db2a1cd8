"""The CPU backend: fused kernels on numpy arrays."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.jit import aligned_zeros, kernel
from ..runs.hardware import Platform
from .interface import CHUNK, Backend, Observation, Steps, tile_length
from .layout import Layout
from .noise import LANES, Stream, key_of, stream_of
from .numba_observe import AveragesWriter, write_observe
from .numba_start import write_start
from .numba_step import Guard, StepWriter
from .start import laws_of
from .stepper import Stepper

_WORTH_A_THREAD = 50_000  # neuron-steps, about as long as it takes to wake one
_IN_CACHE = 12_288  # numbers


class NumbaBackend(Backend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        self._identity, self._tile = (
            repr((stepper.identity, platform.dtype)),
            tile_length(stepper, _IN_CACHE),
        )
        writer = StepWriter(stepper, self.space, self._guards(), self._tile)
        options = self.space.shape, writer.guards, self.equations.timed, self.equations.mean_axes
        self._step = kernel(writer.write, self._identity, options)
        self._tiles, self._chunks = layout.tiles(self._tile), layout.tiles(CHUNK)
        self._first_chunks = np.searchsorted(self._chunks[:, 2], range(len(layout.sizes)))
        streams = [stream_of(Stream.NOISE, channel) for channel in self.equations.channels]
        self._fixed = (
            self._tiles,
            np.array(streams, np.int64),
            np.array(self.space.bounds, platform.dtype),
        )
        self._spare: list[Array] = []
        self._workspaces: dict[int, tuple[Array, ...]] = {}

    def _guards(self) -> list[Guard]:
        walls = [bounds[:2] for bounds in self.space.bounds]
        groups: dict[tuple[float, ...], list[int]] = {}
        for axis in self.space.walled:
            if not self._follows(axis):
                groups.setdefault(walls[axis], []).append(axis)
        return [(low == 0, axes) for (low, _), axes in groups.items()]

    def _follows(self, axis: int) -> bool:
        """In the paper's cell, an Euler step keeps y between y and x, and z between z and y."""
        p, noisy = self.equations.problem, {axis for axis, _ in self.equations.terms}
        if self.stepper.stages > 1 or not isinstance(p.model, str) or axis in {0, *noisy}:
            return False
        return p.low[axis] <= p.low[axis - 1] and p.high[axis - 1] <= p.high[axis]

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

    def values(self, state: Array, sites: Array | slice = slice(None)) -> Array:
        return state[..., sites]

    def difference(self, state: Array, other: Array) -> Array:
        apart = self.empty(len(state))
        np.subtract(state, other, out=apart)
        return apart

    def start(self, first_run: int, runs: int, seed: int) -> Array:
        state, laws = self.empty(runs), np.array(laws_of(self.equations), float)
        tables = laws[:, :3].astype(np.int64, order="C"), laws[:, 3:].astype(state.dtype, order="C")
        arguments = state, *tables, np.array(key_of(seed), np.int64), first_run
        kernel(write_start, state.dtype).together(self._threads(state.size), *arguments)
        return state

    def _workspace(self, index: int) -> tuple[Array, ...]:
        if index not in self._workspaces:
            members, dtype, means = self.platform.threads, self.platform.dtype, self.equations.means
            self._workspaces[index] = (
                aligned_zeros((self.size, self.layout.sites * (self.stepper.stages - 1)), dtype),
                aligned_zeros((2, len(self._tiles), means), np.float64),
                aligned_zeros((members, 2, len(self.layout.sizes), means + 8), np.float64),
                aligned_zeros((members, len(self.equations.channels) + 1, self._tile), dtype),
            )
        return self._workspaces[index]

    def advance(self, state: Array, first_run: int, steps: Steps) -> None:
        sizes, runs = self.layout.sizes, len(state)
        drive = (
            np.zeros((1, len(sizes), self.equations.means)) if steps.drive is None else steps.drive
        )
        with np.errstate(over="ignore"):
            rows = steps.rows.astype(state.dtype)
        shared = *self._fixed, rows, steps.weights / sizes, np.ascontiguousarray(drive)

        def call(index: int, start: int, stop: int) -> tuple[Array, ...]:
            clock = (first_run + start, steps.piece, steps.first, steps.count)
            numbers = np.array([*key_of(self.seed), *clock, steps.substeps], np.int64)
            return state[start:stop], *self._workspace(index), *shared, numbers

        threads = self._threads(runs * self.layout.sites * steps.count)
        team = min(threads, len(self._tiles) // 2)
        # Sharing a network costs a meeting at every step; it pays if whole ones leave threads idle.
        if team > 1 and runs / team * 1.2 < math.ceil(runs / threads):
            self._step.together(team, *call(0, 0, runs))
        else:
            threads = min(threads, runs)
            cuts = itertools.pairwise(runs * k // threads for k in range(threads + 1))
            self._step.apart([call(index, *cut) for index, cut in enumerate(cuts)])

    def observe(self, state: Array, binning: Array, bins: int) -> Observation:
        chunks, padded = self._chunks.copy(), -(-bins // LANES) * LANES
        chunks[:, 2] = self.layout.starts[chunks[:, 2]]
        threads = min(self._threads(state.size), len(state) * len(chunks))
        sums = np.empty((len(state), len(chunks), self.size, 4))
        marginals = np.zeros((*sums.shape[:3], padded), np.int32)
        joints = aligned_zeros((threads, 2, bins, padded), np.int32)
        tables = sums, marginals, joints, np.zeros((threads, 2, padded), np.int32)
        kernel(write_observe, state.dtype).together(
            threads, state, chunks, binning.astype(state.dtype, order="C"), *tables, bins
        )
        return Observation(
            state[:, : self.size, self.layout.starts].transpose(0, 2, 1).astype(np.float64),
            np.add.reduceat(sums[..., :2], self._first_chunks, axis=1),
            np.column_stack([sums[..., 2].min(axis=(0, 1)), sums[..., 3].max(axis=(0, 1))]),
            (marginals.sum(axis=1) if len(chunks) > 1 else marginals[:, 0])[..., :bins],
            joints.sum(axis=(0, 1), dtype=np.int32)[:, :bins],
        )

    def averages(self, state: Array, outputs: Sequence[int], heard: Array, rows: Array) -> Array:
        sums = np.empty((len(state), len(self._chunks), len(outputs)))
        threads = min(self._threads(state.size), len(state) * len(self._chunks))
        kernel(AveragesWriter(self.stepper, outputs).write, self._identity, list(outputs)).together(
            threads, state, self._chunks, np.ascontiguousarray(heard), rows, sums
        )
        return np.asarray(
            np.add.reduceat(sums, self._first_chunks, axis=1) / self.layout.sizes[:, None]
        )
