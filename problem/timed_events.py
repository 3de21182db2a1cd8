"""Events that only set parameters at times which are known in advance, and so become changes.

Any other event belongs to each cell, and a parameter that it sets becomes a variable of the cell.
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import InputError
from ..formula.graph import Program
from ..formula.hoisting import Shared
from ..formula.tracing import Tracer
from ..model.events import Event, formulas_of
from ..model.model import Model
from ..model.scope import LIGHT, TIME, Scope
from ..model.structure import Change
from ..model.variables import Variable
from .event_queue import EventQueue
from .forcing import Forcing, lasting_equality
from .problem import Problem, scanned, settings_in_time, spreads
from .switches import Spans, flips

BEFORE_THE_START = -1e-9  # a time at which t >= 0 is not yet true


class Division(NamedTuple):
    timed: dict[str, Event]
    of_cells: Model  # with the other events


class TimedEvents(NamedTuple):
    changes: Sequence[Change] = ()  # up to the final time
    forcings: Sequence[Forcing] = ()  # that of their conditions, if there are any
    unfired: Sequence[str] = ()


def read_by(model: Model, event: Event) -> set[str]:
    return model._read_by(formulas_of({"": event}).values())


def clash(model: Model, first: str, second: str) -> bool:
    """Whether one event sets what the other sets or reads."""
    a, b = model.events[first], model.events[second]
    return bool(a.set.keys() & {*b.set, *read_by(model, b)} or b.set.keys() & read_by(model, a))


def _timed(problem: Problem, model: Model) -> dict[str, Event]:
    """Those that share nothing with a cell's events, and read what all cells agree on."""
    own = {*model.variables, *spreads(problem), *scanned(problem), *{LIGHT} - {*model.names}}
    own |= {name for each in problem.populations for name, _ in each.values}
    own |= {name for c in problem.changes if c.population for name, _ in c.values}
    own |= {name for each in problem.pulses for name, _ in each.values}
    own |= {each.name for each in problem.inputs}
    if problem.changes:
        own |= model.derived.keys() | model.compartments.keys()
    timed, reads = dict(model.events), {k: read_by(model, v) for k, v in model.events.items()}
    while left := [
        name
        for name, event in timed.items()
        if reads[name] & own
        or event.set.keys() & model.variables.keys()
        or any(
            event.set.keys() & {*e.set, *reads[k]}
            for k, e in model.events.items()
            if k not in timed
        )
    ]:
        own |= {target for name in left for target in timed.pop(name).set}
    return timed


def divided(problem: Problem, model: Model) -> Division:
    if not model.events:
        return Division({}, model)
    timed = _timed(problem, model)
    events = {name: event for name, event in model.events.items() if name not in timed}
    setters = {
        k: name for name, event in events.items() for k in event.set if k in model.parameters
    }
    varied = {name for _, _, values in settings_in_time(problem) for name, _ in values}
    special = {model.time_scale, model.strength, model.langevin}
    special |= model._read_by(model.compartments.values())
    for name in sorted(setters.keys() & (varied | special)):
        why = "be varied in time too. Use events alone" if name in varied else "serve all cells"
        raise InputError(
            f"The event {setters[name]} sets {name} in each cell by itself, so {name} cannot {why}."
        )
    settings: dict[str, Any] = dict(model) | {
        "events": events,
        "variables": model.variables | {k: Variable(start=model.parameters[k]) for k in setters},
        "initial": model.initial | {name: f"p.{name}" for name in setters},
        "drift": model.drift | dict.fromkeys(setters, "0"),
        "observe": tuple(name for name in model.observe if name not in setters),
    }
    # It is not validated, since such a parameter lives on as the start of its variable.
    return Division(timed, Model.model_construct(**settings))


def foreseen(problem: Problem, model: Model, events: Mapping[str, Event]) -> TimedEvents:
    """A user's change at the same time as an event comes first."""
    if not events:
        return TimedEvents()
    return _foreseen(model, tuple(events), problem.changes, problem.t_final)


@functools.lru_cache(maxsize=32)
def _foreseen(
    model: Model, names: tuple[str, ...], changes: tuple[Change, ...], end: float
) -> TimedEvents:
    return _Clockwork(model, names).run(changes, end)


class _Clockwork:
    def __init__(self, model: Model, names: Collection[str]) -> None:
        self.model, self.events, tracer = model, {k: model.events[k] for k in names}, Tracer()
        self.names = [f"p.{name}" for name in model.parameters]
        parameters = dict(zip(model.parameters, map(tracer.input, self.names), strict=True))
        equality = functools.partial(lasting_equality, Shared(tracer, [*self.names, TIME]))
        scope = Scope({}, parameters, model.definitions, tracer.input(TIME), eq=equality)
        graph = tracer.graph(scope.values(formulas_of(self.events)))
        self.program = Program(graph, [*self.names, TIME], range(len(graph.outputs)))
        self.forcing = Forcing(graph, range(len(names)), self.names)
        self.switches = self.forcing.switches

    def _flips(self, row: Mapping[str, float], start: float, stop: float) -> list[float]:
        values = {f"p.{name}": np.array([value]) for name, value in row.items()}
        if (
            found := flips(self.switches, Spans(np.array([start]), np.array([stop]), values))
        ) is None:
            raise InputError(
                f"The times of the events {', '.join(self.events):.200} cannot be found, or are "
                "too many. Write plainer conditions, such as mod(t, 24) >= 6."
            )
        return [time for time in found.tolist() if time <= stop]

    def run(self, changes: Sequence[Change], end: float) -> TimedEvents:
        row, found = dict(self.model.parameters), list[Change]()
        given = sorted((c for c in changes if not c.population), key=lambda c: c.at)
        watched = [name.removeprefix("p.") for name in self.switches.inputs if name != TIME]

        def look() -> list[float]:
            return [*map(float, self.program([*np.array([*row.values(), time])]))]

        def assign(values: dict[str, float]) -> None:
            row.update(values)
            found.append(Change(at=time, values=(*values.items(),)))

        time = BEFORE_THE_START
        queue = EventQueue(self.events, look(), functools.partial(clash, self.model))
        time, ahead, known = 0.0, list[float](), None
        while time <= end:
            while given and given[0].at <= time:
                row |= {name: value for name, value in given.pop(0).values if name in row}
            queue.settle(time, look, assign)
            if known != (known := [row[name] for name in watched]):
                ahead = self._flips(row, time, end)[::-1]
            while ahead and ahead[-1] <= time:
                ahead.pop()
            time = min([queue.next_due, *ahead[-1:], *(change.at for change in given[:1])])
        return TimedEvents(found, [self.forcing], [k for k in self.events if not queue.fired[k]])
