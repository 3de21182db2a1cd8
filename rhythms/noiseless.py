"""One noise-free neuron for each population, as an ordinary differential equation."""

import numpy as np

from ..formula.arithmetic import Array
from ..model.equations import Equations
from ..particles.reflection import Space


class Noiseless:
    """A state is [population, species], flattened. Angles in it run on past their period."""

    def __init__(self, equations: Equations, table: Array, weights: Array) -> None:
        self.equations, self.weights, self.space = equations, weights, Space(equations)
        self.low, self.high, self._slide, _ = np.array(self.space.bounds).T
        self._rows = [list(row) for row in table]

    def placed(self, state: Array) -> Array:
        """[..., population, species], between the walls and on the circles."""
        points = state.reshape(*state.shape[:-1], len(self._rows), -1).clip(self.low, self.high)
        for axis in self.space.circles:
            points[..., axis] %= self.equations.periods[axis]
        return points

    def _heard(self, points: Array, time: float) -> Array:
        own = [
            self.equations.alone(list(p), row, time)
            for p, row in zip(points, self._rows, strict=True)
        ]
        return np.asarray(self.weights @ np.array(own, float))

    def _outputs(self, outputs: range, points: Array, time: float) -> Array:
        each = zip(points, self._heard(points, time), self._rows, strict=True)
        return np.array(
            [self.equations.evaluate(outputs, list(p), list(h), row, time) for p, h, row in each],
            float,
        )

    def observables(self, time: float, points: Array) -> Array:
        return self._outputs(self.equations.observed, points, time)

    def speed(self, time: float, state: Array) -> Array:
        """A wall stops the drift that points through it."""
        points = self.placed(state)
        drift = self._outputs(self.equations.drifts, points, time)
        if (axis := self.space.oblique) is not None:
            drift += np.abs(drift * self._blocked(points, drift))[:, [axis]] * self._slide
        drift[self._blocked(points, drift)] = 0
        return np.asarray(drift.T * [self.equations.rate(row) for row in self._rows]).T.ravel()

    def _blocked(self, points: Array, drift: Array) -> Array:
        return np.asarray(
            ((points <= self.low) & (drift < 0)) | ((points >= self.high) & (drift > 0))
        )


def sizes_of(equations: Equations) -> Array:
    """A guess at each variable's scale. One that starts at 0 takes the least of the others'."""
    spans = np.ptp([v.span for v in equations.variables], axis=1)
    starts = np.array([abs(v.centre) + v.sd for v in equations.variables])
    sizes = np.where(starts > 0, starts, np.where(np.isfinite(spans), spans, 0))
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
