"""Which column of a recording has its times, and in what unit."""

import itertools
from typing import NamedTuple, NoReturn

import numpy as np

from ...base import InputError, unknown, warn
from ...formula.arithmetic import Array
from .. import layout, times
from ..units import FIRST_SERIAL, HOURS, are_serial_dates, per_hour, unit_in
from . import headings
from .columns import DAY, Columns
from .wishes import Wishes

_LEADING = 4  # columns, among which times or row numbers may stand without a heading
_FIRST_ROWS = 5  # which show whether any other column may count the rows
_RATIOS = 1, 24, 60, 1440, 3600, 86400  # between units of time
_AGREE = 0.02  # two accounts of a recording's length may differ by this share
_LONGEST_STEP, _LONGEST_SPAN = 6, 2400  # hours: times without a unit may be minutes beyond them
_SHORTEST_SPAN, _MANY = 15, 24  # and may be days, if so many times end within so few hours
_ASK_INTERVAL = "Give the time between two frames, as in --interval 30min"


class Clock(NamedTuple):
    hours: Array  # of each row
    columns: list[int]  # all that tell the time or count the rows, and so are no series
    words: str
    start: float | None = None  # as in a Recording
    is_sure: bool = True  # whether a heading or the form of a cell showed that they are times
    doubt: str = ""


def _is_ramp(values: Array) -> bool:
    """Whether they lie on a rising line, but for rounding. No measurement does."""
    if not headings.is_even(values):
        return False
    steps = np.diff(values) / np.median(np.diff(values))
    return bool((np.abs(steps - np.rint(steps)) < 0.15).all())


def _is_twin(values: Array, times: Array) -> bool:
    """Whether they are those times in another unit."""
    ratio = np.ptp(values) / np.ptp(times) if np.ptp(times) > 0 else 0
    return any(abs(ratio**sign / each - 1) < 1e-3 for each in _RATIOS for sign in (1, -1) if ratio)


def _candidates(table: Columns) -> tuple[list[int], list[int]]:
    """The columns of numbers that tell the time, and those that count frames or rows."""
    timed, counting, is_leading = list[int](), list[int](), True
    rising = (np.diff(table.numbers[:_FIRST_ROWS], axis=0) == 1).all(axis=0)
    for place, k in enumerate(table.numeric):
        heading, values = table.headings[k], table.values(k)
        is_time, is_count = headings.is_time(heading), headings.counts_frames(heading)
        is_leading &= place < _LEADING
        if not (is_time or is_count or is_leading or rising[place]):
            continue
        if not len(known := values[np.isfinite(values)]):
            continue
        is_rising = bool((np.diff(known) >= 0).all()) and known[-1] > known[0]
        repeats, is_whole = len(np.unique(known)) <= 0.75 * len(known), not (known % 1).any()
        is_index = layout.heads_index(heading) or heading.lower() in ("id", "no", "no.", "nr", "#")
        is_named = headings.names_series(heading)
        is_first = not (timed or counting or place) and any(table.headings) and not is_named
        is_ramp = len(known) == len(values) and _is_ramp(known)
        is_frame = is_count and is_whole and (is_rising or (repeats and not is_named))
        if is_time and not is_count and (is_rising or repeats or not timed):
            timed.append(k)
        elif is_frame or (is_ramp and headings.is_counter(known)):
            counting.append(k)
        elif is_ramp and is_leading and (not timed or _is_twin(known, table.values(timed[0]))):
            timed.append(k)
        elif (
            (is_index or is_count)
            and (is_first or heading.lower() == "id")
            and is_rising
            and not repeats
        ):
            (counting if headings.is_counter(known) else timed).append(k)
        elif not (is_index or is_named or headings.condition_in(heading)):
            is_leading = False
    return timed, counting


def _refusal(table: Columns, k: int) -> times.Refusal:
    def refuse(place: int, remedy: str) -> NoReturn:
        cell = table.texts[k][place] if k in table.texts else f"{table.values(k)[place]:g}"
        cell = repr(cell) if cell not in ("", "nan") else "no value"
        raise InputError(f"{table.at(place)} has {cell:.40} in {table.name(k)}. {remedy}")

    return refuse


def _dated(table: Columns, only: int | None) -> tuple[list[int], list[list[int]]]:
    """The columns with dates or clock times, and those of them that give the times together."""
    kinds = {k: times.usual_kind(cells[:30]) for k, cells in table.texts.items()}
    both, dates, clocks = (
        [k for k in kinds if kinds[k] == each] for each in (times.BOTH, times.DATE, times.CLOCK)
    )
    of_day = [k for k in clocks if "elapsed" not in table.headings[k].lower()]
    ways = [[k] for k in clocks if k not in of_day] + [[k] for k in both]
    ways += [[dates[0], k] for k in of_day[:1] if dates] + [[k] for k in of_day[bool(dates) :]]
    return both + dates + clocks, [way for way in ways if only is None or only in way]


