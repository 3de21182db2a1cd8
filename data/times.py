"""Clock times and dates in a table's cells, as hours."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from ..base.quiet import ignoring
from ..formula.arithmetic import Array
from .numbers import MISSING

_CLOCK = (
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r"(?:\s*(?P<half>[ap])\.?m\.?)?\s*(?:Z|UTC|GMT|(?P<zone>[-+]\d\d:?\d\d))?"
)
_DATE = r"\d{1,4}(?P<sign>[-/.])\d\d?(?P=sign)\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}"
_DATE += r"|[a-z]{3,9} \d\d?,? \d{4}"
_DAYS = r"(?P<days>\d+)(?: days?|\.(?=\d\d:\d\d:))"  # as pandas and .NET write a duration
_MOMENT = re.compile(rf"(?i)(?:(?P<date>{_DATE})|{_DAYS})?(?:,? *T?{_CLOCK})?")
_MONTHS = [
    *("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"),
]
_LONGEST_NIGHT = 20  # hours between two clock times, of which the second is on the next day
_JITTER = 0.02  # hours, by which even times may be off
DATE, CLOCK, BOTH = "date", "clock", "date and clock"
Refusal = Callable[[int, str], NoReturn]  # of the cell at a place, with the remedy


class Moments(NamedTuple):
    """`hours` count from the first moment, unless they are durations. `first` is that moment in
    hours since the year 1, if it has a date. Otherwise `of_day` is its hour."""

    hours: Array
    first: float | None
    are_durations: bool
    of_day: float | None = None


def kind_of(cell: str) -> str:
    """DATE, CLOCK, BOTH, or nothing."""
    if not (cell and (found := _MOMENT.fullmatch(cell))):
        return ""
    return (BOTH if found["hours"] else DATE) if found["date"] else CLOCK


def usual_kind(cells: Sequence[str]) -> str:
    """Of a column with these cells, or nothing if most are no times."""
    kinds = [kind_of(cell) for cell in cells if cell not in MISSING]
    if 2 * sum(map(bool, kinds)) <= len(kinds):
        return ""
    return BOTH if BOTH in kinds else max(filter(None, kinds), key=kinds.count)


def has_minutes_first(heading: str) -> bool:
    return bool(re.search(r"(?i)(?<![h:m])m(m|in)?:s", heading))


def _day(text: str, order: str) -> float:
    """Its number, or NaN if there is no such day. The order, such as dmy, is for plain numbers."""
    parts = re.findall(r"\w+", text.lower())
    if named := [k for k, part in enumerate(parts) if not part.isdecimal()]:
        if parts[named[0]][:3] not in _MONTHS:
            return np.nan
        parts[named[0]] = str(1 + _MONTHS.index(parts[named[0]][:3]))
        order = "dmy" if named[0] else "mdy"
    elif len(parts[0]) > 2:
        order = "ymd"
    year, month, day = (int(parts[order.index(each)]) for each in "ymd")
    try:
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return np.nan


def _clock(found: re.Match[str]) -> float:
    """In seconds, which are whole as a rule, and so add up exactly."""
    hours = int(found["hours"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    seconds = 3600 * (24 * int(found["days"] or 0) + hours) + 60 * int(found["minutes"] or 0)
    if zone := found["zone"]:
        seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return seconds + float((found["seconds"] or "0").replace(",", "."))


def _dated(dates: Sequence[str], clock: Array, refuse: Refusal) -> Array:
    """In seconds. Year, month and day may stand in any usual order, if only one makes sense."""
    readings = []
    for order in ("dmy",) if "." in dates[0] else ("dmy", "mdy", "ymd"):
        days = {text: _day(text, order) for text in {*dates}}
        readings.append(86400 * np.array([days[text] for text in dates]) + clock)
    if not (valid := [each for each in readings if np.isfinite(each).all()]):
        refuse(max(int(np.isnan(each).argmax()) for each in readings), "There is no such date")
    if all(np.array_equal(valid[0] - valid[0][0], each - each[0]) for each in valid):
        return np.asarray(valid[0])
    unbroken = [each for each in valid if np.abs(np.diff(each)).max() < 86400]
    if len({(each - each[0]).tobytes() for each in unbroken}) != 1:
        refuse(0, "The year, the day or the month could come first. Write dates as 2026-03-14")
    return np.asarray(unbroken[0])


def _in_iso_form(cells: Sequence[str]) -> Array | None:
    """In seconds, if all are written as 2026-03-14 14:30, which numpy reads far faster."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:]+", cells[0]) and len({*map(len, cells)}) == 1:
        with contextlib.suppress(ValueError), ignoring(UserWarning, "no explicit representation"):
            return np.asarray(
                (np.array(cells, "M8[s]") - np.datetime64("0000-12-31")).astype(float)
            )
    return None


def moments_of(cells: Sequence[str], refuse: Refusal) -> Moments:
    """Clock times without dates go on into the next day when they fall."""
    if (plain := _in_iso_form(cells)) is not None:
        return Moments((plain - plain[0]) / 3600, plain[0] / 3600, False)
    matches = [_MOMENT.fullmatch(cell) if cell else None for cell in cells]
    for place, found in enumerate(matches):
        if not (found and matches[0]) or bool(found["date"]) != bool(matches[0]["date"]):
            other = "" if found else ". If another table begins there, give it a file of its own"
            refuse(place, f"Write all times alike, as 14:30 or as 2026-03-14 14:30{other}")
    found_all = [found for found in matches if found]
    seconds = np.array([*map(_clock, found_all)])
    if found_all[0]["date"]:
        seconds = _dated([found["date"] for found in found_all], seconds, refuse)
        return Moments((seconds - seconds[0]) / 3600, seconds[0] / 3600, False)
    steps = np.diff(seconds, prepend=seconds[0])
    if found_all[0]["days"] or (seconds.max() > 86400 and (steps >= 0).all()):
        return Moments(seconds / 3600, None, True)
    for place in np.flatnonzero((steps < 0) & (steps + 86400 > 3600 * _LONGEST_NIGHT))[:1]:
        refuse(int(place), "That is before the row above it. Sort the rows, or add their dates")
    hours = (seconds + 86400 * (steps < 0).cumsum() - seconds[0]) / 3600
    return Moments(hours, None, False, seconds[0] / 3600)


def summer_time_in(moments: Moments) -> str:
    """Words, if even times skip one hour early on a Sunday in spring, as local clocks do."""
    hours = np.unique(moments.hours)
    if moments.first is None or len(steps := np.diff(hours)) < 3:
        return ""
    extra = steps - (usual := np.median(steps))
    is_even = np.mean(np.abs(extra) < _JITTER) > 0.9
    for place in np.flatnonzero(is_even & (np.abs(extra - 1) < _JITTER)):
        day, hour = divmod(moments.first + hours[place + 1] - 1, 24)
        date = datetime.date.fromordinal(int(day))
        if date.weekday() == 6 and date.month in (3, 4, 9, 10) and 0.99 < hour < 2.01 + usual:
            return (
                f"The times skip an hour in the night to {date}, as when summer time begins. If "
                "the clock was put forward, all later times are wrong by 1 h. Give elapsed times."
            )
    return ""
