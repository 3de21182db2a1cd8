"""A density moving through time, with safe steps and a window that keeps ahead of the mass."""

import math
from collections.abc import Callable

import numpy as np

from ..base.errors import SimulationError
from ..formula.arithmetic import Array
from ..model.problem import Problem
from ..runs.checkpoint import State
from ..runs.hardware import Platform
from ..runs.resources import free_memory, size
from .backends import backend_for
from .classes import Classes
from .equations import on_grid
from .fluxes import Scheme
from .grid import Axis, Grid
from .initial import initial_density
from .interface import Steps
from .mesh import Mesh
from .pilot import pilot
from .projection import Projection
from .step_size import StepSize

# Mass in the two outermost layers of cells: above the first the window grows, and above the
# second its end may have held mass back, so that the last steps are also taken again.
_EDGE_MASS, _BLOCKED_MASS = 1e-5, 1e-4
_MOST_STEPS = 20  # between two looks at the means and the edges
_MOST_WORK = 3e8  # cell-steps between two looks, so that a signal is answered soon


def state_bytes(scheme: Scheme, cells: tuple[int, ...], classes: int, platform: Platform) -> float:
    """Three stages, a copy to go back to, and one in passing; torch has many temporaries."""
    arrays = 24 if platform.backend == "torch" else 5 if scheme.positive else 8
    return float(arrays * platform.itemsize * classes * (cells[0] + 24) * cells[1] * cells[2])


class Evolution:
    def __init__(self, problem: Problem, mesh: Mesh, platform: Platform) -> None:
        equations, grid = on_grid(problem), mesh.grid(problem)
        self.problem, self.follows, self.speeds = (
            problem,
            mesh.window == "fit",
            pilot(problem).speeds,
        )
        self.scheme = Scheme.on(equations, mesh.scheme, grid.axes[0].width)
        self.classes, self.platform = (
            Classes(equations, mesh.classes),
            platform,
        )
        self.time, self.steps = 0.0, 0
        self.place(grid, initial_density(problem, grid, self.classes.count, self.scheme.positive))

    def place(self, grid: Grid, density: Array) -> None:
        """Go on from this density."""
        if grid != getattr(self, "grid", None):
            self.grid, self.sizes = grid, StepSize(self.scheme, grid)
            self.backend = backend_for(self.scheme, grid, self.classes.count, self.platform)
        self.backend.load(density)
        self.projection = self._project()

    def _project(self) -> Projection:
        xz, y, least = self.backend.projections()
        volume = self.grid.volume
        return Projection(self.grid, self.scheme, xz * volume, y * volume, least)

    def snapshot(self) -> State:
        clock = np.array([self.time, self.steps])
        return {"density": self.backend.density(), "grid": self.grid.numbers(), "clock": clock}

    def restore(self, stored: State) -> None:
        self.place(Grid.from_numbers(self.problem, stored.pop("grid")), stored.pop("density"))
        self.time, steps = stored.pop("clock").tolist()
        self.steps = int(steps)

    def advance(self, until: float, pause: Callable[[], None] = lambda: None) -> None:
        """Reach a time exactly. No coefficient may switch on the way."""
        while self.time < until:
            pause()
            self._stint(until)

    def flow(self, density: Array, hours: float, frozen: Array | None = None) -> Array:
        """Where a density goes on this very window, hearing its own means or frozen ones.

        The step is set by the means of the density last placed, so that the map is smooth.
        """
        classes = self.classes
        rows = classes.rows(0, self.grid, self.speeds)
        ranges = self.sizes.around(classes.coupling @ self.projection.moments[0], 2)
        count = math.ceil(hours / self.sizes.longest(rows, ranges))
        coupling, drive = (
            (classes.coupling, 0 * ranges[0]) if frozen is None else (0 * classes.coupling, frozen)
        )
        self.backend.load(density)
        self.backend.advance(Steps(count, hours / count, rows, coupling, drive))
        return np.array(self.backend.density(), float)

    def _stint(self, until: float) -> None:
        """A few equal steps, taken again if the means or the mass went further than allowed for."""
        classes, coupled = self.classes, list(self.scheme.equations.coupled)
        most = min(_MOST_STEPS, max(1, int(_MOST_WORK / math.prod(self.backend.shape))))
        margin = 2.0
        while True:
            rows = classes.rows((self.time + until) / 2, self.grid, self.speeds)
            ranges = self.sizes.around(classes.coupling @ self.projection.moments[0], margin)
            total = math.ceil((until - self.time) / self.sizes.longest(rows, ranges))
            steps = Steps(
                min(total, most), (until - self.time) / total, rows, classes.coupling, 0 * ranges[0]
            )
            self.backend.remember()
            heard = self.backend.advance(steps)
            if ((heard < ranges[0]) | (heard > ranges[1]))[..., coupled].any() and margin < 100:
                self.backend.undo()
                margin *= 3
                continue
            projection = self._checked_projection()
            wider = self.grid.joined(self.window_for(projection, _BLOCKED_MASS))
            if wider == self.grid:
                break
            self.backend.undo()
            self.move_to(wider)
        self.projection, self.steps = projection, self.steps + steps.count
        self.time = until if steps.count == total else self.time + steps.count * steps.hours
        self.move_to(self.window_for(projection))

    def _checked_projection(self) -> Projection:
        projection = self._project()
        if not np.abs(projection.xz).sum() < 100 * self.classes.count:
            raise SimulationError(
                f"The density blew up near {self.time:g} h: the drift is not finite, or "
                "the grid is "
                "far too coarse. Raise --cells, or use --scheme upwind2."
            )
        return projection

    def window_for(self, projection: Projection, edge_mass: float = _EDGE_MASS) -> Grid:
        if not self.follows:
            return self.grid
        return Grid(
            tuple(map(Axis.following, self.grid.axes, projection.marginals, [edge_mass] * 3))
        )

    def move_to(self, window: Grid) -> None:
        if window == self.grid:
            return
        needed = state_bytes(self.scheme, window.cells, self.classes.count, self.platform)
        if needed > free_memory(self.platform.device):
            raise SimulationError(
                f"At {self.time:g} h the window must grow to {window.cells} cells, which need "
                f"{size(needed)}, more than is free. Lower --cells."
            )
        self.place(window, self.grid.moved(self.backend.density(), window))
