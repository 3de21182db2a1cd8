"""What a mean-field backend is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...formula.arithmetic import Array
from ...runs.hardware import Platform
from ..grid import Grid
from ..schemes.fluxes import Scheme

STAGES = (1.0, 1 / 4, 2 / 3)  # each stage is ρ + weight·(Euler step of the last stage − ρ)
STAGE_TIMES = (0.0, 1.0, 0.5)  # in steps


@dataclass(frozen=True)
class Steps:
    """Equal steps with the same parameters. A class hears `coupling @ means + drive`."""

    count: int
    hours: float
    rows: Array  # [1, or each stage and then the end, class, entry]
    coupling: Array  # [class, class]
    drive: Array  # [class, mean]


class Backend(ABC):
    """Holds a density [class, plane, row, cell] and steps it."""

    def __init__(self, scheme: Scheme, grid: Grid, classes: int, platform: Platform) -> None:
        self.scheme, self.grid, self.platform = scheme, grid, platform
        self.shape = (classes, *grid.shape)

    @abstractmethod
    def load(self, density: Array) -> None: ...

    @abstractmethod
    def density(self) -> Array:
        """Valid until the next step."""

    @abstractmethod
    def projections(self) -> tuple[Array, Array, float]:
        """Sums [class, plane, cell] and [class, row], and the least value."""

    @abstractmethod
    def remember(self) -> None: ...

    @abstractmethod
    def undo(self) -> None:
        """Go back to the remembered density."""

    @abstractmethod
    def advance(self, steps: Steps) -> Array:
        """Take the steps, and give the means [stage, class, mean] that were heard."""
