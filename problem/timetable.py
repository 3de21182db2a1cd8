"""The values of the parameters at each time, from changes, inputs, pulses and the light cycle."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..formula.arithmetic import Array, Value
from ..model.model import Model
from ..model.scope import LIGHT
from ..model.structure import Change, Population
from .dependents import Dependents, Row
from .forcing import READ_AT
from .per_run import PULSE_DELAY, typical_runs
from .problem import Problem, is_lit, light_cycle, parameter_values

Runs: TypeAlias = int | range | tuple[int, ...]  # one run, which gets no axis, or several
_TYPICAL, _BETWEEN = 64, 4  # regimes; and of more than that, those kept beside the extremes


class Track(NamedTuple):
    """What an input or some pulses make of a parameter. The values are those before the first edge
    and from each edge on, with NaN where the parameter is left as it is."""

    population: str | None
    name: str
    edges: Array
    values: Array
    is_delayed: bool = False  # in each run, by its PULSE_DELAY


def _tracks(problem: Problem) -> list[Track]:
    """A later one overrides an earlier one."""
    found = [
        Track(each.population, each.name, each.steps[0], np.append(np.nan, each.steps[1]))
        for each in sorted(problem.inputs, key=lambda each: each.population is not None)
    ]
    spans, delayed = (
        dict[tuple[str | None, str, bool], list[Array]](),
        PULSE_DELAY in dict(problem.per_run),
    )
    for pulse in problem.pulses:
        edges, is_delayed = pulse.edges(problem.t_final), delayed and pulse is problem.pulses[-1]
        for name, value in pulse.values:
            own = np.column_stack([edges, np.full(len(edges), value), np.full(len(edges), np.nan)])
            spans.setdefault((pulse.population, name, is_delayed), []).append(own)
    for (population, name, is_delayed), parts in spans.items():
        rows = np.concatenate(parts)
        rows = rows[rows[:, 0].argsort()]
        edges = np.maximum.accumulate(rows[:, :2].ravel())  # rounding may overlap two that touch
        found.append(Track(population, name, edges, np.append(np.nan, rows[:, 2:]), is_delayed))
    return found


class Timetable:
    """A table is [population, name]. `regimes` are the rows that occur, or enough of them to have
    each parameter's extremes. `typical_regimes` are fewer."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        populations: tuple[Population, ...],
        strengths: Array,
        by_events: Sequence[Change],
        reads_time: bool,
    ) -> None:
        self.problem, self._model = problem, model
        self._populations, self._strengths = populations, strengths
        own, self.lit, self.cycle = parameter_values(problem), is_lit(problem), light_cycle(problem)
        self._own = {name: math.inf if value is None else value for name, value in own.items()}
        self.dependents = Dependents(problem, model, by_events)
        self.reads_time = reads_time
        self.names = [*own, *(f"start.{name}" for name in self.dependents.kept)]
        self.names += [READ_AT] * self.reads_time
        self.changes = sorted([*problem.changes, *by_events], key=lambda change: change.at)
        self._change_times = np.array([change.at for change in self.changes])
        self._per_run = {name: np.array(values) for name, values in problem.per_run}
        self._delays = self._per_run.pop(PULSE_DELAY, None)
        self.every_run = range(len(problem.per_run[0][1])) if problem.per_run else 0
        self._tracks, self._known = _tracks(problem), dict[Runs, list[list[tuple[Row, set[str]]]]]()
        self.regimes, self.typical_regimes = self._regimes()

    @functools.cached_property
    def _track_edges(self) -> Array:
        delays = np.zeros(1) if self._delays is None else np.unique(self._delays)
        each = (np.add.outer(delays if own.is_delayed else 0, own.edges) for own in self._tracks)
        return np.unique(np.concatenate([[], *(edges.ravel() for edges in each)]))

    @functools.cached_property
    def edges(self) -> Array:
        """The times before the final one at which a parameter may jump, from 0 on."""
        last = self.problem.t_final
        light = self.cycle.switches(last) if self.lit else np.zeros(0)
        times = np.unique(np.concatenate([[0], self._change_times, self._track_edges, light]))
        return times[times < last]

    def _regimes(self) -> tuple[Array, Array]:
        def rows(times: Array, runs: Runs) -> Array:
            days = np.resize((True, False)[: 1 + self.lit], len(times) * (1 + self.lit))
            return self.tables(times.repeat(1 + self.lit), runs, days).reshape(-1, len(self.names))

        times, typical = np.zeros(1), tuple(typical_runs(self.problem.per_run)) or 0
        if len(self._change_times) or self._tracks:
            times = np.unique(np.concatenate([times, self._change_times, self._track_edges]))
            times = times[times < self.problem.t_final]
            times += np.diff(times, append=self.problem.t_final) / 2
        few, named = times, len(self.names) - self.reads_time
        if len(times) > _TYPICAL:
            table = self.tables(times, typical, np.ones(len(times), bool))[..., :named]
            table = table.reshape(len(times), -1)
            distinct = np.unique(table[:, np.ptp(np.nan_to_num(table), axis=0) > 0], True, axis=0)[
                1
            ]
            some = distinct if len(distinct) <= _TYPICAL else distinct[:: len(distinct) // _BETWEEN]
            few = times[np.unique([*some, *table.argmin(axis=0), *table.argmax(axis=0)])]
        some_rows = rows(few, typical)
        whole = rows(few, self.every_run) if typical else some_rows
        whole = whole if few is times else np.concatenate([whole, rows(times, typical)])
        whole[:, named:] = some_rows[:, named:] = 0
        return whole, some_rows

    def _is_day(self, times: Array) -> Array:
        return np.asarray(self.cycle.is_day(times)) if self.lit else np.ones(len(times), bool)

    def regime_at(self, times: Array) -> Array:
        """Numbers that are equal only for times with the same parameters."""
        passed = self._change_times.searchsorted(times, "right")
        passed += self._track_edges.searchsorted(times, "right") if self._tracks else 0
        return np.asarray(2 * passed + self._is_day(times))

    def _changed(self, runs: Runs) -> list[list[tuple[Row, set[str]]]]:
        """For each population, its parameters after each number of changes, and the names of those
        that were given a value."""
        if (found := self._known.get(runs)) is not None:
            return found
        chosen = runs if isinstance(runs, int) else np.array(runs)
        own, found = self._own | {k: values[chosen] for k, values in self._per_run.items()}, []
        for population in self._populations:
            prefix, apart = f"{population.name}.", dict(population.values)
            apart |= {k.removeprefix(prefix): own[k] for k in self._per_run if k.startswith(prefix)}
            row, given = own | apart, {*self._per_run, *apart}
            self.dependents.derive(row, given)
            row |= {f"start.{name}": row[name] for name in self.dependents.kept}
            found.append(states := [(row, given)])
            for change in self.changes:
                values = {name: value for name, value in change.values if name in own}
                if values and change.population in (None, population.name):
                    row, given = dict(row), {*given}
                    self.dependents.change(row, values, given)
                states.append((row, given))
        self._known = dict([*self._known.items()][-3:]) | {runs: found}
        return found

    def tables(self, times: Array, runs: Runs = 0, days: Array | None = None) -> Array:
        """[time, population, name]. Several runs that differ get an axis after the time's."""
        runs = runs if self.every_run else 0
        apart = () if isinstance(runs, int) else (len(runs),)
        numbers, inverse = self._change_times.searchsorted(times, "right"), slice(None)
        if len(times) > 1:
            numbers, inverse = np.unique(numbers, return_inverse=True)  # type: ignore[assignment]
        found = np.zeros((len(numbers), *apart, len(self._populations), len(self.names)))
        for k, states in enumerate(self._changed(runs)):
            for place, number in enumerate(numbers.tolist()):
                for column, name in enumerate(self.names[: len(self.names) - self.reads_time]):
                    found[place, ..., k, column] = states[number][0][name]
        found, across = found[inverse], times.reshape(-1, *[1] * len(apart))
        if self.lit:
            found[
                ~(self._is_day(times) if days is None else days), ..., self.names.index(LIGHT)
            ] = 0
        for k, states in enumerate(self._changed(runs) if self._tracks else ()):
            given = {
                name: np.array([name in states[n][1] for n in numbers])[inverse].reshape(
                    across.shape
                )
                for name in self.dependents.derived
            }
            row = dict(zip(self.names, np.moveaxis(found[..., k, :], -1, 0), strict=True))
            self.dependents.override(row, self._overriding(k, across, runs), given)
        if strength := self._model.strength:
            found[..., self.names.index(strength)] *= self._strengths
        if self.reads_time:
            found[..., -1] = across[..., None]
        return found

    def _overriding(self, population: int, times: Array, runs: Runs) -> dict[str, Array]:
        found = dict[str, Array]()
        for track in self._tracks:
            if track.population in (None, self._populations[population].name):
                delays: Value = 0
                if track.is_delayed and self._delays is not None:
                    delays = self._delays[runs if isinstance(runs, int) else np.array(runs)]
                values = track.values[track.edges.searchsorted(times - delays, "right")]
                found[track.name] = np.where(
                    np.isnan(values), found.get(track.name, values), values
                )
        return found

    def dilution(self, before: Array, after: Array) -> Array:
        """The factors [..., population, variable] by which a step from one table to another
        multiplies concentrations, so that amounts are kept."""
        old, new = (
            self.dependents.sizes(dict(zip(self.names, np.moveaxis(table, -1, 0), strict=True)))
            for table in (before, after)
        )
        found = np.ones((*before.shape[:-1], len(self._model.variables)))
        for axis, name in enumerate(self._model.variables):
            found[..., axis] = old.get(name, 1.0) / new.get(name, 1.0)
        return found
