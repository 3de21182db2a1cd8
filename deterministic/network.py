"""One noise-free neuron for each population, as an ordinary differential equation."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from ..base.errors import InputError
from ..formula.arithmetic import Array, Point, Value, dot, maximum, minimum, where, wrapped
from ..formula.graph import Program
from ..formula.tracing import Untraceable, trace
from ..problem.domain import Bounds, Domain
from ..problem.system import System


def _between(value: Value, bounds: Bounds) -> Value:
    value = value if math.isinf(bounds.low) else maximum(value, bounds.low)
    value = value if math.isinf(bounds.high) else minimum(value, bounds.high)
    return wrapped(value, bounds.period) if bounds.period else value


def _stopped(value: Value, drift: Value, bounds: Bounds) -> Value:
    """A wall stops the drift that points through it."""
    if math.isfinite(bounds.low):
        drift = where(value <= bounds.low, maximum(drift, 0.0), drift)
    return (
        where(value >= bounds.high, minimum(drift, 0.0), drift)
        if math.isfinite(bounds.high)
        else drift
    )


class NoiseFreeNetwork:
    """A state is [population, species], flattened. Angles in it run on past their period."""

    def __init__(self, system: System, table: Array, weights: Array) -> None:
        self.system, self.domain = system, Domain(system)
        self._rows, self._weights = [list(row) for row in table], weights.tolist()

    def placed(self, state: Point) -> list[Point]:
        """Each population's neuron, between the walls and on the circles."""
        size = len(self.domain.bounds)
        return [
            [*map(_between, state[k : k + size], self.domain.bounds)]
            for k in range(0, len(state), size)
        ]

    def outputs(self, outputs: range, time: Value, points: list[Point]) -> list[Point]:
        system = self.system
        own = [system.alone(p, row, time) for p, row in zip(points, self._rows, strict=True)]
        coupling_in = (
            [dot(weights, each) for each in zip(*own, strict=True)] for weights in self._weights
        )
        return [
            system.evaluate(outputs, *each, time)
            for each in zip(points, coupling_in, self._rows, strict=True)
        ]

    def _speeds(self, time: Value, *state: Value) -> list[Value]:
        points, bounds, speeds = self.placed(state), self.domain.bounds, []
        for point, drift, row in zip(
            points, self.outputs(self.system.drifts, time, points), self._rows, strict=True
        ):
            if (k := self.domain.oblique) is not None:
                push = abs(drift[k] - _stopped(point[k], drift[k], bounds[k]))
                drift = [v + own.slide * push for v, own in zip(drift, bounds, strict=True)]
            speeds += [v * self.system.rate(row) for v in map(_stopped, point, drift, bounds)]
        return speeds

    @functools.cached_property
    def _program(self) -> Callable[[Point], Point]:
        """As one formula, it is evaluated far sooner."""
        names = [str(k) for k in range(1 + len(self._rows) * len(self.domain.bounds))]
        if self.system.compiles:
            with contextlib.suppress(Untraceable, InputError):  # it is not finite, or too large
                return Program(
                    trace(self._speeds, names), names, range(len(names) - 1), scalars=True
                )
        return lambda values: self._speeds(*values)

    def speed(self, time: float, state: Array) -> Array:
        return np.array(self._program([np.float64(time), *state]), float)


def sizes_of(system: System) -> Array:
    """A guess at each variable's scale. One that starts at 0 takes the least of the others'."""
    spans = np.ptp([v.span for v in system.variables], axis=1)
    starts = np.array([abs(v.centre) + v.sd for v in system.variables])
    sizes = np.where(starts > 0, starts, np.where(np.isfinite(spans), spans, 0))
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
