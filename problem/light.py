"""The cycle of light and dark, through its shifts and its changes of length."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array, Value

if TYPE_CHECKING:
    from .problem import Problem

OF_THE_CYCLE = "light_period", "photoperiod"


class Season(NamedTuple):
    """From its start until the next, (time + offset) mod period is the time since dawn."""

    start: float
    offset: float
    period: float
    photoperiod: float


class LightCycle:
    """`names` are those of its settings that a change can set, since the model has none such."""

    def __init__(self, problem: "Problem", names: set[str]) -> None:
        turns = [(each.at, {"by": each.by}) for each in problem.shifts]
        for change in problem.changes:
            if own := {name: value for name, value in change.values if name in names}:
                turns.append((change.at, own))
        offset, period, hours = 0.0, problem.light_period, problem.photoperiod
        seasons = {0.0: Season(0.0, offset, period, period / 2 if hours is None else hours)}
        for at, own in sorted(turns, key=lambda turn: turn[0]):
            if (new := own.get("light_period", period)) != period:
                if new <= 0:
                    raise InputError(f"--change: light_period {new:g} must be above 0")
                offset, period = (at + offset) % period * new / period - at, new
            offset, hours = offset + own.get("by", 0), own.get("photoperiod", hours)
            seasons[at] = Season(at, offset, period, period / 2 if hours is None else hours)
        self.seasons = [*seasons.values()]
        for start, _, period, hours in self.seasons:
            if not 0 <= hours <= period:
                raise InputError(
                    f"--change: from {start:g} on, the photoperiod would be {hours:g} in a cycle "
                    f"of {period:g}. It must be from 0 to the light_period"
                )

    def season_at(self, time: float) -> Season:
        return next(each for each in self.seasons[::-1] if each.start <= max(time, 0))

    def is_day(self, times: Array) -> Value:
        starts, *columns = np.transpose(self.seasons)
        own = (starts.searchsorted(times, "right") - 1).clip(0)
        offset, period, photoperiod = (column[own] for column in columns)
        return (times + offset) % period < photoperiod

    def switches(self, last: float) -> Array:
        """Each dawn and dusk before a time, and the start of each season."""
        found, stops = list[Value](), [*(each.start for each in self.seasons[1:]), math.inf]
        for (start, offset, period, hours), stop in zip(self.seasons, stops, strict=True):
            end, dawn = min(stop, last), start - (start + offset) % period
            dawns = dawn + period * np.arange(max(0, math.ceil((end - dawn) / period)))
            edges = np.concatenate([dawns, dawns + hours])
            found += [[start], np.round(edges[(edges > start) & (edges < end)], 10)]
        return np.concatenate(found)
