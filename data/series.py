"""One quantity over time, from a table with a column of times and one of values."""

import re
from typing import NamedTuple, NoReturn

import numpy as np

from ..base import InputError, unknown, warn
from ..formula.arithmetic import Array
from . import layout, names, times
from .numbers import is_number
from .table import Table
from .units import TIME_WORDS, words_of

_LOOKED_AT = 30  # rows, which tell what a column holds


class Series(NamedTuple):
    """`moments` is there if the times were clock times or dates, and then they are hours."""

    times: Array
    values: Array  # NaN where one is missing
    time_heading: str
    moments: times.Moments | None
    words: str  # what was read
    first: str  # the first time, as it was written


def _named(table: Table, wanted: str) -> int:
    """A heading, or a number from 1."""
    headings = [heading.casefold() for heading in table.header]
    if headings.count(wanted.casefold()) == 1:
        return headings.index(wanted.casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    raise unknown("column", wanted, table.header or map(str, range(1, table.width + 1)))


def _listed(table: Table, columns: list[int]) -> str:
    return ", ".join(
        table.header[k] if any(table.header[k : k + 1]) else str(k + 1) for k in columns
    )


def _kind(table: Table, k: int) -> str:
    return times.usual_kind(table.sample(k)[:_LOOKED_AT])


def _time_columns(table: Table, numeric: list[int], name: str) -> list[int]:
    """One, or a date and a clock time."""
    by_kind = {kind: list[int]() for kind in (times.BOTH, times.DATE, times.CLOCK, "")}
    for k in range(table.width):
        by_kind[_kind(table, k)].append(k)
    both, dates, clocks, _ = by_kind.values()
    if len(dates) == len(clocks) == 1 and not both:
        return [*dates, *clocks]
    headed = [k for k in numeric if table.header and table.header[k] != name]
    headed = [k for k in headed if TIME_WORDS & {*words_of(table.header[k])[:1]}]
    if (dates or clocks) and headed and not both:
        raise InputError(
            f"the columns {_listed(table, dates + clocks + headed):.200} may each hold a part of "
            "the time. Join them into one, or name the one that has it all, as in log.csv:time=NAME"
        )
    found = both or dates + clocks or headed
    if len(found) == 1 or (not found and len(numeric) == 2):
        return found or [k for k in numeric if name not in table.header[k : k + 1]][:1]
    if not found and len(numeric) < 2:
        raise InputError("needs a column of times and a column of values, as in 0,100")
    raise InputError(
        f"any of the columns {_listed(table, found or numeric):.200} could have the times. Name "
        "one after the file, as in log.csv:time=NAME"
    )


def _value_column(table: Table, numeric: list[int], name: str) -> int:
    headings = {k: table.header[k].casefold() for k in numeric if table.header}
    if len(found := [k for k, own in headings.items() if own == name.casefold()] or numeric) == 1:
        return found[0]
    if not found:
        raise InputError("has no column of numbers beside its times. Add the values")
    raise InputError(
        f"any of the columns {_listed(table, found):.200} could have the values. Name one after "
        "the file, as in log.csv:column=NAME"
    )


def _check_first_rows(table: Table, when: int, what: int) -> None:
    """A first row with a faulty cell would pass for a heading."""
    for row in table.preamble[-1:]:
        if len(row.cells) <= table.width and row.line + 1 == table.head[0].line:
            if times.kind_of(row.cell(when)) or (is_number(row.cell(when)) and row.cells[1:]):
                table.refuse(row.line, what, "Write a plain number there")
            if is_number(row.cell(what)) and not row.cell(when).endswith(":"):
                table.refuse(row.line, when, "Give each row its time")
    pointed = [row for row in table.head if "." in row.cell(what)]
    is_grouped = all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", row.cell(what)) for row in pointed)
    if table.cells.separator == ";" and is_grouped and 0 < len(pointed) < len(table.head):
        table.refuse(pointed[0].line, what, "That point could group thousands. Write 1234 or 1,234")


def series_in(table: Table, name: str, time: str | None, column: str | None) -> Series:
    """`name` is that of the quantity. The other two name its columns, if the table leaves doubt."""
    numeric = [k for k in range(table.width) if layout.holds_numbers(table.head, k)]
    numeric = [k for k in numeric if not _kind(table, k)]
    if len(numeric) + any(_kind(table, k) for k in range(table.width)) > 2 and table.header:
        numeric = [k for k in numeric if not layout.is_index(table.header[k], table.sample(k))]
    given = None if column is None else _named(table, column)
    whens = [_named(table, time)] if time else _time_columns(table, numeric, name)
    if given in whens:
        raise InputError(f"{table.column(whens[0])} has the times. Name the one with the values")
    what = (
        _value_column(table, [k for k in numeric if k not in whens], name)
        if given is None
        else given
    )
    is_clock = bool(_kind(table, whens[0]))
    _check_first_rows(table, whens[0], what)
    records = table.read(whens * is_clock, [what, *whens * (not is_clock)])
    table.cells.check_comments()

    def refuse(place: int, remedy: str) -> NoReturn:
        table.refuse(int(records.lines[place]), whens[0], remedy)

    moments, first = None, " ".join(table.head[0].cell(k) for k in whens)
    if is_clock:
        columns = zip(*map(names.texts, records.names), strict=True)
        moments = times.moments_of([" ".join(cells) for cells in columns], refuse)
        if doubt := times.summer_time_in(moments):
            warn(doubt)
    when, values = moments.hours if moments else records.numbers[:, 1], records.numbers[:, 0]
    for place in np.flatnonzero(~np.isfinite(when))[:1]:
        refuse(int(place), "Give each row its time")
    for place in np.flatnonzero(np.isinf(values))[:1]:
        table.refuse(int(records.lines[place]), what, "Write a finite number there")
    steps = np.diff(when)
    for place in np.flatnonzero(steps < 0)[:1]:
        refuse(int(place) + 1, "That is before the row above it. Put the rows in order of time")
    for place in np.flatnonzero((steps == 0) & (np.abs(np.diff(values)) > 0))[:1]:
        refuse(int(place) + 1, "The row above has that time too, with another value. Keep one")
    heading = table.header[whens[-1]] if table.header else ""
    if moments and times.has_minutes_first(heading):
        raise InputError(f"{table.column(whens[-1])} has minutes first. Write its times as 0:30:00")
    words = f"times from {' and '.join(map(table.column, whens))}, values from {table.column(what)}"
    return Series(when, values, heading, moments, words, first)