def _from_moments(table: Columns, way: list[int]) -> Clock:
    heading, refuse = table.headings[way[-1]], _refusal(table, way[-1])
    if times.has_minutes_first(heading):
        raise InputError(f"{table.name(way[-1])} has minutes first. Write its times as 0:30:00")
    cells = [" ".join(each) for each in zip(*(table.texts[k] for k in way), strict=True)]
    places = dict.fromkeys(cells, 0) | {cell: k for k, cell in reversed([*enumerate(cells)])}
    is_tidy = len(places) <= 0.5 * len(cells) and (
        len(way) > 1 or len(cells[0]) > 8 or any(map(headings.names_series, table.headings))
    )
    own, first = ([*places], [*places.values()]) if is_tidy else (cells, range(len(cells)))
    found = times.moments_of(own, lambda place, remedy: refuse(first[place], remedy))
    hours = found.hours
    if is_tidy:
        hours = np.array([*map(dict(zip(own, hours, strict=True)).get, cells)])
    origin = "" if found.are_durations else f", counted from {cells[int(hours.argmin())]:.40}"
    least = 0.0 if found.are_durations else float(hours.min())
    first_hour = found.of_day if found.first is None else found.first
    start = None if first_hour is None else first_hour + least
    words = f"The times are from {' and '.join(map(table.name, way))}{origin}."
    return Clock(hours - least, way, words, start, doubt=times.summer_time_in(found))


def _numbers(table: Columns, k: int) -> Array:
    for place in np.flatnonzero(~np.isfinite(values := table.values(k)))[:1]:
        _refusal(table, k)(int(place), "Give each row its time")
    return values


def _in_unit(table: Columns, k: int, unit: str, why: str = "") -> Clock:
    values = _numbers(table, k)
    is_dated = are_serial_dates(values.min(), np.ptp(values))
    hours = (values - values.min() * is_dated) / (per_hour(unit) or 1)
    origin = ", counted from the first" * bool(is_dated)
    return Clock(hours, [k], f"The times are from {table.name(k)}, in {unit}{why}{origin}.")


def _step(values: Array) -> float:
    return float(np.median(np.diff(distinct))) if len(distinct := np.unique(values)) > 1 else np.nan


def _without_unit(table: Columns, k: int, dated: Clock | None, interval: float | None) -> Clock:
    """Its unit is that which fits the dates or the interval, or else hours if those make sense."""
    values = _numbers(table, k)
    step, span = _step(values), float(np.ptp(values))
    if dated or interval:
        ratio = span / np.ptp(dated.hours) if dated else step / (interval or 1)
        for unit in (HOURS, "min", "s", "d", "ms"):
            if abs(ratio / (per_hour(unit) or 1) - 1) < _AGREE:
                return _in_unit(table, k, unit, f" as {'the dates show' if dated else 'given'}")
        if dated:
            return dated
        words = f"A step of {step:g} in {table.name(k)} is taken as the interval that was given."
        return Clock(values / ratio, [k], words)
    is_slow = step > _LONGEST_STEP or (span > _LONGEST_SPAN and step > 1)
    is_fast = span < _SHORTEST_SPAN and span >= _MANY * step and step < 0.2
    if is_slow or is_fast or values.min() > FIRST_SERIAL:
        raise InputError(
            f"{table.name(k)} goes from {values.min():g} to {values.max():g} in steps of "
            f"{step:.4g}, and names no unit. Give one of s, min, h and d, as in --time-unit "
            f"{'min' if is_slow else 'd'}"
        )
    return _in_unit(table, k, HOURS, " (it names no unit; give --time-unit if that is wrong)")


def _from_frames(table: Columns, k: int | None, interval: float | None) -> Clock:
    if k is None:
        if interval is None:
            raise InputError(f"has no times. {_ASK_INTERVAL}, or name their column with --time")
        frames = np.arange(len(table.numbers)) if table.frames is None else table.frames
        words = f"It has no times, so each {table.across} is a frame."
        if lost := int(frames[-1]) + 1 - len(frames):
            words += f" Empty rows are taken as lost frames, and it has {lost:,}."
        return Clock(interval * frames, [], words, is_sure=False)
    frames = _numbers(table, k)
    if interval is None:
        raise InputError(f"{table.name(k)} counts frames, and gives no times. {_ASK_INTERVAL}")
    first = frames.min() == 1 and len(np.unique(frames)) == len(frames)
    words = f"The frames are counted in {table.name(k)}, and frame {first:d} is at 0 h."
    return Clock(interval * (frames - first), [k], words)


def _unit_of(heading: str) -> str:
    return unit_in(heading) if headings.is_time(heading) or heading.endswith((")", "]")) else ""


def _with_days(table: Columns, clocks: list[Clock]) -> list[Clock]:
    """As one, if they are whole days and the hours within each."""
    if len(clocks) != 2:
        return clocks
    within, days = sorted(clocks, key=lambda each: not (each.hours % DAY).any())
    if (days.hours % DAY).any() or not np.ptp(days.hours) or not 0 < np.ptp(within.hours) <= DAY:
        return clocks
    columns = days.columns + within.columns
    words = f"The times are from {' and '.join(map(table.name, columns))} together."
    return [Clock(days.hours - days.hours.min() + within.hours, columns, words)]


