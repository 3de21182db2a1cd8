"""The values of the parameters for each population at each time, and who hears whom."""

import math
from collections.abc import Sequence

import numpy as np

from ..formula.arithmetic import Array, Value
from . import timeline
from .dependents import Dependents, Row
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
        self.dependents = Dependents(problem, self.model)
        self.names = [*own, *(f"start.{name}" for name in self.dependents.kept)]
        self.lit, self.spreads = is_lit(problem), spreads(problem)

        # A row's shares weight the means that a population hears, and its sum is the strength.
        matrix = np.array(problem.coupling or [self.fractions] * len(sizes), dtype=float)
        self.strengths: Array = matrix.sum(axis=1) if problem.coupling else np.ones(len(sizes))
        matrix += np.diag(self.strengths == 0)
        self.weights: Array = matrix / matrix.sum(axis=1, keepdims=True)

        ordered = sorted(problem.changes, key=lambda change: change.at)
        self._changes = [(each.at, each.population, dict(each.values)) for each in ordered]
        times = {0.0, *(change.at for change in problem.changes if change.at < problem.t_final)}
        lights = (True, False) if self.lit else (True,)
        self._per_run = {name: np.array(values) for name, values in problem.per_run}
        every = [(t, lit) for t in sorted(times) for lit in lights]
        self.regimes, self.typical_regimes = (
            np.concatenate(
                [self._table(*each, runs).reshape(-1, len(self.names)) for each in every]
            )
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

    def dilution(self, time: float, runs: range | None = None) -> Array:
        """The factors [population, variable] by which the changes at just this time multiply
        concentrations, so that amounts are kept. Runs may have their own, as in `table`."""
        own, shape = self._of_runs(0 if runs is None else slice(runs.start, runs.stop))
        found = np.ones((*shape, len(self.populations), len(self.model.variables)))
        for k, population in enumerate(self.populations):
            for factors in self._row(own, population, time)[1]:
                for axis, name in enumerate(self.model.variables):
                    found[..., k, axis] *= factors.get(name, 1.0)
        return found

    def _of_runs(self, runs: int | slice | list[int]) -> tuple[Row, tuple[int, ...]]:
        own = self._own | {name: values[runs] for name, values in self._per_run.items()}
        return own, np.shape(own[next(iter(self._per_run))]) if self._per_run else ()

    def _row(self, own: Row, population: Population, time: float) -> tuple[Row, list[Row]]:
        """A population's parameters at a time, and the dilutions by changes at just that time."""
        row, dilutions = own | dict(population.values), []
        given = {*self._per_run, *dict(population.values)}
        self.dependents.derive(row, given)
        row |= {f"start.{name}": row[name] for name in self.dependents.kept}
        for at, target, values in self._changes:
            if at > time:
                break
            if target in (None, population.name):
                factors = self.dependents.change(row, values, given)
                if at == time:
                    dilutions.append(factors)
        return row, dilutions

    def _table(self, time: float, lit: bool, runs: int | slice | list[int]) -> Array:
        own, shape = self._of_runs(runs)
        table = np.zeros((*shape, len(self.populations), len(self.names)))
        for k, population in enumerate(self.populations):
            row, _ = self._row(own, population, time)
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
