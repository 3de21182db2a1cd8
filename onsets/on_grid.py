"""The stationary density on a grid, carried from one value of the parameter to the next."""

import numpy as np

from ..formula.arithmetic import Array
from ..limit.settings import on_grid
from ..meanfield.boundary_layer import boundary_mass
from ..meanfield.evolution import Evolution
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.stationary import Stationary
from ..meanfield.trajectory import moments_of, start
from ..problem.moments import pooled
from ..runs.job import Job
from .branch import Branch, ParameterPath, StationaryState, Unresolved

_THINNEST = 0.45  # cells of level 0: a deviation


def mesh_of(path: ParameterPath) -> Mesh:
    """That of level 1."""
    return Mesh(cells=Mesh(cells=path.search.cells).cells_for(on_grid(path.at(path.middle))))


class GridBranch(Branch):
    scheme = "upwind5"

    def __init__(self, path: ParameterPath, anchor: float, level: int, job: Job) -> None:
        super().__init__(path, anchor, level, job)
        system = on_grid(path.at(anchor))
        self._mesh = mesh_of(path).scaled(system, REFINEMENT ** (level - 1))
        self._state = self._stationary(start(system, self._mesh, job))
        self._state.approach()
        self._check()

    def _stationary(self, evolution: Evolution) -> Stationary:
        return Stationary(evolution, self.path.crossing_time, self.job.slot.offer)

    def _check(self) -> None:
        evolution = self._state.evolution
        widths = np.array([axis.width for axis in evolution.grid.axes]) * REFINEMENT**self.level
        thin = (evolution.projection.moments[1] < (_THINNEST * widths) ** 2).any(axis=0)
        if thin.any():
            raise Unresolved(
                f"The stationary density of {evolution.system.species[thin.argmax()]} is "
                "narrower than a cell. Raise --cells, or use --scheme particles."
            )

    def _rest(self, value: float) -> StationaryState:
        evolution = start(on_grid(self.path.at(value)), self._mesh, self.job)
        evolution.go_on_from(self._state.evolution)
        self._state = self._stationary(evolution)
        self._state.settle()
        rate, system = self._state.leading(), evolution.system
        means = pooled(*moments_of(evolution), system.fractions, 0, system.periods)[0]
        at_walls = boundary_mass(evolution)[0].max(axis=0)
        return StationaryState(complex(rate.real, abs(rate.imag)), means, at_walls)

    def _pushed(self) -> tuple[Array, Array]:
        return self._state.pushed(1), self._state.pushed(-1)
