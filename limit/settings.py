"""The settings of `solve`."""

import functools
import itertools
from typing import Annotated, ClassVar

import numpy as np

from ..base import InputError, defaults, limits, parsing
from ..base.validation import Positive, between, choice, listed
from ..meanfield.mesh import Cells, Mesh, NodeCount, WindowName
from ..meanfield.schemes.fluxes import SCHEMES
from ..meanfield.system import GridSystem, grid_system, obstacle
from ..particles.scales import estimate_scales
from ..problem import CommandSettings, Problem, system_of
from ..problem.stability import check_finite
from ..runs.saving import SavedDensities

AUTO, PARTICLES = "auto", "particles"
Method = Annotated[str, choice((AUTO, PARTICLES, *SCHEMES))]


def check_certain_limit(problem: Problem) -> None:
    if system_of(problem).common:
        raise InputError(
            "The model has common_noise, which does not average out, so its mean-field limit "
            "differs from run to run. Use mc or chaos, or sweep with --engine particles."
        )


@functools.lru_cache(maxsize=64)
def on_grid(problem: Problem) -> GridSystem:
    """Refuses a problem whose limit a grid cannot give."""
    check_certain_limit(problem)
    if reason := obstacle(system := system_of(problem)):
        raise InputError(f"No grid fits this model: {reason}. Use --scheme particles.")
    check_finite(system)
    return grid_system(system, estimate_scales)


def why_no_grid(problem: Problem) -> str:
    """For a choice that is left open. Empty if a grid may serve."""
    point_mass = "it has no noise, and starts in one point" if system_of(problem).is_certain else ""
    return obstacle(system_of(problem)) or point_mass


class SolveSettings(CommandSettings):
    """A method, how far to trust it, and what is kept."""

    keeps_joint: ClassVar[bool] = True
    spare: ClassVar[float] = 0.0  # a cost up to which the first round is made finer

    scheme: Method = defaults.Solve.scheme
    cells: Cells | None = None
    window: WindowName = defaults.Solve.window
    classes: NodeCount = defaults.Solve.classes
    tol: Positive | None = None
    estimate: bool = True
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Solve.bins
    density_at: Annotated[tuple[float, ...], listed(parsing.number, 0, limits.MAGNITUDE)] = ()

    @property
    def grid_flag(self) -> str:
        """A flag that only a grid can honour, if one was given."""
        given = self.cells, self.window != "fit", self.density_at
        return next(itertools.compress(("--cells", "--window", "--density-at"), given), "")

    @property
    def wants_grid(self) -> bool:
        return self.scheme in SCHEMES or bool(self.grid_flag)

    @property
    def refines(self) -> bool:
        """Cells that were given, and those of the paper's schemes, stay unless --tol is set."""
        fixed = self.cells or self.mesh.scheme != "upwind5"
        return self.estimate and bool(self.tol or not fixed)

    @property
    def mesh(self) -> Mesh:
        mesh = Mesh(cells=self.cells, window=self.window, classes=self.classes)
        return mesh.replace(scheme=self.scheme) if self.scheme in SCHEMES else mesh

    @property
    def saving(self) -> SavedDensities:
        return SavedDensities(self.bins, self.density_at, self.keeps_joint)

    def check(self, problem: Problem) -> None:
        check_certain_limit(problem)
        reason = obstacle(system := system_of(problem))
        if self.grid_flag and (self.scheme == PARTICLES or reason):
            cause = f"none fits this model: {reason}" if reason else "--scheme particles has none"
            raise InputError(f"{self.grid_flag} is for a grid, and {cause}. Drop it.")
        if self.wants_grid:
            self.mesh.check(on_grid(problem))
        if self.window == "box" and not np.isfinite([v.span for v in system.variables]).all():
            raise InputError("--window box needs two walls for each variable. Use --window fit.")
        if self.bins < 2 and not system.hints.boxed:
            raise InputError("--bins 1 cannot follow the range of the data. Give 2 or more.")
        if self.density_at and self.density_at[-1] > problem.t_final:
            raise InputError(
                f"--density-at {self.density_at[-1]:g} is after --t-final "
                f"{problem.t_final:g}. Lower it."
            )
        if self.tol and not self.estimate:
            raise InputError("--tol needs the error estimate. Drop --tol or --no-estimate.")


class ForAnalysis(SolveSettings):
    """Of a solution that is not saved, and may have many times or bins. Its marginals are
    compared, and need more cells or particles than means do."""

    keeps_joint: ClassVar[bool] = False
    spare: ClassVar[float] = 3.0
