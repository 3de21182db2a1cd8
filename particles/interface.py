"""What a particle backend is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..formula.arithmetic import Array
from ..runs.hardware import Platform
from .layout import Layout
from .reflection import walls_of
from .steppers import Stepper

Networks: TypeAlias = Any  # a backend's own array [run, (x, y, z and perhaps pace), slot]
CHUNK = 2**16  # neurons whose statistics are taken together


@dataclass(frozen=True)
class Steps:
    """Consecutive steps with the same coefficients.

    A population hears `weights @ means + drive[step]`. Networks have no drive, and their
    McKean–Vlasov twins have no weights.
    """

    piece: int
    first: int
    count: int
    coefficients: Array  # [population, row]
    weights: Array  # [population, population]
    drive: Array | None = None  # [count + 1, population, species]


@dataclass(frozen=True)
class Observation:
    """Sums over each network of a batch, at one time."""

    origin: Array  # [run, population, species]: the first neuron, so that variances do not cancel
    sums: Array  # [run, population, species, (Σd, Σd²)] with d = value − origin
    marginals: Array  # [run, species, bin] counts
    joint: Array  # [x bin, z bin] counts, over all runs


class Backend(ABC):
    """Starts, steps and observes networks."""

    out_of_memory: type[Exception] = MemoryError

    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        self.stepper, self.layout, self.seed, self.platform = stepper, layout, seed, platform
        self.problem = stepper.equations.problem
        self.walls = walls_of(self.problem)

    def shape(self, runs: int) -> tuple[int, int, int]:
        return runs, 3 + self.stepper.paced, self.layout.slots

    def binning(self, bins: int) -> Array:
        """[species, (lower wall, bins per unit)]"""
        low, high = np.array(self.problem.low), np.array(self.problem.high)
        return np.column_stack([low, bins / (high - low)]).astype(self.platform.dtype)

    def release(self, states: list[Networks]) -> None:  # noqa: B027
        """These are no longer used, and their memory may be given out again."""

    @abstractmethod
    def load(self, values: Array) -> Networks: ...

    @abstractmethod
    def values(self, state: Networks, slots: Array | slice = slice(None)) -> Array:
        """Valid until the next step."""

    @abstractmethod
    def copy(self, state: Networks) -> Networks: ...

    @abstractmethod
    def difference(self, state: Networks, other: Networks) -> Networks: ...

    @abstractmethod
    def start(self, first_run: int, runs: int) -> Networks:
        """Draw from the initial law. A draw outside the box is repeated."""

    @abstractmethod
    def advance(self, state: Networks, first_run: int, steps: Steps) -> None:
        """Take the steps in place."""

    @abstractmethod
    def observe(self, state: Networks, bins: int) -> Observation:
        """Integer counts and float64 sums."""
