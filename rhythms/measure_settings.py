"""The settings of `measure`."""

import itertools
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..base import InputError, limits, parsing
from ..base.validation import Validated, checked

_WIDEST = 10  # the longest period that is sought, over the shortest


def _splits(value: Any) -> tuple[float, ...]:
    found = (
        tuple(time for each in parsing.items(value or ()) for time in parsing.numbers(each))
        if not isinstance(value, np.ndarray)
        else parsing.numbers(value)
    )
    if len(found) > limits.SPLITS or any(a >= b for a, b in itertools.pairwise(found)):
        raise InputError(f"needs up to {limits.SPLITS} times in rising order, as in 90,234")
    return found


def _periods(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    ends = parsing.numbers(
        value.replace("..", ":").split(":")
        if isinstance(value, str) and "," not in value
        else value
    )
    if len(ends) != 2 or not 0 < 1.1 * ends[0] <= ends[1] <= _WIDEST * ends[0]:
        raise InputError(
            f"needs the shortest and the longest period, as in 18:30. The second must be 1.1 to "
            f"{_WIDEST} times the first"
        )
    return ends[0], ends[1]


Periods = Annotated[tuple[float, float] | None, BeforeValidator(_periods)]


class MeasureSettings(Validated):
    split: Annotated[tuple[float, ...], BeforeValidator(_splits)]
    periods: Periods
    fdr: Annotated[
        float,
        checked(parsing.number, lambda v: 0 < v <= 0.5, "above 0 and at most 0.5, as in 0.05"),
    ]
