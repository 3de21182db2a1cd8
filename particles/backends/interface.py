"""What a particle backend is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...formula.arithmetic import Array
from ...runs.hardware import Platform
from ..layout import Layout
from ..stepper import Stepper

Networks: TypeAlias = Any  # a backend's own array [run, variable or trait, site]
CHUNK = 2**16  # neurons whose statistics are taken together


@dataclass(frozen=True)
class Steps:
    """Consecutive steps with the same parameters.

    A population hears `weights @ means + drive[step]`. Networks have no drive, and their
    McKean–Vlasov twins have no weights, and no graph.
    """

    piece: int
    first: int
    count: int
    rows: Array  # [1 or count + 1, population, entry], with an axis of runs second if they differ
    weights: Array  # [population, population]
    drive: Array | None = None  # [count + 1, population, mean]
    substeps: int = 1  # add up the noise of this many shorter steps, to share their path
    repeat: int = 2**32  # runs, after which the noise repeats

    @property
    def by_run(self) -> Array:
        """The rows [1 or count + 1, 1 or run, population, entry]."""
        return self.rows if self.rows.ndim == 4 else self.rows[:, None]


@dataclass(frozen=True)
class Observation:
    """Sums over each network of a batch, at one time."""

    origin: Array  # [run, population, species]: the first neuron, so that variances do not cancel
    sums: Array  # [run, population, species, (Σd, Σd²)] with d = value − origin
    extremes: Array  # [species, (least, greatest)], over all runs
    marginals: Array  # [run, species, bin] counts
    joint: Array  # [bin of the first variable, bin of the last] counts, over all runs

    @classmethod
    def of_chunks(
        cls, origin: Array, sums: Array, firsts: Array, marginals: Array, joint: Array
    ) -> "Observation":
        """From sums [run, chunk, species, (Σd, Σd², least, greatest)], and each population's first
        chunk."""
        extremes = np.array([sums[..., 2].min(axis=(0, 1)), sums[..., 3].max(axis=(0, 1))]).T
        origin = origin.transpose(0, 2, 1).astype(np.float64)
        return cls(
            origin, np.add.reduceat(sums[..., :2], firsts, axis=1), extremes, marginals, joint
        )


def tile_length(stepper: Stepper, numbers: int) -> int:
    """Of the neurons that a kernel takes together, so that they fit in about so many numbers."""
    each = len(stepper.system.neuron_inputs) * stepper.stages + len(stepper.system.channels)
    return next((length for length in (1024, 512, 256) if length * each <= numbers), 128)


class Backend(ABC):
    """Starts, steps and observes networks."""

    out_of_memory: type[Exception] = MemoryError

    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        self.stepper, self.layout, self.seed, self.platform = stepper, layout, seed, platform
        self.system, self.domain = stepper.system, stepper.domain
        self.size = len(self.system.species)

    def shape(self, runs: int) -> tuple[int, int, int]:
        return runs, len(self.system.neuron_inputs), self.layout.sites

    def is_linked(self, steps: Steps) -> bool:
        """Whether each neuron hears means of its own."""
        return bool(self.layout.network and self.system.means and steps.drive is None)

    def release(self, states: list[Networks]) -> None:  # noqa: B027
        """These are no longer used, and their memory may be given out again."""

    @abstractmethod
    def load(self, values: Array) -> Networks: ...

    @abstractmethod
    def values(self, state: Networks, sites: Array | slice = slice(None)) -> Array:
        """Valid until the next step."""

    @abstractmethod
    def copy(self, state: Networks) -> Networks: ...

    @abstractmethod
    def difference(self, state: Networks, other: Networks) -> Networks: ...

    @abstractmethod
    def start(self, first_run: int, runs: int, seed: int) -> Networks:
        """Draw from the initial laws."""

    @abstractmethod
    def advance(self, state: Networks, first_run: int, steps: Steps) -> None:
        """Take the steps in place."""

    @abstractmethod
    def observe(self, state: Networks, binning: Array, bins: int) -> Observation:
        """Integer counts and float64 sums. `binning` is [species, (low, per unit, offset)], and a
        value's bin is floor((value − low)·per unit) − offset."""

    @abstractmethod
    def averages(
        self, state: Networks, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        """Of outputs of the stepper's formula, in float64: [run, population, output].

        `coupling_in` is [run, population, mean], and `rows` [1 or run, population, entry].
        """
