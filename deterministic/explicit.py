"""Dormand and Prince's method of order 8, compiled around a model's right-hand side.

SciPy has the method, but calls into Python for each speed, which takes ten times as long as the
speed itself. Its coefficients are used here, and its control of the step (Hairer, Nørsett and
Wanner 1993, section II.10).
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array, Point, Value, clip, maximum, minimum, sqrt, where
from ..kernels.code import Code, Memory
from ..kernels.lanes import FLOAT64, Lanes

WIDTH = 4  # variables that are combined together
_STAGES = 12
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0
_LEAP = 30


class Control(NamedTuple):
    """The numbers of a call. The first three are brought up to date."""

    time: Value
    step: Value  # to be tried next
    credit: Value  # steps that may still be tried. It gives up when they are spent.
    credit_per_time: Value
    credit_per_save: Value
    longest: Value  # step
    fewest: Value  # steps between two saved times
    rtol: Value


class Arrays(NamedTuple):
    """Variables are padded to a multiple of WIDTH."""

    control: Value
    tableau: Value
    times: Value
    atol: Value
    state: Value
    found: Value  # [time, variable]


@functools.cache
def tableau() -> Array:
    """Each stage's weights and then its node. Three more rows give the step and its two errors."""
    from scipy.integrate import DOP853 as method

    weights = np.vstack([method.A, method.B, method.E5[:_STAGES], method.E3[:_STAGES]])
    return np.column_stack([weights, np.append(method.C, np.zeros(3))])


class ExplicitWriter:
    """`speeds` writes the right-hand side at a time and a point."""

    def __init__(
        self, code: Code, arrays: Arrays, size: int, speeds: Callable[[Lanes, Point], Point]
    ) -> None:
        self.code, self.arrays, self.size, self.speeds = code, arrays, size, speeds
        self.padded = size + -size % WIDTH
        self.slopes = code.scratch(FLOAT64, _STAGES * self.padded)
        self.point = code.scratch(FLOAT64, self.padded)

    def write(self) -> None:
        """Steps end on each of the times."""
        code, arrays = self.code, self.arrays
        given = Control(*arrays.control.row(len(Control._fields)))
        time, step, credit = map(code.variable, given[:3])
        usual = code.variable(given.time.like(0))  # the roughness of the last step
        with code.loop(0, arrays.times.shape[0]) as k:
            stop = arrays.times[k]
            longest = minimum((stop - time.value) / given.fewest, given.longest) * (1 + 1e-9)
            done = code.variable((stop <= time.value) | (credit.value < 0))
            with code.when(~done.value), code.until(done):
                left = stop - time.value
                h = minimum(minimum(step.value, longest), left)
                fifth, third = self._tried(time.value, h, given.rtol)
                # The estimate of order 8 takes the speeds to be smooth. A kink shows as a leap in
                # their third derivative, and then the cruder estimate serves.
                roughness = sqrt(third) / h**4
                smooth = fifth / sqrt(fifth + 0.01 * third + 1e-300)
                error = where(roughness > _LEAP * usual.value, sqrt(fifth), smooth)
                factor = clip(_SAFETY / sqrt(sqrt(sqrt(error))), _LEAST_FACTOR, _MOST_FACTOR)
                # A step that was cut short says little against a longer one.
                step.value = where((h < step.value) & (factor >= 1), step.value, 0.0)
                step.value = maximum(step.value, h * factor)
                credit.value -= 1
                with code.when(error < 1):
                    time.value = where(h < left, time.value + h, stop)
                    usual.value = roughness
                    credit.value += h * given.credit_per_time
                    self._copy(self.point, arrays.state)
                done.value = (stop <= time.value) | (credit.value < 0)
            self._copy(arrays.state, arrays.found[k])
            credit.value += where(credit.value < 0, 0.0, given.credit_per_save)
        for place, each in enumerate((time, step, credit)):
            arrays.control[place] = each.value

    def _copy(self, source: Memory, target: Memory) -> None:
        with self.code.loop(0, self.padded, WIDTH) as i:
            target[i] = source.load(i, WIDTH)

    def _combined(self, row: Value, stages: Value, first: Lanes) -> Value:
        """Of the slopes of some variables."""
        total = self.code.variable(self.code.constant(0, FLOAT64), WIDTH)
        with self.code.loop(0, stages) as j:
            slope = self.slopes.load(j * self.padded + first, WIDTH)
            total.value += self.arrays.tableau[row, j] * slope
        return total.value

    def _tried(self, time: Lanes, h: Lanes, rtol: Lanes) -> Point:
        """Leave the end of a step in `point`, and give the mean squares of its errors of order 5
        and 3, over the tolerance. They are NaN if a speed was not finite."""
        code, arrays = self.code, self.arrays
        with code.loop(0, _STAGES) as stage:
            with code.loop(0, self.padded, WIDTH) as i:
                self.point[i] = arrays.state.load(i, WIDTH) + h * self._combined(stage, stage, i)
            now = time + h * arrays.tableau[stage, _STAGES]
            speeds = [*self.speeds(now, self.point.row(self.size)), *[0] * (-self.size % WIDTH)]
            for k, speed in enumerate(speeds):
                self.slopes[stage * self.padded + k] = speed
        fifth, third = (code.variable(h.like(0), WIDTH) for _ in "53")
        with code.loop(0, self.padded, WIDTH) as i:
            change, *errors = (h * self._combined(_STAGES + k, _STAGES, i) for k in range(3))
            old = arrays.state.load(i, WIDTH)
            self.point[i] = new = old + change
            scale = arrays.atol.load(i, WIDTH) + rtol * maximum(abs(old), abs(new))
            for total, error in zip((fifth, third), errors, strict=True):
                total.value += (error / scale) ** 2 + (new - new)
        return [total.value.fold() / self.size for total in (fifth, third)]
