"""What a particle backend is given, and what it gives back."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...formula.arithmetic import Array, Value
from ...runs.hardware import Platform
from ..history import Blends
from ..layout import Layout
from ..rng.discrete import VALUES
from ..rng.stream import Stream, signed, stream_of
from ..stepper import Stepper

Networks: TypeAlias = Any  # a backend's own array [run, row, site]: neurons, then their history
Frames: TypeAlias = Any  # neurons at some saved times: [run, time, row, site]

CHUNK = 2**16  # neurons whose statistics are taken together


class Leg(NamedTuple):
    """Consecutive steps with the same parameters."""

    piece: Value
    first_step: Value
    steps: Value
    row: Value = 0  # its first; there is one for each stage if the formula reads the time
    drive_row: Value = 0
    frame: Value = -1  # into which the networks are then copied, if there is such a one
    partial: Value = 0  # whether only that copy takes the steps


@dataclass(frozen=True)
class Steps:
    """What a backend does in one call.

    A population's coupling input is `weights @ means + drive[row]`. Networks have no drive, and
    their McKean–Vlasov twins have no weights, and no graph.
    """

    legs: Array  # [leg, field of Leg]
    rows: Array  # [row, population, entry], with an axis of runs second if they differ
    weights: Array  # [population, population]
    drive: Array | None = None  # [1 or row, population, mean]
    substeps: int = 1  # add up the Gaussian noise of this many shorter steps, to share their path
    repeat: int = 2**32  # runs, after which the noise repeats
    blends: Blends | None = None  # if there are delays
    nodes: int = 0  # of the mesh for pairs


class Clock(NamedTuple):
    """The whole numbers that a call of a step kernel is given."""

    seed: Value  # as a signed number
    first_run: Value
    repeat: Value
    substeps: Value
    sites: Value
    row_stride: Value  # each stride is 0 if there is only one
    run_stride: Value
    drive_stride: Value
    height: Value  # the rows of a network
    slots: Value
    nodes: Value


class StepInputs(NamedTuple):
    """What the step kernel of every backend reads, beside the neurons and its own workspace.

    A new term's data is a field here, and a value in `Backend.inputs`.
    """

    clock: Value
    legs: Value  # [leg, field of Leg]
    rows: Value  # [row, 1 or run, population, entry]
    weights: Value  # [population, population], divided by the sizes
    drive: Value  # [1 or row, population, mean]
    recalls: Value  # these two as in `Blends`
    stores: Value
    nodes: Value  # as `Stepper.nodes`
    bounds: Value  # [species, field of Bounds]
    streams: Value  # [channel]
    levels: Value  # the values of a discrete increment, in float32
    link_starts: Value  # of a graph, as a sparse matrix in the backend's own order
    link_sources: Value
    link_shares: Value


@dataclass(frozen=True)
class Observation:
    """Sums over each network of a batch, at each time of some frames."""

    # [run, time, population, species, (Σd, Σd², least, greatest, origin)], with d = value − origin.
    # The origin is the first neuron, so that variances do not cancel.
    sums: Array
    marginals: Array  # [run, time, species, bin] counts
    joint: Array  # [time, bin of the first variable, bin of the last] counts, over all runs

    @classmethod
    def of_chunks(cls, sums: Array, firsts: Array, marginals: Array, joint: Array) -> "Observation":
        """From the sums of each chunk, and each population's first chunk."""
        if sums.shape[2] > len(firsts):
            joined = enumerate((np.add, np.add, np.minimum, np.maximum, np.maximum))
            sums = np.stack([f.reduceat(sums[..., k], firsts, axis=2) for k, f in joined], axis=-1)
        return cls(sums, marginals, joint)


class Reading(NamedTuple):
    """The neurons that are read at saved times, beyond what an `Observation` tells of them."""

    times: Value = True  # whether any are, for all saved times or for each
    sites: float = math.inf  # only so many first ones


@dataclass(frozen=True)
class Observer(ABC):
    """Stands in for frames, with a backend that observes networks while it steps them. It keeps
    frames of only those times and sites that are read."""

    frames: Frames
    places: Array  # of each saved time among the frames, or −1

    @abstractmethod
    def __getitem__(self, runs: slice) -> "Observer":
        """One that fills in only these runs."""

    @abstractmethod
    def observation(self) -> Observation:
        """Once the steps are taken."""


def frames_of(taken: Frames | Observer) -> Frames:
    return taken.frames if isinstance(taken, Observer) else taken


def tile_length(stepper: Stepper, numbers: int) -> int:
    """Of the neurons that a kernel takes together, so that they fit in about so many numbers."""
    each = len(stepper.system.neuron_inputs) * min(stepper.stages, 2) + len(stepper.system.channels)
    return next((length for length in (1024, 512, 256) if length * each <= numbers), 128)


