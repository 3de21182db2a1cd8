"""The right-hand side of a network without noise."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ..formula.arithmetic import Array, Point, Value, dot, maximum, minimum, where, wrapped
from ..formula.expansions import horner
from ..problem import System, mean_coupling
from ..problem.domain import Bounds, Domain

Points: TypeAlias = Sequence[Point]  # [population][species]
Speed: TypeAlias = Callable[[float, Array], Array]
DEGREE = 10  # of the polynomials that stand for delayed values


def _between(value: Value, bounds: Bounds) -> Value:
    value = value if math.isinf(bounds.low) else maximum(value, bounds.low)
    value = value if math.isinf(bounds.high) else minimum(value, bounds.high)
    return wrapped(value, bounds.period) if bounds.period else value


def _stopped(value: Value, drift: Value, bounds: Bounds) -> Value:
    """A wall stops the drift that points through it."""
    if math.isfinite(bounds.low):
        drift = where(value <= bounds.low, maximum(drift, 0.0), drift)
    if math.isfinite(bounds.high):
        drift = where(value >= bounds.high, minimum(drift, 0.0), drift)
    return drift


def _itself(value: Value) -> Value:
    return value


class NoiseFreeNetwork:
    """One neuron for each population, under one table of inputs [population, name].

    A state is [population, species], flattened, and angles in it run on past their period. If a
    population is a cloud of neurons, its point and its row of the table hold arrays, and
    `average` takes the mean over their last axis, and keeps it.

    With delays, a row may go on with the coefficients of a polynomial for each past, and then the
    middle of the span that those are for, and the reciprocal of half its length. Otherwise the
    neurons have always been as they are, unless their points come with their pasts.
    """

    def __init__(
        self,
        system: System,
        table: Array,
        weights: Array | None = None,
        average: Callable[[Value], Value] = _itself,
    ) -> None:
        self.system, self.domain, self._average = system, Domain(system), average
        self._rows = [list(row[: len(system.names)]) for row in table]
        self._polynomials = [list(row[len(system.names) :]) for row in table]
        self._weights = (system.weights if weights is None else weights).tolist()

    def placed(self, state: Point) -> list[Point]:
        """Each population's neuron, between the walls and on the circles."""
        size = len(self.domain.bounds)
        cells = (state[k : k + size] for k in range(0, len(state), size))
        return [[*map(_between, cell, self.domain.bounds)] for cell in cells]

    def with_pasts(self, point: Point, pasts: Point) -> list[Value]:
        bounds = (self.domain.bounds[axis] for axis in self.system.delays.axes)
        return [*point, *self.system.neutral, *map(_between, pasts, bounds)]

    def _recalled(self, time: Value, points: Points) -> Points:
        found = []
        for point, row in zip(points, self._polynomials, strict=True):
            starts, within = (
                range(0, len(row) - 2, DEGREE + 1),
                (time - row[-2]) * row[-1] if row else 0,
            )
            pasts = [horner(row[first : first + DEGREE + 1], within) for first in starts]
            found.append(self.with_pasts(point, pasts) if row else point)
        return found

    def coupling_inputs(self, time: Value, points: Points) -> list[Point]:
        """[population][mean]"""
        outputs = [self.system.alone(*each, time) for each in zip(points, self._rows, strict=True)]
        means = [[*map(self._average, each)] for each in zip(*outputs, strict=True)]
        inputs = [mean_coupling(self._weights, each) for each in means]
        return [[each[k] for each in inputs] for k in range(len(points))]

    def _met(self, received: Point, sent: Point) -> list[Value]:
        """The means of the pairs between two populations."""
        pairs, numbers = self.system.pairs, range(len(self.system.pairs))
        if self._average is _itself:
            return pairs.between(numbers, received, sent)
        sides = (
            [np.atleast_1d(v)[..., None] for v in received],
            [np.atleast_1d(v)[..., None, :] for v in sent],
        )
        return [self._average(term)[..., 0] for term in pairs.between(numbers, *sides)]

    def _paired(self, time: Value, points: Points, senders: Points) -> Points:
        """Whole neurons."""
        system, found = self.system, []
        sent = [
            system.side(system.sent, *each, time) for each in zip(senders, self._rows, strict=True)
        ]
        for point, row, weights in zip(points, self._rows, self._weights, strict=True):
            received = system.side(system.received, point, row, time)
            each = zip(*(self._met(received, own) for own in sent), strict=True)
            known = system.completed(point, row, time)[: system.first_pair]
            found.append([*known, *(dot(weights, means) for means in each)])
        return found

    def _neurons(
        self, time: Value, points: Points, senders: Points = ()
    ) -> Iterator[tuple[Point, Point, Point]]:
        """Each population's whole neuron, coupling inputs and row. Given `senders` take the place
        of the points in all that neurons receive."""
        points = self._recalled(time, points)
        inputs = self.coupling_inputs(time, senders := senders or points)
        points = self._paired(time, points, senders) if self.system.pairs else points
        return zip(points, inputs, self._rows, strict=True)

    def outputs(self, outputs: range, time: Value, points: Points) -> list[Point]:
        """Some outputs of the system's graph, for each population."""
        return [self.system.evaluate(outputs, *each, time) for each in self._neurons(time, points)]

    def free_speeds(self, time: Value, points: Points, senders: Points = ()) -> Array:
        """[population, species, ...] without walls."""
        neurons = self._neurons(time, points, senders)
        return np.array([self.system.speeds(*each, time) for each in neurons])

    def _slid(self, point: Point, drift: Point) -> Point:
        """The drift, with what oblique walls add to it."""
        domain, bounds = self.domain, self.domain.bounds

        def push(axis: int, speed: Value) -> Value:
            return abs(speed - _stopped(point[axis], speed, bounds[axis]))

        if (k := domain.oblique) is not None:
            return [v + own.slide * push(k, drift[k]) for v, own in zip(drift, bounds, strict=True)]
        return domain.slid(drift, push) if domain.corners else drift

    def speeds(self, time: Value, *state: Value) -> list[Value]:
        points, bounds, speeds = self.placed(state), self.domain.bounds, []
        drifts = self.outputs(self.system.drifts, time, points)
        for point, drift, row in zip(points, drifts, self._rows, strict=True):
            drift = self._slid(point, drift)
            speeds += [v * self.system.rate(row) for v in map(_stopped, point, drift, bounds)]
        return speeds

    def speed(self, time: float, state: Array) -> Array:
        """The derivative of a state, within the walls."""
        with np.errstate(all="ignore"):
            return np.array(self.speeds(np.float64(time), *state), float)


def sizes_of(system: System) -> Array:
    """A guess at each variable's scale. One that starts at 0 takes the least of the others'."""
    spans = np.ptp([v.span for v in system.variables], axis=1)
    starts = np.array([abs(v.centre) + v.sd for v in system.variables])
    sizes = np.where(starts > 0, starts, np.where(np.isfinite(spans), spans, 0))
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
