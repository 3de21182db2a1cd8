"""The CPU backend: fused kernels on numpy arrays."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....formula.arithmetic import Array
from ....kernels.jit import Kernel, aligned_zeros, kernel
from ....runs.hardware import Platform
from ...initial.laws import tables_of
from ...layout import Layout
from ...pairs import cost_of_pairs, is_quadratic
from ...rng.discrete import DISCRETE, STEPS_PER_COUNTER
from ...rng.stream import BLOCK, LANES, key_of
from ...stepper import Stepper
from ..interface import (
    CHUNK,
    Backend,
    Leg,
    Observation,
    Observer,
    Reading,
    Steps,
    frames_of,
    tile_length,
)
from .averages import AveragesWriter
from .coupling import Workspace, link_tables
from .large_step import LARGE, LargeStepWriter
from .observe import Statistics, write_counts, write_sums
from .pairs import MUTUAL_FROM
from .start import write_start
from .step import Guard, Plan, StepWriter

_WORTH_A_THREAD = 50_000  # neuron-steps, about as long as it takes to wake one
_IN_CACHE = 12_288  # numbers


def _observation(found: Statistics, first_chunks: Array) -> Observation:
    marginals, bins = found.marginals, found.pairs.shape[1]
    return Observation.of_chunks(
        found.sums,
        first_chunks,
        (marginals.sum(axis=2) if len(found.chunks) > 1 else marginals[:, :, 0])[..., :bins],
        functools.reduce(np.add, found.joints)[..., :bins],
    )


@dataclass(frozen=True)
class _Observer(Observer):
    statistics: Statistics

    def __getitem__(self, runs: slice) -> "_Observer":
        whole = self.statistics
        part = whole._replace(sums=whole.sums[runs], marginals=whole.marginals[runs])
        return replace(self, frames=self.frames[runs], statistics=part)

    def observation(self) -> Observation:
        return _observation(self.statistics, np.arange(len(self.statistics.chunks)))

    def arguments(self, thread: int) -> tuple[Array, Statistics]:
        """For a team whose first member is this thread."""
        whole = self.statistics
        return self.places, whole._replace(joints=whole.joints[thread:], pairs=whole.pairs[thread:])


class NumbaBackend(Backend):
    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        super().__init__(stepper, layout, seed, platform)
        self._identity, self._width = repr((stepper.identity, platform.dtype)), layout.together
        self._tile = BLOCK * LANES if layout.across else tile_length(stepper, _IN_CACHE)
        is_direct = is_quadratic(self.system, stepper.meshed) and not layout.across
        self._mutual = is_direct and len(layout.sizes) == 1 and layout.N >= MUTUAL_FROM
        if is_direct:
            self._tile = 2 * BLOCK  # so that threads can share a small network
        self._tiles = layout.tiles(self._tile // self._width) * (self._width, self._width, 1)
        self._chunks = layout.tiles(CHUNK)
        self._observed, self._first_chunks = layout.chunks(CHUNK)
        self._is_large = len(stepper.formula.own.nodes) > LARGE
        self._cost = 1 + int(cost_of_pairs(self.system, layout.N, stepper.meshed))
        self._spare: list[Array] = []
        self._workspaces: dict[tuple[int, int], Workspace] = {}
        self._kernel = functools.cache(self._stepping)

    def _graph(self) -> tuple[tuple[Array, Array, Array], bool]:
        return link_tables(self.layout, self._width, self._tile // self._width, self.platform.dtype)

    def link_tables(self, linked: bool) -> Sequence[Array]:
        """Without a graph, the starts are each population's first place and its size."""
        parts = np.column_stack([self.layout.starts, self.layout.sizes]).ravel() * self._width
        return self._graph()[0] if linked else (parts, *super().link_tables(linked)[1:])

    def _stepping(self, linked: bool, own_rows: bool, observes: bool) -> Kernel:
        even = linked and self._graph()[1]
        how = self.layout.across, linked, even, own_rows, self._mutual
        plan = Plan(self._guards(), self._tile, *how)
        options = self.domain.shape, plan, self.system.timed, self.system.mean_axes
        kind = LargeStepWriter if self._is_large else StepWriter
        write = kind(self.stepper, self.domain, plan).write
        return kernel(write, self._identity, kind, options, observes)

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

    def _array(self, shape: tuple[int, ...]) -> Array:
        """Fresh memory costs a page fault for every 4 kB, as much as ten steps."""
        for k, spare in enumerate(self._spare):
            if spare.shape == shape:
                return self._spare.pop(k)
        self._spare = [spare for spare in self._spare if spare.ndim != len(shape)]
        return aligned_zeros(shape, self.platform.dtype)

    def empty(self, runs: int) -> Array:
        return self._array(self.shape(runs))

    def frames(self, runs: int, times: int) -> Array:
        return self._array(self.shape_of_frames(runs, times))

    def can_observe_steps(self, bins: int) -> bool:
        """It pays for a network that fits the caches, and whose steps are cheap."""
        fits = self.layout.sites <= CHUNK
        return fits and not self._is_large and not (bins and self.layout.across)

    def observer(self, runs: int, reading: Reading, binning: Array, bins: int) -> Observer:
        read, (*_, rows, sites) = reading.times, self.shape_of_frames(runs, 0)
        sites = BLOCK * math.ceil(min(reading.sites, sites) / BLOCK)
        frames = self._array((runs, int(read.sum()), rows, sites))
        into = self._statistics(runs, len(read), self.platform.threads, binning, bins)
        return _Observer(frames, np.where(read, read.cumsum() - 1, -1), into)

    def release(self, states: list[Array]) -> None:
        self._spare += states

    def free_spares(self) -> None:
        self._spare.clear()

    def copy(self, state: Array) -> Array:
        copy = self._array(state.shape)
        copy[:] = state
        return copy

    def load(self, values: Array) -> Array:
        return self.copy(values)

    def updated(self, state: Array, values: Array) -> Array:
        return state

    def values(self, state: Array, sites: Array | slice = slice(None)) -> Array:
        return state[..., sites]

    def start(self, first_run: int, runs: int, seed: int) -> Array:
        state, tables = self.empty(runs), tables_of(self.system, self.platform.dtype)
        state[:, self.system.first_past : len(self.system.neuron_inputs)] = 0
        arguments = state, *tables, np.array(key_of(seed), np.int64), first_run
        kernel(write_start, state.dtype).together(self._threads(state.size), *arguments)
        return state

    def _workspace(self, index: int, nodes: int) -> Workspace:
        if (index, nodes) not in self._workspaces:
            members, dtype, e = self.platform.threads, self.platform.dtype, self.system
            layout, width = self.layout, self._width
            # The last vector keeps the rows from falling on the same lines of the cache.
            places = layout.sites * width + 3 * LANES
            discrete = self.stepper.increments == DISCRETE
            words = len(e.channels), STEPS_PER_COUNTER, max(self._tile // 8, 2 * LANES)
            self._workspaces[index, nodes] = Workspace(
                self._tiles,
                aligned_zeros((self.shape(1)[1], places * layout.across), dtype),
                aligned_zeros((self.size, places * (self.stepper.stages > 1)), dtype),
                aligned_zeros((self.size, places), dtype),
                aligned_zeros((len(e.events.conditions), places), dtype),
                aligned_zeros((2, len(self._tiles), e.means), np.float64),
                aligned_zeros((members, 2, len(layout.sizes), e.means * width + 8), np.float64),
                aligned_zeros((2, e.means, places * bool(layout.across or layout.network)), dtype),
                aligned_zeros((members, len(e.channels) + 1, self._tile + LANES), dtype),
                aligned_zeros((len(self._tiles) * discrete, *words), np.int32),
                aligned_zeros((len(e.sent), places), dtype),
                aligned_zeros((2, len(e.pairs), places * self._mutual), np.float64),
                aligned_zeros((2, places * bool(nodes)), dtype),
                np.zeros((len(self._tiles), 2), dtype),
                aligned_zeros((members, len(layout.sizes), nodes), np.int64),
                aligned_zeros((3, 2 * nodes), np.float64),
            )
        return self._workspaces[index, nodes]

    def rows_for(self, rows: Array, runs: int) -> Array:
        """With lanes across runs, a row has sixteen runs' entries."""
        if self.layout.across and rows.ndim == 4:
            lanes = np.arange(runs + -runs % LANES).clip(max=runs - 1).reshape(-1, LANES)
            rows = np.moveaxis(rows[:, lanes], 2, -1)
            rows = rows.reshape(*rows.shape[:3], -1)
        return super().rows_for(rows, runs)

    def advance(
        self, state: Array, first_run: int, steps: Steps, frames: Array | Observer | None = None
    ) -> None:
        runs, width, linked = len(state), self._width, self.is_linked(steps)
        groups, inputs = -(-runs // width), self.inputs(first_run, runs, steps)
        observer = frames if isinstance(frames, _Observer) else None
        step = self._kernel(linked, self.layout.across and steps.rows.ndim == 4, bool(observer))
        kept = np.empty((0,) * 4, state.dtype) if frames is None else frames_of(frames)

        def call(index: int, start: int, stop: int) -> tuple[object, ...]:
            own = self._workspace(index, steps.nodes), start * width, min(stop * width, runs)
            return state, kept, inputs, *own, *(observer.arguments(index) if observer else ())

        work = runs * self.layout.sites * int(Leg(*steps.legs.T).steps.sum())
        threads = self._threads(work * self._cost)
        team = min(threads, len(self._tiles) // 2) if linked or width == 1 else 1
        # Sharing a network costs a meeting at every step; it pays if whole ones leave threads idle.
        if team > 1 and groups / team * 1.2 < math.ceil(groups / threads):
            step.together(team, *call(0, 0, groups))
        else:
            threads = min(threads, groups)
            cuts = itertools.pairwise(groups * k // threads for k in range(threads + 1))
            step.apart([call(index, *cut) for index, cut in enumerate(cuts)])

    def _statistics(
        self, runs: int, times: int, threads: int, binning: Array, bins: int
    ) -> Statistics:
        shape, padded = (runs, times, len(self._observed), self.size), bins + -bins % LANES
        return Statistics(
            self._observed,
            binning.astype(self.platform.dtype, order="C"),
            np.empty((*shape, 5)),
            aligned_zeros((*shape, padded), np.int32),
            aligned_zeros((threads, times, bins, padded), np.int32),
            aligned_zeros((threads, bins, padded), np.int32),
        )

    def observe(self, frames: Array, binning: Array, bins: int) -> Observation:
        threads = min(self._threads(frames.size), len(frames) * len(self._observed))
        into = self._statistics(len(frames), frames.shape[1], threads, binning, bins)
        kernel(write_counts if bins else write_sums, frames.dtype).together(threads, frames, into)
        return _observation(into, self._first_chunks)

    def averages(
        self, frames: Array, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        sums = np.empty((*frames.shape[:2], len(self._chunks), len(outputs)))
        threads = min(self._threads(frames.size), len(frames) * len(self._chunks))
        given = map(np.ascontiguousarray, (coupling_in, rows))
        kernel(AveragesWriter(self.stepper, outputs).write, self._identity, list(outputs)).together(
            threads, frames, self._chunks, *given, sums
        )
        if len(self._chunks) > len(self._first_chunks):
            sums = np.add.reduceat(sums, self._first_chunks, axis=2)
        return np.asarray(sums / self.layout.sizes[:, None])
