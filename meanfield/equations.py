"""The equations as a grid needs them: three variables in a box, which hear each other's means."""

import functools

import numpy as np

from ..base.errors import InputError
from ..formula.arithmetic import Array, Point, Value
from ..model.equations import Equations
from ..model.front import has_box
from ..model.problem import Problem
from ..model.survey import check_finite, longest_step, survey


class GridEquations(Equations):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.coupled = tuple(axis in self.mean_axes for axis in range(3))
        self.noisy = tuple(any(k == axis for k, _ in self.terms) for axis in range(3))

    def __reduce__(self) -> tuple[object, ...]:
        return on_grid, (self.problem,)

    @property
    def identity(self) -> str:
        """Equal for problems that can share a compiled kernel."""
        return repr((self.graph, self.names, self.mean_axes, self.noisy))

    def heard(self, means: Point) -> Point:
        return [means[axis or 0] for axis in self.mean_axes]

    def velocity(self, axis: int, point: Point, means: Point, row: Point) -> Value:
        return self.evaluate([axis], point, self.heard(means), row)[0]

    def varies_with_x(self, axis: int) -> bool:
        return not self.compiles or self.reads(self.neuron_inputs[0], axis)

    def compression(self, axis: int) -> Array:
        """The greatest rate at which the drift squeezes an axis, in each regime."""
        return survey(self)[0][:, axis]

    def longest_step(self) -> float:
        return longest_step(self)

    def relative_rates(self, normals: Array) -> Array:
        """τ/τᵢ, from standard normals."""
        mean, deviation = self.log_factor("tau")
        return np.asarray(np.exp(-mean - deviation * normals))


@functools.lru_cache(maxsize=64)
def on_grid(problem: Problem) -> GridEquations:
    """Refuses a problem whose limit the grid cannot give."""
    equations = GridEquations(problem) if has_box(problem) else None
    if equations is None:
        obstacle = "takes the paper's network, or a drift(x, y, z, mean, p), within a --box"
    elif equations.timed:
        obstacle = "takes no drift that reads the time, only --light and --change"
    elif None in equations.mean_axes:
        obstacle = "takes only the means of x, y and z"
    elif set(equations.traits) - {"tau"}:
        obstacle = "takes a spread of tau alone"
    else:
        check_finite(equations)
        return equations
    raise InputError(f"The mean-field solver {obstacle}. Use mc, ode, or sweep --engine particles.")
