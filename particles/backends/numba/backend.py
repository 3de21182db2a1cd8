"""The CPU backend: fused kernels on numpy arrays."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ....formula.arithmetic import Array
from ....kernels.jit import Kernel, aligned_zeros, kernel
from ....runs.hardware import Platform
from ...initial.laws import tables_of
from ...layout import Layout
from ...rng.stream import BLOCK, LANES, key_of
from ...stepper import Stepper
from ..interface import CHUNK, Backend, Observation, Steps, tile_length
from .coupling import Workspace, link_tables
from .observe import AveragesWriter, write_observe
from .start import write_start
from .step import Guard, Plan, StepWriter

_WORTH_A_THREAD = 50_000  # neuron-steps, about as long as it takes to wake one
_IN_CACHE = 12_288  # numbers


class NumbaBackend(Backend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        self._identity, self._width = repr((stepper.identity, platform.dtype)), layout.together
        self._tile = BLOCK * LANES if layout.across else tile_length(stepper, _IN_CACHE)
        self._tiles = layout.tiles(self._tile // self._width) * (self._width, self._width, 1)
        self._chunks = layout.tiles(CHUNK)
        self._observed, self._first_chunks = layout.chunks(CHUNK)
        self._spare: list[Array] = []
        self._workspaces: dict[int, Workspace] = {}
        self._kernel = functools.cache(self._stepping)
        self._observe = kernel(write_observe, np.dtype(platform.dtype))
        self._rows: dict[int, tuple[Array, Array]] = {}

    def _graph(self) -> tuple[tuple[Array, Array, Array], bool]:
        return link_tables(self.layout, self._width, self._tile // self._width, self.platform.dtype)

    def link_tables(self, linked: bool) -> Sequence[Array]:
        """Without a graph, the starts are each population's first place and its size."""
        parts = np.column_stack([self.layout.starts, self.layout.sizes]).ravel() * self._width
        return self._graph()[0] if linked else (parts, *super().link_tables(linked)[1:])

    def _stepping(self, linked: bool, own_rows: bool) -> Kernel:
        even = linked and self._graph()[1]
        plan = Plan(self._guards(), self._tile, self.layout.across, linked, even, own_rows)
        options = self.domain.shape, plan, self.system.timed, self.system.mean_axes
        return kernel(StepWriter(self.stepper, self.domain, plan).write, self._identity, options)

    def _guards(self) -> list[Guard]:
        walls = [bounds[:2] for bounds in self.domain.bounds]
        groups: dict[tuple[float, ...], list[int]] = {}
        for axis in self.domain.walled:
            if not self._follows(axis):
                groups.setdefault(walls[axis], []).append(axis)
        return [(low == 0, axes) for (low, _), axes in groups.items()]

    def _follows(self, axis: int) -> bool:
        """Whether a step keeps a variable between itself and the one before, within its walls."""
        calm = axis in self.system.hints.relaxing and all(axis != k for k, _ in self.system.terms)
        if not (calm and self.stepper.integrator.monotone):
            return False
        before, own = self.domain.bounds[axis - 1 : axis + 1]
        return bool(own.low <= before.low and before.high <= own.high)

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

    def start(self, first_run: int, runs: int, seed: int) -> Array:
        state, tables = self.empty(runs), tables_of(self.system, self.platform.dtype)
        arguments = state, *tables, np.array(key_of(seed), np.int64), first_run
        kernel(write_start, state.dtype).together(self._threads(state.size), *arguments)
        return state

    def _workspace(self, index: int) -> Workspace:
        if index not in self._workspaces:
            members, dtype, e = self.platform.threads, self.platform.dtype, self.system
            layout, width = self.layout, self._width
            # The last vector keeps the rows from falling on the same lines of the cache.
            places = layout.sites * width + 3 * LANES
            self._workspaces[index] = Workspace(
                self._tiles,
                aligned_zeros((len(e.neuron_inputs), places * layout.across), dtype),
                aligned_zeros((self.size, places * (self.stepper.stages > 1)), dtype),
                aligned_zeros((2, len(self._tiles), e.means), np.float64),
                aligned_zeros((members, 2, len(layout.sizes), e.means * width + 8), np.float64),
                aligned_zeros((2, e.means, places * bool(layout.across or layout.network)), dtype),
                aligned_zeros((members, len(e.channels) + 1, self._tile + LANES), dtype),
            )
        return self._workspaces[index]

    def rows_for(self, rows: Array, runs: int) -> Array:
        """With lanes across runs, a row has sixteen runs' entries. Most calls have the rows of one
        of the last two."""
        if (found := self._rows.get(id(rows))) is None:
            own, width = rows, self._width
            if self.layout.across and rows.ndim == 4:
                lanes = np.arange(-(-runs // width) * width).clip(max=runs - 1).reshape(-1, width)
                own = np.moveaxis(rows[:, lanes], 2, -1)
                own = own.reshape(*own.shape[:3], -1)
            found = super().rows_for(own, runs), rows  # which so keep their id
            self._rows = dict([*self._rows.items()][-1:]) | {id(rows): found}
        return found[0]

    def advance(self, state: Array, first_run: int, steps: Steps) -> None:
        runs, width, linked = len(state), self._width, self.is_linked(steps)
        groups, inputs = -(-runs // width), self.inputs(first_run, runs, steps)
        step = self._kernel(linked, self.layout.across and steps.rows.ndim == 4)

        def call(index: int, start: int, stop: int) -> tuple[object, ...]:
            return state, inputs, self._workspace(index), start * width, min(stop * width, runs)

        threads = self._threads(runs * self.layout.sites * steps.count)
        team = min(threads, len(self._tiles) // 2) if linked or width == 1 else 1
        # Sharing a network costs a meeting at every step; it pays if whole ones leave threads idle.
        if team > 1 and groups / team * 1.2 < math.ceil(groups / threads):
            step.together(team, *call(0, 0, groups))
        else:
            threads = min(threads, groups)
            cuts = itertools.pairwise(groups * k // threads for k in range(threads + 1))
            step.apart([call(index, *cut) for index, cut in enumerate(cuts)])

    def observe(self, state: Array, binning: Array, bins: int) -> Observation:
        chunks, padded = self._observed, -(-bins // LANES) * LANES
        threads = min(self._threads(state.size), len(state) * len(chunks))
        sums = np.empty((len(state), len(chunks), self.size, 4))
        marginals = np.zeros((*sums.shape[:3], padded), np.int32)
        joints = aligned_zeros((threads, 2, bins, padded), np.int32)
        tables = sums, marginals, joints, np.zeros((threads, 2, padded), np.int32)
        binning = binning.astype(state.dtype, order="C")
        self._observe.together(threads, state, chunks, binning, *tables, bins)
        return Observation.of_chunks(
            state[:, : self.size, self.layout.starts],
            sums,
            self._first_chunks,
            (marginals.sum(axis=1) if len(chunks) > 1 else marginals[:, 0])[..., :bins],
            joints.sum(axis=(0, 1), dtype=np.int32)[:, :bins],
        )

    def averages(
        self, state: Array, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        sums = np.empty((len(state), len(self._chunks), len(outputs)))
        threads = min(self._threads(state.size), len(state) * len(self._chunks))
        kernel(AveragesWriter(self.stepper, outputs).write, self._identity, list(outputs)).together(
            threads, state, self._chunks, np.ascontiguousarray(coupling_in), rows, sums
        )
        totals: Array = np.add.reduceat(sums, self._first_chunks, axis=1)
        return totals / self.layout.sizes[:, None]
