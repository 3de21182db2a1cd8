"""The values of the parameters for each population at each time, and who hears whom."""

import math
from collections.abc import Sequence

import numpy as np

from ..formula.arithmetic import Array, Value
from . import timeline
from .front import model_of
from .per_run import typical_runs
from .problem import Problem, is_lit, parameter_values, spreads
from .scope import LIGHT
from .structure import Population


class Coefficients:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, model_of(problem)
        self.populations = problem.populations or (Population(name="all"),)
        sizes = np.array([population.size for population in self.populations])
        self.fractions: Array = sizes / sizes.sum()
        self.fewest_neurons = math.ceil(2 * sizes.sum() / sizes.min())  # two in each population
        own = parameter_values(problem)
        self._own = {name: math.inf if value is None else value for name, value in own.items()}
        self.names, self.lit, self.spreads = list(own), is_lit(problem), spreads(problem)

        # A row's shares weight the means that a population hears, and its sum is the strength.
        matrix = np.array(problem.coupling or [self.fractions] * len(sizes), dtype=float)
        self.strengths: Array = matrix.sum(axis=1) if problem.coupling else np.ones(len(sizes))
        matrix += np.diag(self.strengths == 0)
        self.weights: Array = matrix / matrix.sum(axis=1, keepdims=True)

        self._changes = sorted(problem.changes, key=lambda change: change.at)
        times = {0.0, *(change.at for change in problem.changes if change.at < problem.t_final)}
        lights = (True, False) if self.lit else (True,)
        self._per_run = {name: np.array(values) for name, values in problem.per_run}
        every = [(t, lit) for t in sorted(times) for lit in lights]
        self.regimes, self.typical_regimes = (
            np.concatenate([self._table(*each, runs).reshape(-1, len(own)) for each in every])
            for runs in (slice(None), typical_runs(problem.per_run))
        )

    @property
    def zeros(self) -> tuple[bool, ...]:
        """Which coefficients are 0 at the start, and so switch off a part of the equations."""
        return tuple((self.table(0) == 0).all(axis=0).tolist())

    def column(self, table: Array, name: str) -> Array:
        return table[..., self.names.index(name)]

    def table(self, time: float, runs: range | None = None) -> Array:
        """The coefficients [population, name] in force at a time. If they differ between runs, and
        some are named, there is a table for each."""
        lit = not self.lit or timeline.lights_on(self.problem, time)
        return self._table(time, lit, 0 if runs is None else slice(runs.start, runs.stop))

    def _table(self, time: float, lit: bool, runs: int | slice | list[int]) -> Array:
        own = self._own | {name: values[runs] for name, values in self._per_run.items()}
        shape = np.shape(own[next(iter(self._per_run))]) if self._per_run else ()
        table = np.zeros((*shape, len(self.populations), len(self.names)))
        for k, population in enumerate(self.populations):
            row = own | dict(population.values)
            for change in self._changes:
                if change.at <= time and change.population in (None, population.name):
                    row |= dict(change.values)
            if strength := self.model.strength:
                row[strength] = row[strength] * self.strengths[k]
            for column, name in enumerate(self.names):
                table[..., k, column] = row[name] if lit or name != LIGHT else 0.0
        return table

    def rate(self, row: Sequence[Value]) -> Value:
        """Units of the formulas' time in one of the problem's."""
        scale = self.model.time_scale
        return 1 / row[self.names.index(scale)] if scale else 1.0

    def log_factor(self, name: str) -> tuple[float, float]:
        """The mean and deviation of log(a neuron's value / the parameter), which is normal."""
        variance = math.log1p(self.spreads.get(name, 0.0) ** 2)
        return -variance / 2, math.sqrt(variance)

    def spread_factor(self, name: str, normals: Array) -> Array:
        """Neurons' values over the parameter, from standard normals."""
        mean, deviation = self.log_factor(name)
        return np.asarray(np.exp(mean + deviation * normals))
