"""The events of each cell, as arithmetic that serves every backend of the particle engine.

A cell keeps no memory of its conditions. An event fires if its condition was false before a step,
or before a breakpoint, and is true after it.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array, Point, Value, apply, clip, where, wrapped
from ..model.events import AT_TRIGGER
from .timed_events import BEFORE_THE_START, clash

if TYPE_CHECKING:
    from .system import System

Evaluate: TypeAlias = Callable[[Sequence[int], Point], list[Value]]  # outputs, at some variables


class CellEvents:
    """`conditions` and `values` number outputs of the system's graph. Events are `watched` at each
    step if a condition reads a cell, and otherwise fire only at breakpoints."""

    def __init__(self, system: "System") -> None:
        self.events, self._system, outputs = system.model.events, system, system.event_outputs
        self.conditions = outputs[: len(self.events)]
        sizes = (len(event.set) for event in self.events.values())
        ends = itertools.pairwise(itertools.accumulate(sizes, initial=3 * len(self.events)))
        self.values = [outputs[start:stop] for start, stop in ends]
        self.axes = [[*map(system.species.index, each.set)] for each in self.events.values()]
        self.moved = sorted({axis for axes in self.axes for axis in axes})
        self.watched = system.equations.watches
        read = system.graph.inputs(*self.conditions) if self.events else set()
        is_chained = read & {system.neuron_inputs[axis] for axis in self.moved}
        self.rounds = len(self.events) if is_chained else 1  # since one event may trigger another

    def __bool__(self) -> bool:
        return bool(self.events)

    @property
    def identity(self) -> tuple[object, ...]:
        rules = [(each.persistent, each.values_at) for each in self.events.values()]
        walls = [self._system.variables[axis].span for axis in self.moved]
        return self.conditions, self.axes, rules, walls, self.watched, self.rounds

    def check_in_networks(self) -> None:
        for name, event in self.events.items():
            others = (k for k in self.events if k != name and clash(self._system.model, name, k))
            if event.delay or (event.priority and any(others)):
                raise InputError(
                    f"The event {name} has a {'delay' if event.delay else 'priority'}, which is "
                    "not supported in a network, since it reads or sets a cell's own state. Use "
                    "ode, or take that out of the event."
                )

    def round(self, evaluate: Evaluate, point: Point, was: Point, now: Point) -> list[Value]:
        """The variables, once those events have fired whose conditions have turned true."""
        found = list(point)
        for k, event in enumerate(self.events.values()):
            holds = now[k] if event.persistent else now[k] * self.look(evaluate, found)[k]
            due = apply("lt", was[k], holds)
            values = evaluate(self.values[k], point if event.values_at == AT_TRIGGER else found)
            for axis, value in zip(self.axes[k], values, strict=True):
                found[axis] = where(due, self._placed(axis, value), found[axis])
        return found

    def _placed(self, axis: int, value: Value) -> Value:
        own = self._system.variables[axis]
        if own.min is not None or own.max is not None:  # NaN stays, so that a fault is seen
            return clip(value, own.low, own.high) + (value - value)
        return wrapped(value, own.period) if own.period else value

    def look(self, evaluate: Evaluate, point: Point) -> list[Value]:
        """The conditions, as 0 or 1."""
        return evaluate(self.conditions, point)

    def fired(self, evaluate: Evaluate, point: Point, was: Point) -> Point:
        """The variables after all events, given the conditions as they were."""
        for _ in range(self.rounds):
            now = self.look(evaluate, point)
            point, was = self.round(evaluate, point, was, now), now
        return point

    def at_breakpoint(self, neuron: Point, tables: Sequence[Array], time: float) -> Point:
        """The variables of arrays of neurons, as they pass through the rows [name, …] that hold
        before, at and after a time."""
        under = functools.partial(self._system.evaluator, neuron)
        point: Point = neuron[: len(self._system.species)]
        was = self.look(under(tables[0], time or BEFORE_THE_START), point)
        if not time:
            pairs = zip(self.events.values(), was, strict=True)
            was = [old if e.at_start is None else np.float64(not e.at_start) for e, old in pairs]
        for row in tables[1:]:
            point = self.fired(under(row, time), point, was)
            was = self.look(under(row, time), point)
        return point
