"""Euler–Maruyama and stochastic Heun, as free steps before reflection. Every backend runs these.

Euler:  X′ = X + h·f(X) + σξ
Heun:   X* = X + h·f(X) + σξ,  B = X + h/2·f(X) + σξ,  then  X′ = B + h/2·f(X*)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..formula.arithmetic import Array, Value
from ..model.equations import NOISES, Equations

Point: TypeAlias = Sequence[Value]


@dataclass(frozen=True)
class Stepper:
    """A method for some equations.

    A row of coefficients is that of `Equations.table`, then h and the three σ = √(2Dh). `pace` is
    a neuron's √(τ/τᵢ), or None if all periods are equal.
    """

    equations: Equations
    heun: bool
    symmetrized: bool
    substeps: int = 1  # add up the noise of this many shorter steps, to share their path

    @property
    def paced(self) -> bool:
        return self.equations.problem.tau_spread > 0

    @property
    def row_length(self) -> int:
        return len(self.equations.names) + 4

    @property
    def identity(self) -> tuple[object, ...]:
        return self.equations.identity, self.heun, self.symmetrized, self.paced, self.substeps > 1

    def coefficients(self, table: Array, hours: float) -> Array:
        """The rows for a step of this length."""
        h = hours / self.equations.column(table, "tau")
        noise = [np.sqrt(2 * self.equations.column(table, D) * h / self.substeps) for D in NOISES]
        return np.column_stack([table, h, *noise])

    def slope(self, point: Point, mean: Point, row: Point) -> Point:
        return self.equations.drift(point, mean, row[:-4])

    def predict(
        self, point: Point, slope: Point, noise: Point, pace: Value, row: Point
    ) -> tuple[Point, Point]:
        """X*, and B if the method is Heun's."""
        h = _step(pace, row)
        kicked = list(point)
        for axis in np.flatnonzero(self.equations.noisy).tolist():
            sigma = row[axis - 3] if pace is None else row[axis - 3] * pace
            kicked[axis] = point[axis] + sigma * noise[axis]
        free = [u + h * v for u, v in zip(kicked, slope, strict=True)]
        return free, [u + (0.5 * h) * v for u, v in zip(kicked, slope, strict=True) if self.heun]

    def correct(self, base: Point, slope: Point, pace: Value, row: Point) -> Point:
        """The slope is that at X*."""
        return [u + (0.5 * _step(pace, row)) * v for u, v in zip(base, slope, strict=True)]


def _step(pace: Value, row: Point) -> Value:
    return row[-4] if pace is None else row[-4] * (pace * pace)