def _check_side_by_side(table: Columns, timed: list[int]) -> None:
    """Each series may have a column of times of its own, but then they must be the same."""
    headed = [k for k in timed if table.headings[k] == table.headings[timed[0]]]
    for before, k in itertools.pairwise(headed):
        own, first = table.values(k), table.values(headed[0])
        if k > before + 1 and not np.nanmax(np.abs(own - first)) <= _AGREE * _step(first):
            raise InputError(
                f"has tables side by side, and their times in {table.word}s {before + 1} and "
                f"{k + 1} differ. Save each as a file of its own, and give all the files"
            )


def _told(table: Columns, wishes: Wishes, timed: list[int], ways: list[list[int]]) -> Clock | None:
    """From the best of the columns that tell the time. Those that name a unit must agree."""
    units = {k: _unit_of(table.headings[k]) for k in timed}
    if wishes.time_unit and timed and not any(units.values()):
        return _in_unit(table, timed[0], wishes.time_unit, " as given")
    found = _with_days(table, [_in_unit(table, k, unit) for k, unit in units.items() if unit])
    dated = None
    try:
        dated = _from_moments(table, ways[0]) if ways else None
    except InputError:
        if not timed:
            raise
    if not found and timed:
        headed = [k for k in timed if headings.is_time(table.headings[k])] or timed
        found = [_without_unit(table, headed[0], dated, wishes.interval)]
        found += [
            found[0]._replace(hours=table.values(k) * _step(found[0].hours) / step, columns=[k])
            for k in headed[1:]
            if abs((step := _step(table.values(headed[0]))) / _step(table.values(k)) - 1) < 0.5
        ]
    if not (found := found + ([dated] if dated else [])):
        return None
    best = found[0]
    for other in found[1:]:
        gaps = other.hours - best.hours
        if np.nanmax(gaps) - np.nanmin(gaps) > max(_AGREE * np.ptp(best.hours), 1.01):
            raise InputError(
                f"{table.name(best.columns[-1])} and {table.name(other.columns[-1])} give "
                "different times. Name the right one with --time"
            )
    if dated and dated.start is not None and (best is dated or dated.start >= DAY):
        best = best._replace(start=dated.start + dated.hours[0] - best.hours[0])
    is_sure = best is dated or any(headings.is_time(table.headings[k]) for k in best.columns)
    return best._replace(is_sure=is_sure)


def clock_of(table: Columns, wishes: Wishes) -> Clock:
    timed, counting = _candidates(table)
    only = None
    if wishes.time is not None:
        if not (named := table.find(wishes.time)):
            raise unknown(f"--time {table.word}", wishes.time, filter(None, table.headings))
        only = named[0]
    dates, ways = _dated(table, only)
    every = sorted({*timed, *counting, *dates} | ({only} if only is not None else set()))
    if only in table.texts and not ways:
        _refusal(table, only)(0, "Name a column of numbers, clock times, or dates with those")
    if only is not None:
        is_count = only in counting and not wishes.time_unit
        timed, counting = [only] * (not is_count and not ways), [only] * is_count
    if wishes.time_unit and not (timed or ways):
        timed, counting = counting[:1], []
    counting.sort(key=lambda k: not headings.counts_frames(table.headings[k]))
    # A tracker's own times are often its frames again, with whatever unit the images had.
    if counting and any(map(headings.names_tracks, table.headings)) and not wishes.time_unit:
        frames = table.values(counting[0])
        timed = [k for k in timed if not np.allclose(table.values(k), frames, equal_nan=True)]
        timed = [k for k in timed if _unit_of(table.headings[k]) and not wishes.interval]
    _check_side_by_side(table, timed)
    if not (found := _told(table, wishes, timed, ways)):
        found = _from_frames(table, next(iter(counting), None), wishes.interval)
        found = found._replace(
            is_sure=any(headings.counts_frames(table.headings[k]) for k in every)
        )
    elif wishes.interval and abs(_step(found.hours) / wishes.interval - 1) > 2.5 * _AGREE:
        raise InputError(
            f"its times are {_step(found.hours):.4g} h apart, and --interval is "
            f"{wishes.interval:.4g} h. {found.words} Drop --interval, or name other times with "
            "--time"
        )
    if wishes.time_unit and f", in {wishes.time_unit}" not in found.words:
        raise InputError(f"--time-unit does not fit the table. {found.words} Drop --time-unit")
    if found.doubt:
        warn(found.doubt)
    unused = [k for k in every if k not in found.columns]
    words = f" Left out as times or row numbers: {table.listed(unused)}." * bool(unused)
    return found._replace(columns=every, words=f"{found.words} {found.doubt}".strip() + words)