class Backend(ABC):
    """Starts, steps and observes networks."""

    out_of_memory: type[Exception] = MemoryError

    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        self.stepper, self.layout, self.seed, self.platform = stepper, layout, seed, platform
        self.system, self.domain = stepper.system, stepper.domain
        self.size = len(self.system.species)
        self._fixed = functools.cache(self._fixed_inputs)

    def shape(self, runs: int) -> tuple[int, int, int]:
        history = self.stepper.slots * len(self.system.delays.remembered)
        return runs, len(self.system.neuron_inputs) + history, self.layout.sites

    def shape_of_frames(self, runs: int, times: int) -> tuple[int, int, int, int]:
        return runs, times, len(self.system.neuron_inputs), self.layout.sites

    def is_linked(self, steps: Steps) -> bool:
        """Whether each neuron has a coupling input of its own."""
        reads_others = self.system.means or self.system.pairs
        return bool(self.layout.network and reads_others and steps.drive is None)

    def place(self, values: Array) -> Value:
        """An input where the kernel can read it."""
        return values

    def link_tables(self, linked: bool) -> Sequence[Value]:
        """The starts, sources and shares. Without a graph they are not read."""
        return [self.place(np.zeros(1, kind)) for kind in (np.int32, np.int32, self.platform.dtype)]

    def rows_for(self, rows: Array, runs: int) -> Array:
        with np.errstate(over="ignore"):
            rows = rows if rows.ndim == 4 else rows[:, None]
            return rows.astype(self.platform.dtype, order="C")

    def _fixed_inputs(self, linked: bool) -> list[Value]:
        streams = [stream_of(Stream.NOISE, channel) for channel in self.system.channels]
        return [
            self.place(np.array(self.stepper.nodes, np.int64)),
            self.place(np.array(self.domain.bounds, self.platform.dtype)),
            self.place(np.array(streams or [0], np.int64)),
            self.place(np.array(VALUES, np.float32)),
            *self.link_tables(linked),
        ]

    @functools.cached_property
    def _no_blends(self) -> list[Value]:
        return [self.place(np.zeros((1,) * axes)) for axes in (5, 2)]

    def inputs(self, first_run: int, runs: int, steps: Steps) -> StepInputs:
        rows, sizes, drive = self.rows_for(steps.rows, runs), self.layout.sizes, steps.drive
        if drive is None or not drive.size:
            drive = np.zeros((1, len(sizes), self.system.means or 1))
        strides = (table[0].size * (len(table) > 1) for table in (rows, rows[0], drive))
        noise = signed(self.seed), first_run, steps.repeat, steps.substeps
        sizes_of_terms = self.shape(runs)[1], self.stepper.slots, steps.nodes
        clock = np.array(
            Clock._make([*noise, self.layout.sites, *strides, *sizes_of_terms]), np.int64
        )
        varying = (
            clock,
            np.ascontiguousarray(steps.legs, np.int64),
            rows,
            steps.weights / sizes,
            np.ascontiguousarray(drive),
        )
        blends = [*map(self.place, steps.blends)] if steps.blends else self._no_blends
        return StepInputs(*map(self.place, varying), *blends, *self._fixed(self.is_linked(steps)))

    def updated(self, state: Networks, values: Array) -> Networks:
        """The state, once its `values` have been changed."""
        return self.load(values)

    def release(self, states: list[Networks | Frames]) -> None:  # noqa: B027
        """These are no longer used, and their memory may be given out again."""

    def free_spares(self) -> None:  # noqa: B027
        """Give back what was released. A backend refers to itself, and so outlives its use."""

    @abstractmethod
    def load(self, values: Array) -> Networks:
        """Of networks, or of frames."""

    @abstractmethod
    def values(self, state: Networks | Frames, sites: Array | slice = slice(None)) -> Array:
        """Valid until the next step."""

    @abstractmethod
    def copy(self, state: Networks) -> Networks: ...

    @abstractmethod
    def start(self, first_run: int, runs: int, seed: int) -> Networks:
        """Draw from the initial laws."""

    @abstractmethod
    def frames(self, runs: int, times: int) -> Frames:
        """Room for copies of networks."""

    def can_observe_steps(self, bins: int) -> bool:
        """Whether it has an `observer`."""
        return False

    def observer(self, runs: int, reading: Reading, binning: Array, bins: int) -> Observer:
        """For a block with as many saved times as `reading` has."""
        raise NotImplementedError

    def picked(self, frames: Frames, places: Array) -> Frames:
        """A copy of some times."""
        return frames.take(places, axis=1)

    @abstractmethod
    def advance(
        self, state: Networks, first_run: int, steps: Steps, frames: Frames | None = None
    ) -> None:
        """Take the steps in place. An `observer` may stand in for the frames."""

    @abstractmethod
    def observe(self, frames: Frames, binning: Array, bins: int) -> Observation:
        """Integer counts and float64 sums. `binning` is [species, (low, per unit, offset)], and a
        value's bin is floor((value − low)·per unit) − offset."""

    @abstractmethod
    def averages(
        self, frames: Frames, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        """Of outputs of the stepper's formula, in float64: [run, time, population, output].

        `coupling_in` is [run, time, population, mean], and `rows` [1 or run, time, population,
        entry].
        """
