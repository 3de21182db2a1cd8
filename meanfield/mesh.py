"""The settings of a mean-field solution."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from ..base import defaults, limits, parsing
from ..base.errors import InputError
from ..base.validation import Positive, Validated, between, choice, listed
from ..model.problem import Problem
from .equations import on_grid
from .fluxes import SCHEMES
from .grid import FEWEST_CELLS, Grid
from .pilot import pilot

REFINEMENT = 1.4  # between two grids whose difference estimates the error
_MOST_CELLS_FOR_A_LAYER = 192


def _cells(value: Any) -> tuple[int, ...]:
    found = parsing.counts(value)
    if len(found) not in (1, 3):
        raise InputError("give one count, as in 96, or one for each axis, as in 96,64,64")
    if not FEWEST_CELLS <= min(found) <= max(found) <= limits.CELLS_PER_AXIS:
        raise InputError(
            f"{value} is out of range. An axis takes {FEWEST_CELLS} to "
            f"{limits.CELLS_PER_AXIS} cells"
        )
    return found * (3 // len(found))


SchemeName = Annotated[str, choice(*SCHEMES)]
Cells = Annotated[tuple[int, ...], BeforeValidator(_cells)]


class Mesh(Validated):
    """A discretisation."""

    scheme: SchemeName = defaults.Solve.scheme
    cells: Cells | None = None
    window: Annotated[str, choice("fit", "box")] = defaults.Solve.window
    classes: Annotated[int, between(1, 64)] = defaults.Solve.classes

    def cells_for(self, problem: Problem) -> tuple[int, ...]:
        """The cells asked for, or the usual ones: for upwind5, most where the density is thin."""
        if self.cells:
            return self.cells
        if self.scheme != "upwind5":
            return 96, 96, 96
        seen = pilot(problem)
        spans = [high - low for low, high in self._spans(problem)]
        wanted = [
            span / width
            for span, width in zip(spans, seen.widths * (0.55, 0.45, 0.45), strict=True)
        ]
        cells = np.clip(wanted, (32, 32, 32), (48, 64, 80))
        cells[0] = max(cells[0], min(spans[0] / seen.layer, _MOST_CELLS_FOR_A_LAYER))
        return tuple(8 * round(count / 8) for count in cells)

    def _spans(self, problem: Problem) -> Any:
        return (
            pilot(problem).spans
            if self.window == "fit"
            else np.reshape(problem.box, (3, 2)).tolist()
        )

    def grid(self, problem: Problem) -> Grid:
        return Grid.covering(problem, self._spans(problem), self.cells_for(problem))

    def scaled(self, problem: Problem, factor: float) -> Self:
        """With so many times the cells on each axis, and two classes more or fewer."""
        cells = (round(count * factor) for count in self.cells_for(problem))
        classes = min(max(1, self.classes + int(math.copysign(2, factor - 1))), 64)
        return self.replace(
            cells=[min(max(FEWEST_CELLS, n), limits.CELLS_PER_AXIS) for n in cells], classes=classes
        )

    def other(self, problem: Problem) -> Self:
        """The grid whose difference from this one estimates its error: a coarser one, if any."""
        coarsens = min(self.cells_for(problem)) >= 2 * FEWEST_CELLS
        return self.scaled(problem, 1 / REFINEMENT if coarsens else 2.0)


class Solving(Mesh):
    """A discretisation, how far to trust it, and what is kept."""

    tol: Positive | None = None
    estimate: bool = True
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Solve.bins
    density_at: Annotated[tuple[float, ...], listed(parsing.number, 0, limits.MAGNITUDE)] = ()

    def check(self, problem: Problem) -> None:
        on_grid(problem)
        if self.density_at and self.density_at[-1] > problem.t_final:
            raise InputError(
                f"--density-at {self.density_at[-1]:g} is after --t-final "
                f"{problem.t_final:g}. Lower it."
            )
        if self.tol and not self.estimate:
            raise InputError("--tol needs the error estimate. Drop --tol or --no-estimate.")
