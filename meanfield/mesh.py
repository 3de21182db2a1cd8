"""The discretisation of a mean-field solution."""

import functools
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from ..base import InputError, defaults, limits, parsing
from ..base.validation import Validated, between, choice
from .grid import EMPTY_MASS, FEWEST_CELLS, Axis, Grid
from .quadrature import QuadratureNodes
from .schemes.fluxes import SCHEMES, Scheme
from .system import MOST_VARIABLES, GridSystem

REFINEMENT = 1.4  # between two grids whose difference estimates the error
# By the number of variables: the cells that upwind5 takes at least and at most, the most for a
# layer at a wall, and what the other schemes take.
_FEWEST = {1: (96,), 2: (48, 48), 3: (32, 32, 32)}
_MOST = {1: (512,), 2: (160, 160), 3: (48, 64, 80)}
_FOR_A_LAYER, _LOW_ORDER = {1: 2048, 2: 384, 3: 192}, {1: 1024, 2: 256, 3: 96}
_MARGIN, _MOST_NODES = 0.2, 64
_CELL_IN_DEVIATIONS = (0.55, 0.45, 0.45)
_STRICTNESS = {1: 1e-3, 2: 0.03, 3: 1.0}  # fewer variables can afford a wider window


def _cells(value: Any) -> tuple[int, ...]:
    found = parsing.counts(value)
    if not 1 <= len(found) <= MOST_VARIABLES:
        raise InputError("give one count, as in 96, or one for each axis, as in 96,64,64")
    if not FEWEST_CELLS <= min(found) <= max(found) <= limits.CELLS_PER_AXIS:
        raise InputError(
            f"{value} is out of range. An axis takes {FEWEST_CELLS} to "
            f"{limits.CELLS_PER_AXIS} cells"
        )
    return found * MOST_VARIABLES if len(found) == 1 else found


SchemeName = Annotated[str, choice(SCHEMES)]
WindowName = Annotated[str, choice(("fit", "box"))]
NodeCount = Annotated[int, between(1, _MOST_NODES)]
Cells = Annotated[tuple[int, ...], BeforeValidator(_cells)]


@functools.lru_cache(maxsize=64)
@np.errstate(all="ignore")
def scheme_on(system: GridSystem, name: str, grid: Grid, tilted: bool) -> Scheme:
    """Extrapolation gives upwind5 its order at the first variable's walls. It is stable only if
    diffusion smooths a cell faster than the drift compresses it."""
    if not (tilted and name == "upwind5"):
        return Scheme(system, name)
    edges, width = grid.axes[0].edges, grid.axes[0].width
    others = [centres[:: 1 + len(centres) // 16] for centres in grid.centres[1:]]
    coupling_in, smooth = list(system.scales.coupling_in), []
    for row in system.protocol.regimes:
        at = [edges, *others], coupling_in, list(row), 0.0
        compression = -np.diff(system.velocity(0, *at) + 0 * edges) / width
        diffusion = (system.diffusivity(0, *at) + 0 * edges) / width**2
        least = np.minimum(diffusion[..., 1:], diffusion[..., :-1])
        smooth.append(((least >= compression / 2) & (least > 0)).all())
    return Scheme(system, name, True, all(smooth))


class Mesh(Validated):
    """A discretisation."""

    scheme: SchemeName = "upwind5"
    cells: Cells | None = None
    window: WindowName = defaults.Solve.window
    classes: NodeCount = defaults.Solve.classes  # quadrature nodes for each spread
    even: int = 0  # so many evenly spaced nodes take their place

    def nodes(self, system: GridSystem) -> QuadratureNodes:
        return QuadratureNodes(system, self.even or self.classes, bool(self.even))

    def check(self, system: GridSystem) -> None:
        if self.cells and len(self.cells) != system.size and len(set(self.cells)) > 1:
            raise InputError(
                f"--cells has {len(self.cells)} counts, and the model has {system.size} "
                "variables. Give one count, or one for each."
            )

    def cells_for(self, system: GridSystem) -> tuple[int, ...]:
        """The cells asked for, or the usual ones: for upwind5, most where the density is thin."""
        size = system.size
        if self.cells:
            return (self.cells * size)[:size]
        if self.scheme != "upwind5":
            return (_LOW_ORDER[size],) * size
        scales, lengths = system.scales, np.ptp(self._spans(system), axis=1)
        wanted = lengths / (scales.widths * _CELL_IN_DEVIATIONS[:size])
        cells = np.clip(wanted, _FEWEST[size], _MOST[size])
        cells[0] = max(cells[0], min(lengths[0] / scales.layer, _FOR_A_LAYER[size]))
        return tuple(8 * round(count / 8) for count in cells)

    def _spans(self, system: GridSystem) -> Any:
        """A box that lacks a wall ends well beyond where the neurons were seen."""
        if self.window == "fit":
            return system.scales.spans
        walls = np.array([variable.span for variable in system.variables])
        wider = system.scales.spans + np.outer(system.scales.lengths, [-_MARGIN, _MARGIN])
        return np.where(np.isfinite(walls), walls, wider).tolist()

    def grid(self, system: GridSystem) -> Grid:
        each = system.variables, self._spans(system), self.cells_for(system)
        if self.window == "fit":
            return Grid.covering(*each)
        return Grid(tuple(Axis.of(v, *span, n, 0, n) for v, span, n in zip(*each, strict=True)))

    def scheme_for(self, system: GridSystem) -> Scheme:
        """It is tilted if the mass may come to a wall of the first variable."""
        low, high = self._spans(system)[0]
        touches = low <= system.low[0] or high >= system.high[0]
        return scheme_on(system, self.scheme, self.grid(system), touches)

    def empty_mass(self, system: GridSystem) -> float:
        """What the window may leave out falls with the error of the scheme, as cells grow."""
        cells, usual = self.cells_for(system), Mesh(scheme=self.scheme).cells_for(system)
        finer = min(np.divide(cells, usual)) if self.scheme == "upwind5" else 1.0
        return EMPTY_MASS * _STRICTNESS[len(cells)] * float(np.clip(finer, 1, 4)) ** -4

    def scaled(self, system: GridSystem, factor: float) -> Self:
        """With so many times the cells, and two more of Gauss's nodes for each refinement."""
        cells = np.round(np.multiply(self.cells_for(system), factor))
        cells = cells.clip(FEWEST_CELLS, limits.CELLS_PER_AXIS).astype(int)
        nodes = self.classes + 2 * round(math.log(factor, REFINEMENT))
        return self.replace(cells=cells.tolist(), classes=min(max(1, nodes), _MOST_NODES))

    def other(self, system: GridSystem) -> Self:
        """The grid whose difference from this one estimates its error: a coarser one, if any."""
        coarsens = min(self.cells_for(system)) >= 2 * FEWEST_CELLS
        return self.scaled(system, 1 / REFINEMENT if coarsens else 2.0)
