"""What a mean-field backend is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formula.arithmetic import Array, Value
from ...runs.hardware import Platform
from ..grid import Grid
from ..schemes.fluxes import Scheme
from .geometry import geometry_of, images_of

STAGES = (1.0, 1 / 4, 2 / 3)  # each stage is ρ + weight·(Euler step of the last stage − ρ)
STAGE_TIMES = (0.0, 1.0, 0.5)  # in steps


@dataclass(frozen=True)
class Steps:
    """Equal steps with the same parameters. A coupling input is `coupling @ means + drive`, or
    the drive alone for a mean that is not `live`."""

    count: int
    dt: float
    rows: Array  # [1, or each stage and then the end, node, entry]
    coupling: Array  # [node, node]
    drive: Array  # [node, mean], perhaps for each stage
    live: Array | None = None  # [mean], if not all are
    fields: Callable[[Array], Array] | None = None  # as `PairFields`


class StageInputs(NamedTuple):
    """What the stage kernel of every backend reads, beside the density and its own workspace.

    A new term's data is a field here, and a value in `Backend.inputs`.
    """

    geometry: Value  # as `geometry_of`
    images: Value  # as `images_of`
    volume: Value  # [1], of a cell
    rows: Value  # these four as in `Steps`
    coupling: Value
    drive: Value  # [1 or stage, node, mean]
    live: Value
    numbers: Value  # the step, then the weights of the stages


class Backend(ABC):
    """Holds a density [node, plane, row, cell] and steps it."""

    def __init__(self, scheme: Scheme, grid: Grid, nodes: int, platform: Platform) -> None:
        self.scheme, self.grid, self.platform = scheme, grid, platform
        self.shape = (nodes, *grid.shape)

    def place(self, values: Value, dtype: str) -> Value:
        """An input where the kernel can read it."""
        return np.ascontiguousarray(values, dtype)

    @cached_property
    def _fixed_inputs(self) -> dict[str, Value]:
        return {
            "geometry": self.place(geometry_of(self.grid), self.platform.dtype),
            "images": self.place(images_of(self.grid), "int64"),
            "volume": self.place([self.grid.volume], "float64"),
        }

    def inputs(self, steps: Steps) -> StageInputs:
        return StageInputs(
            rows=self.place(steps.rows, self.platform.dtype),
            coupling=self.place(steps.coupling, "float64"),
            drive=self.place(np.array(steps.drive, ndmin=3), "float64"),
            live=self.place(
                np.ones(steps.drive.shape[-1]) if steps.live is None else steps.live, "float64"
            ),
            numbers=self.place([steps.dt, *STAGES], self.platform.dtype),
            **self._fixed_inputs,
        )

    @abstractmethod
    def load(self, density: Array) -> None: ...

    @abstractmethod
    def density(self) -> Array:
        """Valid until the next step."""

    @abstractmethod
    def projections(self) -> tuple[Array, Array, float]:
        """Sums [node, plane, cell] and [node, row], and the least value."""

    @abstractmethod
    def remember(self) -> None: ...

    @abstractmethod
    def undo(self) -> None:
        """Go back to the remembered density."""

    @abstractmethod
    def advance(self, steps: Steps) -> Array:
        """Take the steps, and give their coupling inputs [stage, node, mean]."""
