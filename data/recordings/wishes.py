"""What a user says of a recording, where its table leaves doubt."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from ...base import InputError, parsing, unknown
from ...base.validation import reading
from .. import units

COLUMNS, ROWS = LAYOUTS = "columns", "rows"


def _hours(value: Any) -> float:
    """Of 0.5, 30min, 0:30 or a timedelta."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return float(value / np.timedelta64(1, "h"))
    text = str(value).strip()
    if found := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        return sum(int(part or 0) / 60**k for k, part in enumerate(found.groups()))
    if not (found := re.fullmatch(r"(.*\d\.?) *([^\W\d]+)\.?", text)):
        return parsing.number(value)
    if not (count := units.per_hour(units.symbol(found[2]))):
        raise InputError(f"{text!r:.60} has no known unit. Write it as 0.5h, 30min or 1800s")
    return parsing.number(found[1]) / count


class Wishes(NamedTuple):
    interval: float | None = None  # hours
    signal: str | None = None
    sheet: str | None = None
    time: str | None = None
    time_unit: str | None = None
    layout: str | None = None

    @classmethod
    def of(cls, interval: Any = None, **texts: Any) -> "Wishes":
        """From values as users give them."""
        if interval is not None:
            with reading("--interval"):
                if not (interval := _hours(given := interval)) > 0:
                    raise InputError(f"{given} is out of range. It must be above 0")
        own = {
            name: ",".join(map(str, value))
            if isinstance(value, list | tuple)
            else str(value).strip()
            for name, value in texts.items()
            if value is not None
        }
        if "time_unit" in own:
            own["time_unit"] = units.symbol(own["time_unit"])
            if own["time_unit"] not in units.KNOWN.split(", "):
                raise unknown("--time-unit", texts["time_unit"], units.KNOWN.split(", "))
        if own.get("layout", COLUMNS) not in LAYOUTS:
            raise unknown("--layout", own["layout"], LAYOUTS)
        return cls(interval, **own)

    @property
    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is not None]
