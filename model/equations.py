"""A problem in the form that engines use: one drift, and a table of its coefficients."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base.errors import InputError
from ..formula.arithmetic import Array, Triple, Value
from ..formula.graph import Graph
from . import timeline
from .drifts import SPECIES, call, goodwin, graph_of, input_names
from .problem import Problem, parameter_values
from .structure import Population

NOISES = ("D", "Dy", "Dz")


class Equations:
    """dX = f(X, means, coefficients) ds + √(2D) dW, for each population."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.populations = problem.populations or (Population(name="all"),)
        sizes = np.array([population.size for population in self.populations])
        self.fractions: Array = sizes / sizes.sum()
        own = parameter_values(problem)
        self._own = {name: math.inf if value is None else value for name, value in own.items()}
        self.names = list(own)
        self.lit = timeline.is_lit(problem)

        # A row's shares weight the means that a population hears, and its sum multiplies K.
        matrix = np.array(problem.coupling or [self.fractions] * len(sizes), dtype=float)
        self._strength = matrix.sum(axis=1) if problem.coupling else np.ones(len(sizes))
        matrix += np.diag(self._strength == 0)
        self.weights: Array = matrix / matrix.sum(axis=1, keepdims=True)

        times = {0.0, *(change.at for change in problem.changes if change.at < problem.t_final)}
        self.regimes = np.concatenate([self._table(time, lit=True) for time in sorted(times)])
        self.noisy = tuple(bool(self.column(self.regimes, name).any()) for name in NOISES)
        self.graph = self._graph()
        self.coupled = tuple(self.reads(f"mean.{name}") for name in SPECIES)

    def _graph(self) -> Graph | None:
        model = self.problem.model
        if not isinstance(model, str):
            return model.graph
        exponents = set(self.column(self.regimes, "hill").tolist())
        whole = len(exponents) == 1 and min(exponents).is_integer()
        fixed = {"hill": min(exponents)} if whole else {}
        return graph_of(goodwin(model, self.problem.saturation is not None), self.names, **fixed)

    @property
    def identity(self) -> str:
        """Equal for problems that can share a compiled kernel."""
        return repr((self.graph, self.names, self.lit, self.noisy))

    def reads(self, name: str, *axes: int) -> bool:
        """Whether the drift, or its part on some axes, may depend on an input."""
        return self.graph is None or name in self.graph.inputs(*axes)

    def column(self, table: Array, name: str) -> Array:
        return table[..., self.names.index(name)]

    def table(self, time: float) -> Array:
        """The coefficients [population, name] in force at a time."""
        return self._table(time, timeline.lights_on(self.problem, time))

    def _table(self, time: float, lit: bool) -> Array:
        changes = sorted(self.problem.changes, key=lambda change: change.at)
        rows = []
        for population, strength in zip(self.populations, self._strength, strict=True):
            row = self._own | dict(population.values)
            for change in changes:
                if change.at <= time and change.population in (None, population.name):
                    row |= dict(change.values)
            row |= {"K": row["K"] * strength, "light": row["light"] * lit}
            rows.append([row[name] for name in self.names])
        return np.array(rows, dtype=float)

    def drift(self, point: Sequence[Value], mean: Sequence[Value], row: Sequence[Value]) -> Triple:
        """The velocity at a point, for one row of the table."""
        dx, dy, dz = self._evaluate([*point, *mean, *row], 0, 1, 2)
        return self._with_light(dx, row), dy, dz

    def velocity(
        self, axis: int, point: Sequence[Value], mean: Sequence[Value], row: Sequence[Value]
    ) -> Value:
        """One component of the drift."""
        (component,) = self._evaluate([*point, *mean, *row], axis)
        return component if axis else self._with_light(component, row)

    def _with_light(self, dx: Value, row: Sequence[Value]) -> Value:
        return dx + row[self.names.index("light")] if self.lit else dx

    def _evaluate(self, values: list[Value], *axes: int) -> Sequence[Value]:
        if self.graph is not None:
            inputs = dict(zip(input_names(self.names), values, strict=True))
            return self.graph.evaluate(inputs, *axes)
        assert not isinstance(self.problem.model, str)
        function = self.problem.model.function()
        if not isinstance(values[0], np.ndarray):
            result = call(function, self.names, *values)
        else:  # a function without a formula has been checked on tensors alone
            import torch

            tensors = [torch.tensor(np.array(value, dtype=float)) for value in values[:6]]
            dx, dy, dz = map(np.asarray, call(function, self.names, *tensors, *values[6:]))
            result = dx, dy, dz
        return [result[axis] for axis in axes]

    @cached_property
    def _survey(self) -> tuple[Array, Array]:
        """Over a lattice in the box: the greatest decay rate and speed, by regime and axis."""
        low, high = np.array(self.problem.low), np.array(self.problem.high)
        axes = np.linspace(low, high, 17).T
        point = np.meshgrid(*axes, indexing="ij", sparse=True)
        decay, speed = np.zeros((2, len(self.regimes), 3))
        for (k, row), mean, axis in itertools.product(
            enumerate(self.regimes), (low, high), range(3)
        ):
            with np.errstate(all="ignore"):
                v = np.broadcast_to(self.velocity(axis, point, mean, list(row)), (17,) * 3)
            if not np.isfinite(v).all():
                at = axes[range(3), np.argwhere(~np.isfinite(v))[0]]
                raise InputError(
                    f"The drift of {SPECIES[axis]} is not finite at (x, y, z) = "
                    f"({at[0]:g}, {at[1]:g}, {at[2]:g}), as with a fractional power of a negative "
                    "number or a division by zero. Choose a --box without such points."
                )
            slope = np.diff(v, axis=axis) * 16 / (high - low)[axis]
            decay[k, axis] = max(decay[k, axis], -slope.min())
            speed[k, axis] = max(speed[k, axis], np.abs(v).max())
        return decay, speed

    def compression(self, axis: int) -> Array:
        """The greatest rate at which the drift squeezes an axis, in each regime."""
        return self._survey[0][:, axis]

    def fastest(self) -> Array:
        """The greatest speed on each axis, per hour."""
        return np.asarray((self._survey[1] / self.column(self.regimes, "tau")[:, None]).max(axis=0))

    def longest_step(self) -> float:
        """The step in hours beyond which explicit steps overshoot, or cross the whole box."""
        problem = self.problem
        if problem.model == "hill" and problem.low[2] <= -1:
            exponents = self.column(self.regimes, "hill")
            if (exponents % 2 == 1).any():
                raise InputError("An odd --hill has a pole at z = −1. Keep --box above it.")
        decay, speed = self._survey
        width = np.subtract(problem.high, problem.low)
        noise = np.stack([self.column(self.regimes, name) for name in NOISES], axis=1)
        rate = np.maximum.reduce([decay, speed / (2 * width), 2 * noise / width**2]).max(axis=1)
        fastest = math.exp(5 * log_spread(problem))  # a neuron five deviations from the mean
        per_hour = (rate / self.column(self.regimes, "tau")).max() * fastest
        return float(1 / max(per_hour, 1e-300))


def log_spread(problem: Problem) -> float:
    """The standard deviation of log τ across neurons."""
    return math.sqrt(math.log1p(problem.tau_spread**2))


def log_pace(problem: Problem, normal: Value) -> Value:
    """log(τ / τᵢ), for a log-normal τᵢ with mean τ, from a standard normal."""
    spread = log_spread(problem)
    return spread**2 / 2 - spread * normal
