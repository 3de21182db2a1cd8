"""The stationary density on a grid, carried from one value of the parameter to the next."""

import itertools
import math
from contextlib import closing

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..limit.settings import on_grid
from ..meanfield.boundary_layer import boundary_mass
from ..meanfield.evolution import Evolution
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.quadrature import EVEN_COUNTS, unresolved
from ..meanfield.response import Response
from ..meanfield.stationary import Stationary
from ..meanfield.trajectory import moments_of, start
from ..problem.conservation import frozen_axes
from ..problem.moments import pooled
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState, Unresolved
from .memory import LONGEST, MEMORIES, has_continuum, is_forgotten
from .modes import fitted_exactly

_THINNEST = 0.45  # cells of level 0: a deviation
_LOOKS = 3  # at a response, in a crossing time
# Of the greatest response: the part that alternates from node to node. Nodes that are half a turn
# apart are half way to falling back into step.
_ROUGH, _ROUGH_FOR_GAUSS = 0.25, 0.03  # whose further nodes gain too little
_RETURN = 3e-3  # of the greatest response
_PATIENCE = 8 * CROSSINGS  # crossing times, after which nodes that are not parting never will
_MOST_CELLS = 3e6  # of all nodes together
_BURST = 1e4  # times its start: a response that has shown its growth


def mesh_of(path: ParameterPath) -> Mesh:
    """That of level 1."""
    return Mesh(cells=Mesh(cells=path.search.cells).cells_for(on_grid(path.at(path.middle))))


class GridBranch(Branch):
    scheme = "upwind5"

    def __init__(
        self, path: ParameterPath, anchor: float, level: int, job: Job, flat: bool, even: int = 0
    ) -> None:
        """With `even`, so many evenly spaced nodes stand for each spread."""
        super().__init__(path, anchor, level, job, flat)
        system = on_grid(path.at(anchor))
        self._mesh = mesh_of(path).scaled(system, REFINEMENT ** (level - 1)).replace(even=even)
        evolution = start(system, self._mesh, job)
        if flat:
            density, grid = evolution.backend.density(), evolution.grid
            circles = tuple(map(grid.dim, np.flatnonzero(system.periods).tolist()))
            evolution.place(grid, 0 * density + density.mean(circles, keepdims=True))
        self._state = self._stationary(evolution)
        self._state.approach()
        self._check()

    def _at_level(self, level: int, anchor: float) -> Branch:
        even = round(self._mesh.even * REFINEMENT ** (level - self.level))
        return GridBranch(self.path, anchor, level, self.job, self.flat, even)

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

    def _settle(self, value: float) -> Evolution:
        evolution = start(on_grid(self.path.at(value)), self._mesh, self.job)
        evolution.go_on_from(self._state.evolution)
        self._state = self._stationary(evolution)
        self._state.settle()
        return evolution

    def _window(self, memory: int) -> int:
        """The looks for which a response is fitted. Each level follows it for longer."""
        usual = max(MEMORIES * memory, 2 * _LOOKS * CROSSINGS)
        return round(usual * math.sqrt(REFINEMENT**self.level))

    def _memory(self, evolution: Evolution) -> int | None:
        """The looks for which neurons with fixed inputs remember a disturbance. None if the nodes
        are too few to stand for their spread for as long as a response is followed."""
        nodes, sizes, rough, memory = evolution.nodes, list[float](), [0.0], 0
        signs = (-1.0) ** nodes.places.T
        alternating = (signs - (signs @ nodes.shares)[:, None]) * nodes.shares
        interval, is_fitted = self.path.crossing_time / _LOOKS, self._is_fitted(evolution)
        with closing(Response(evolution).after(interval, coupled=False)) as responses:
            for look, (_, outputs) in enumerate(itertools.islice(responses, _LOOKS * LONGEST)):
                self.job.slot.offer()
                sizes.append(float(np.linalg.norm(nodes.membership @ outputs)))
                rough.append(max(rough[-1], float(np.linalg.norm(alternating @ outputs))))
                allowed = _ROUGH if self._mesh.even else _ROUGH_FOR_GAUSS
                if not memory and rough[-1] > allowed * max(sizes):
                    return None
                if not memory and look % _LOOKS == 0:
                    lasts = look > _LOOKS * _PATIENCE and rough[-1] <= 1.2 * rough[look // 2]
                    memory = look * (is_forgotten(np.array(sizes)) or (lasts and not is_fitted))
                if memory and (look >= self._window(memory) or not is_fitted):
                    break
        # What returns after it was forgotten is the nodes' doing, and would pass for growth.
        if memory and self._mesh.even and len(sizes) > memory + 8:
            tops = np.array([part.max() for part in np.array_split(np.array(sizes[memory:]), 8)])
            if (tops - np.minimum.accumulate(tops)).max() > _RETURN * max(sizes):
                return None
        return memory or look

    def _is_fitted(self, evolution: Evolution) -> bool:
        """Whether the leading rate is fitted to a response. Otherwise it is an eigenvalue."""
        system = evolution.system
        return bool(system.traits and self._mesh.even) or bool(frozen_axes(system))

    def _more_nodes(self, evolution: Evolution) -> None:
        system, count = evolution.system, self._mesh.even or self._mesh.classes
        self._mesh = self._mesh.replace(even=round(1.5 * self._mesh.even) or EVEN_COUNTS[1])
        cells = self._mesh.nodes(system).count * math.prod(evolution.grid.cells)
        if self._mesh.even > 2 * EVEN_COUNTS[-1] or cells > _MOST_CELLS:
            raise Unresolved(f"{unresolved(system, count)}. Use --scheme particles.")

    def _fitted(self, evolution: Evolution, memory: int) -> tuple[complex, complex]:
        looks = self._window(memory)
        interval, seen = self.path.crossing_time / _LOOKS, list[Array]()
        with closing(Response(evolution).after(interval, coupled=True)) as responses:
            for self._state.mode, outputs in itertools.islice(responses, looks):
                self.job.slot.offer()
                seen.append((evolution.nodes.membership @ outputs).ravel())
                if np.abs(seen[-1]).max() > _BURST * np.abs(seen[0]).max() and len(seen) > 24:
                    break
        rate, error = fitted_exactly(np.array(seen), bool(self.zero_modes))
        return rate / interval, complex(error.real / interval, error.imag / interval)

    def _rest(self, value: float) -> StationaryState:
        evolution, memory = self._settle(value), 0
        if evolution.system.is_coupled and has_continuum(evolution.system):
            while (looks := self._memory(evolution)) is None:
                self._more_nodes(evolution)
                evolution = self._settle(value)
            memory = looks
        if memory and self._is_fitted(evolution):
            rate, noise = self._fitted(evolution, memory)
        else:
            rate, noise = self._state.leading(self.zero_modes, self.blur), 0j
        system = evolution.system
        moments = pooled(*moments_of(evolution), system.fractions, 0, system.periods)
        if not np.isfinite(rate):
            raise SimulationError("The response of the density is not finite. Raise --cells.")
        at_walls, rate = boundary_mass(evolution)[0].max(axis=0), complex(rate.real, abs(rate.imag))
        return StationaryState(rate, moments[0], np.abs(moments[1]) ** 0.5, at_walls, noise)

    def _pushed(self) -> tuple[Array, Array]:
        return self._state.pushed(1), self._state.pushed(-1)
