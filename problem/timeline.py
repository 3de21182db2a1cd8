"""When results are saved."""

from decimal import Decimal

import numpy as np

from ..formula.arithmetic import Array, Value
from .problem import Problem, save_interval


def saved_times(problem: Problem) -> Array:
    """0, the multiples of the save interval, and the final time."""
    interval = save_interval(problem)
    steps, rest = whole_steps(problem.t_final, interval)
    # 3 × 0.1 is 0.3, as its user means it.
    above, below = Decimal(repr(interval)).as_integer_ratio()
    if max(above * steps, below) < 2**53:
        return np.append(np.arange(steps + (rest > 0)) * float(above) / below, problem.t_final)
    return np.array([*(k * above / below for k in range(steps + (rest > 0))), problem.t_final])


def whole_steps(length: float, step: float) -> tuple[int, float]:
    """How many steps fit in a length, and what is left. Rounding error leaves nothing."""
    steps, rest = _divided(np.float64(length), step)
    return int(steps), float(rest)


def whole_steps_of_each(lengths: Array, step: float) -> tuple[Array, Array]:
    steps, rests = _divided(lengths, step)
    return steps.astype(np.int64), rests


def _divided(length: Value, step: float) -> tuple[Value, Value]:
    near = np.rint(ratio := length / step)
    whole = (abs(ratio - near) <= 1e-9 + 1e-14 * ratio) & ((near > 0) | (length == 0))
    steps = np.floor(ratio) + (whole & (near > ratio))
    return steps, ~whole * (length - steps * step)
