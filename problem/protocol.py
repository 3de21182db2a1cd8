"""What changes when: the breakpoints of a run, and the values of the parameters between them."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array, Value
from ..model.model import Model
from ..model.scope import LIGHT
from ..model.structure import Population
from .dependents import Dependents, Row, volume_changes
from .per_run import typical_runs
from .problem import Problem, is_lit, parameter_values
from .timeline import settled_from


class Piece(NamedTuple):
    """The time between two breakpoints, in which no parameter jumps."""

    start: float
    stop: float

    @property
    def middle(self) -> float:
        return (self.start + self.stop) / 2


class Protocol:
    """The one way in which engines learn of changes, of the light and of changes of volume.

    An engine steps through `pieces`, and reads the `inputs` in the middle of each. At the times in
    `dilutions` it multiplies the state by `dilution`. `regimes` are all rows of inputs that occur.
    """

    def __init__(
        self, problem: Problem, model: Model, populations: tuple[Population, ...], strengths: Array
    ) -> None:
        self._problem, self._model = problem, model
        self._populations, self._strengths = populations, strengths
        own, self.lit = parameter_values(problem), is_lit(problem)
        self._own = {name: math.inf if value is None else value for name, value in own.items()}
        self.dependents, self.dilutions = Dependents(problem, model), volume_changes(problem)
        self.names = [*own, *(f"start.{name}" for name in self.dependents.kept)]
        self.settled_from = settled_from(problem)
        ordered = sorted(problem.changes, key=lambda change: change.at)
        self._changes = [(each.at, each.population, dict(each.values)) for each in ordered]
        self._per_run = {name: np.array(values) for name, values in problem.per_run}
        times = {0.0, *(change.at for change in problem.changes if change.at < problem.t_final)}
        every = [(t, lit) for t in sorted(times) for lit in (True, False)[: 1 + self.lit]]
        self.regimes, self.typical_regimes = (
            np.concatenate(
                [self._table(*each, runs).reshape(-1, len(self.names)) for each in every]
            )
            for runs in (slice(None), typical_runs(problem.per_run))
        )

    @functools.cached_property
    def breakpoints(self) -> list[float]:
        """0, every later time at which an input jumps, and the final time."""
        problem, period = self._problem, self._problem.light_period
        times, last = {change.at for change in problem.changes}, problem.t_final
        starts = sorted({0.0, *(shift.at for shift in problem.shifts)})
        for start, stop in itertools.pairwise([*starts, math.inf]) if self.lit else ():
            end, dawn = min(stop, last), start - (start + self.advance_at(start)) % period
            dawns = dawn + period * np.arange(max(0, math.ceil((end - dawn) / period)))
            edges = np.concatenate([dawns, dawns + self.photoperiod])
            times |= {start, *np.round(edges[(edges > start) & (edges < end)], 10).tolist()}
        return [0.0, *sorted(time for time in times if 0 < time < last), last]

    @property
    def pieces(self) -> list[Piece]:
        return list(itertools.starmap(Piece, itertools.pairwise(self.breakpoints)))

    @property
    def photoperiod(self) -> float:
        given = self._problem.photoperiod
        return self._problem.light_period / 2 if given is None else given

    def advance_at(self, time: Value) -> Value:
        """How far the light cycle has been moved forward by this time."""
        return sum(shift.by * (shift.at <= time) for shift in self._problem.shifts)

    def _is_day(self, time: Value) -> Value:
        day = (time + self.advance_at(time)) % self._problem.light_period < self.photoperiod
        return day | (not self.lit)

    def inputs(self, time: float, runs: range | None = None) -> Array:
        """The table [population, name] of the parameters in force at a time. If they differ between
        runs, and some are named, there is a table for each."""
        return self._table(time, self._is_day(time), _sliced(runs))

    def inputs_at(self, times: Array, runs: range | None = None) -> Array:
        """The `inputs` at each of many times, or just one table if they all have that."""
        _, firsts, numbers = np.unique(self.regime_at(times), True, True)
        tables = np.array([self.inputs(time, runs) for time in times[firsts].tolist()])
        return tables[numbers] if len(tables) > 1 else tables

    def regime_at(self, times: Array) -> Array:
        """Numbers that are equal only for times with the same inputs."""
        changed = np.searchsorted([at for at, *_ in self._changes], times, "right")
        return np.asarray(2 * changed + self._is_day(times))

    def dilution(self, time: float, runs: range | None = None) -> Array:
        """The factors [population, variable] by which the changes at just this time multiply
        concentrations, so that amounts are kept. Runs may have their own, as in `inputs`."""
        own, shape = self._of_runs(_sliced(runs))
        found = np.ones((*shape, len(self._populations), len(self._model.variables)))
        for k, population in enumerate(self._populations):
            for factors in self._row(own, population, time)[1]:
                for axis, name in enumerate(self._model.variables):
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
        table = np.zeros((*shape, len(self._populations), len(self.names)))
        for k, population in enumerate(self._populations):
            row, _ = self._row(own, population, time)
            if strength := self._model.strength:
                row[strength] = row[strength] * self._strengths[k]
            for column, name in enumerate(self.names):
                table[..., k, column] = row[name] if lit or name != LIGHT else 0.0
        return table


def _sliced(runs: range | None) -> int | slice:
    return 0 if runs is None else slice(runs.start, runs.stop)
