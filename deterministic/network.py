"""The right-hand side of a network without noise."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..formula.arithmetic import Array, Point, Value, maximum, minimum, where, wrapped
from ..problem import System, mean_coupling
from ..problem.domain import Bounds, Domain

Points: TypeAlias = Sequence[Point]  # [population][species]
Speed: TypeAlias = Callable[[float, Array], Array]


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


class NoiseFreeNetwork:
    """One neuron for each population, under one table of inputs [population, name].

    A state is [population, species], flattened, and angles in it run on past their period. If a
    population is a cloud of neurons, its point and its row of the table hold arrays, and
    `average` takes the mean over the cloud.
    """

    def __init__(
        self,
        system: System,
        table: Array,
        weights: Array | None = None,
        average: Callable[[Value], Value] = lambda value: value,
    ) -> None:
        self.system, self.domain, self._average = system, Domain(system), average
        self._rows = [list(row) for row in table]
        self._weights = (system.weights if weights is None else weights).tolist()

    def placed(self, state: Point) -> list[Point]:
        """Each population's neuron, between the walls and on the circles."""
        size = len(self.domain.bounds)
        cells = (state[k : k + size] for k in range(0, len(state), size))
        return [[*map(_between, cell, self.domain.bounds)] for cell in cells]

    def coupling_inputs(self, time: Value, points: Points) -> list[Point]:
        """[population][mean]"""
        outputs = [self.system.alone(*each, time) for each in zip(points, self._rows, strict=True)]
        means = [[*map(self._average, each)] for each in zip(*outputs, strict=True)]
        inputs = [mean_coupling(self._weights, each) for each in means]
        return [[each[k] for each in inputs] for k in range(len(points))]

    def outputs(self, outputs: range, time: Value, points: Points) -> list[Point]:
        """Some outputs of the system's graph, for each population."""
        neurons = zip(points, self.coupling_inputs(time, points), self._rows, strict=True)
        return [self.system.evaluate(outputs, *each, time) for each in neurons]

    def free_speeds(self, time: Value, points: Points, inputs: Points = ()) -> Array:
        """[population, species, ...] without walls. Given coupling inputs replace the points'."""
        neurons = zip(points, inputs or self.coupling_inputs(time, points), self._rows, strict=True)
        return np.array([self.system.speeds(*each, time) for each in neurons])

    def speeds(self, time: Value, *state: Value) -> list[Value]:
        points, bounds, speeds = self.placed(state), self.domain.bounds, []
        drifts = self.outputs(self.system.drifts, time, points)
        for point, drift, row in zip(points, drifts, self._rows, strict=True):
            if (k := self.domain.oblique) is not None:
                push = abs(drift[k] - _stopped(point[k], drift[k], bounds[k]))
                drift = [v + own.slide * push for v, own in zip(drift, bounds, strict=True)]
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
