"""The equations as a grid needs them: up to three variables, with noise that is diagonal."""

import functools
from collections.abc import Callable

from ..formula.arithmetic import Array, Point, Value, dot
from ..problem import System
from ..problem.scales import Scales
from . import history, pairs
from .grid import SLOTS

MOST_VARIABLES, _MOST_SPREADS = 3, 2


class GridSystem(System):
    """Its methods take a point, the coupling inputs, a row of the protocol and the time."""

    def __init__(self, system: System, estimate_scales: Callable[[System], Scales]) -> None:
        vars(self).update(vars(system))
        self._given = system, estimate_scales
        self.size = len(self.species)
        self.slots = SLOTS[self.size]
        self.noises_of = [
            [k for k, (own, _) in zip(self.noises, self.terms, strict=True) if own == axis]
            for axis in range(self.size)
        ]
        # For each axis, those whose walls slide the mass along it.
        self.slid_by = tuple(
            tuple(k for k, variable in enumerate(self.variables) if variable.direction.get(name))
            for name in self.species
        )

    def __reduce__(self) -> tuple[object, ...]:
        """A worker finds the scales once for all its tasks."""
        return grid_system, self._given

    @functools.cached_property
    def scales(self) -> Scales:
        """Where the density will go. A grid cannot find that out, and is told."""
        system, estimate_scales = self._given
        return estimate_scales(system)

    @property
    def identity(self) -> str:
        """Equal for problems that can share a compiled kernel."""
        shape = (
            self.means,
            self.noises_of,
            (self.periods > 0).tolist(),
            self.neutral,
            self.traits,
            self.delays.axes,
            len(self.pairs),
            self.model.period,
        )
        return repr((self.graph, self.names, shape))

    def velocity(
        self, axis: int, point: Point, coupling_in: Point, row: Point, time: Value
    ) -> Value:
        return self.evaluate([axis], point, coupling_in, row, time)[0]

    def with_pairs(self, point: Point, pairs: Point | Array) -> Point:
        """A whole neuron, if the means of its pairs are given."""
        pasts = (point[axis] for axis in self.delays.axes)
        return [*point, *self.neutral, *pasts, *pairs] if len(pairs) else point

    def diffusivity(
        self, axis: int, point: Point, coupling_in: Point, row: Point, time: Value
    ) -> Value:
        noises = self.evaluate(self.noises_of[axis], point, coupling_in, row, time)
        return dot(noises, noises) * 0.5 if noises else 0.0

    def varies(self, outputs: Point, axis: int) -> bool:
        """Whether any of these outputs depends on a variable."""
        if not self.compiles and set(outputs) & set(self.drifts):
            return True
        names, pasts = self.neuron_inputs, zip(self.past_inputs, self.delays.axes, strict=True)
        own = {
            names[axis],
            *(name for name, k in pasts if k == axis),
            *names[self.first_pair :] * (not axis),
        }
        return bool(outputs) and bool(own & self.graph.inputs(*outputs))


@functools.lru_cache(maxsize=64)
def grid_system(system: System, estimate_scales: Callable[[System], Scales]) -> GridSystem:
    return GridSystem(system, estimate_scales)


def obstacle(system: System) -> str:
    """Why no grid fits a system, if none does."""
    if (size := len(system.species)) > MOST_VARIABLES:
        return f"it has {size} variables, and a grid takes at most {MOST_VARIABLES}"
    if len(system.terms) > len(system.channels):
        return "its variables share a channel of noise"
    if system.common:
        return "it has common noise"
    if system.variables[0].direction == {} and any(v.direction for v in system.variables[1:]):
        return "its oblique walls are not those of its first variable"
    if system.events:
        return f"its event {next(iter(system.model.events))} sets a cell's own state"
    if system.dependents.diluting:
        return "the size of a compartment changes"
    if len(system.traits) > _MOST_SPREADS:
        return f"over {_MOST_SPREADS} of its parameters have a spread"
    return pairs.obstacle(system) or history.obstacle(system)
