"""A recording with a row for each time and series, as trackers and R's tidy tables have it."""

import itertools

import numpy as np
import pandas as pd

from ...base import InputError, unknown
from ...formula.arithmetic import Array
from .. import layout
from ..numbers import MISSING
from . import headings
from .clock import Clock
from .columns import Columns, Recording, check_size, listed
from .wide import check_finite, no_cell
from .wishes import Wishes

_MOST_KEYS = 8  # columns that may name a series together
Codes = tuple[Array, list[str]]  # each row's place among some names, or −1; and those


def _codes(table: Columns, k: int) -> Codes:
    if k in table.texts:
        cells = np.array([None if cell in MISSING else cell for cell in table.texts[k]], object)
        codes, names = pd.factorize(cells)
        return codes, [*names]
    codes, values = pd.factorize(table.values(k), sort=True)
    return codes, [f"{value:.15g}" for value in values]


def keys_of(table: Columns, clock: Clock) -> dict[int, Codes]:
    """The columns that may name the series, best first; or none, if each series has a column."""
    if table.word != "column":
        return {}
    if tracks := [k for k, heading in enumerate(table.headings) if headings.names_tracks(heading)]:
        return {tracks[0]: _codes(table, tracks[0])}
    timed = {k for k in clock.columns if not headings.names_series(table.headings[k])}
    named = [
        k
        for k, heading in enumerate(table.headings)
        if headings.names_series(heading) or headings.names_signals(heading)
        if k in table.texts or (table.values(k) % 1 == 0)[np.isfinite(table.values(k))].all()
    ]
    is_rising = bool((np.diff(clock.hours) > 0).all())
    if is_rising and len(table.numeric) > 2 + len({*named, *timed} - table.texts.keys()):
        return {}
    unnamed = [k for k in table.texts if k not in named and not is_rising]
    if not (is_rising or named or unnamed):  # numbers that stay the same down a series
        others = [k for k in table.numeric if k not in timed]
        unnamed = [
            k for k in others[:-1] if len(others) == 2 and headings.is_counter(table.values(k))
        ]
    every = {
        k: _codes(table, k) for k in [k for k in named + unnamed if k not in timed][:_MOST_KEYS]
    }
    found = {k: own for k, own in every.items() if 1 < len(own[1]) <= len(clock.hours) / 2}
    return {k: own for k, own in found.items() if k in table.texts or not is_rising}


def _joined(keys: list[Array]) -> Array:
    """One code for each combination, in the order of the keys."""
    found = keys[0]
    for codes in keys[1:]:
        found = np.unique(found * (codes.max() + 2) + codes + 1, return_inverse=True)[1]
    return found


def _repeated(series: Array, when: Array) -> Array:
    """The rows whose series has had that time before."""
    return np.flatnonzero(pd.Index((series + 1) * (when.max() + 1) + when).duplicated())


def _signal(table: Columns, taken: set[int], wanted: str | None) -> tuple[int, list[int]]:
    """The column with the values, and the other columns of numbers."""
    free = [k for k in table.numeric if k not in taken and np.isfinite(table.values(k)).any()]
    if wanted is not None:
        if not (found := [k for k in table.find(wanted) if k in free]):
            raise unknown("--signal", wanted, [table.headings[k] for k in free])
    else:
        found = [
            k
            for k in free
            if not (headings.names_series(own := table.headings[k]) or layout.heads_index(own))
            and no_cell(table, k) in ("", "a summary")
        ] or [k for k in free if not table.headings[k]]
        if len(places := [k for k in found if headings.is_position(table.headings[k])]) > 1:
            found = [k for k in found if k not in places]
        if any(map(headings.names_tracks, table.headings)):
            found = [k for k in found if "intensity" in table.headings[k].lower()] or found
        if not found:
            raise InputError("has no column of measurements. Add one, or name it with --signal")
        if len(found) > 1:
            own = ", ".join(table.headings[k] or str(k + 1) for k in found)
            raise InputError(f"has several signals: {own:.600}. Choose one with --signal")
    return found[0], [k for k in free if k != found[0]]


def _rows_of_signal(
    table: Columns, keys: dict[int, Codes], wanted: str | None
) -> tuple[Array, str | None, list[str]]:
    """Where a column names each row's signal: the rows of one, and the wish if it is for another
    thing. That column leaves the keys."""
    rows, marks = (
        np.arange(len(table.numbers)),
        [k for k in keys if headings.names_signals(table.headings[k])],
    )
    if not marks or len(keys) < 2:
        return rows, wanted, []
    codes, names = keys.pop(marks[0])
    if wanted not in names:
        raise InputError(
            f"{table.name(marks[0])} has the signals {listed(names)}. Choose one with --signal"
        )
    words = f"Only the rows with {wanted!r:.50} in {table.name(marks[0])} are read."
    return rows[codes == names.index(wanted)], None, [words]


def _naming(table: Columns, keys: dict[int, Codes], rows: Array, when: Array) -> list[int]:
    """The fewest keys that give no series two values at one time, or else all. Those that are
    headed as names are always among them, since cells of two wells may never share a time."""
    for count in range(1, len(keys) + 1):
        for some in itertools.combinations(keys, count):
            if not len(_repeated(series := _joined([keys[k][0][rows] for k in some]), when)):
                finer = [
                    k
                    for k in keys
                    if headings.names_series(table.headings[k])
                    and len(np.unique(_joined([series, keys[k][0][rows]]))) > len(np.unique(series))
                ]
                return sorted({*some, *finer})
    return sorted(keys)


def tidy_recording(
    table: Columns, clock: Clock, keys: dict[int, Codes], wishes: Wishes
) -> Recording:
    taken = {*clock.columns, *keys}
    rows, wanted, words = _rows_of_signal(table, keys, wishes.signal)
    marks = [k for k in table.texts if headings.names_groups(table.headings[k])]
    for k in marks:
        if wanted and wanted in table.texts[k] and not table.find(wanted):
            words.append(f"Only the rows with {wanted!r:.50} in {table.name(k)} are read.")
            rows, wanted = rows[np.array(table.texts[k])[rows] == wanted], None
    signal, others = _signal(table, taken, wanted)
    check_finite(table, table.block([signal]), [signal])
    when = np.unique(clock.hours, return_inverse=True)[1]
    used = _naming(table, keys, rows, when[rows])
    named = np.all([keys[k][0][rows] >= 0 for k in used], axis=0)
    if not named.any():
        raise InputError(f"no row names its series in {table.listed(used)}. Add the names")
    if lost := int((~named).sum()):
        words.append(f"Left out for naming no series: {lost:,} of the rows.")
    rows = rows[named]
    series = _joined([keys[k][0][rows] for k in used])

    def name_at(row: int) -> str:
        return " ".join(keys[k][1][keys[k][0][row]] for k in used)

    if len(twice := _repeated(series, when[rows])):
        whole = ~np.isin(series, series[twice])
        if not (headings.names_tracks(table.headings[used[0]]) and whole.any()):
            raise InputError(
                f"{table.at(row := rows[twice[0]])} gives {name_at(row)!r:.50} a second value at "
                f"{clock.hours[row]:g} h. Keep one, or add a column that tells them apart"
            )
        divided = listed(map(name_at, rows[twice]))
        words.append(f"Left out for having two spots in a frame, as after a division: {divided}.")
        rows, series = rows[whole], series[whole]
    _, first, series = np.unique(series, return_index=True, return_inverse=True)
    times, when = np.unique(clock.hours[rows], return_inverse=True)
    check_size(len(times), len(first))
    values = np.full((len(times), len(first)), np.nan)
    values[when, series] = table.values(signal)[rows]
    groups = (
        [" ".join(table.texts[k][row] for k in marks) for row in rows[first]] if marks else None
    )
    others = sorted({*others, *keys, *table.texts} - {*used, *marks, *clock.columns})
    words += [f"Left out: {table.listed(others)}."] * bool(others)
    what = f"Each row is one value, from {table.name(signal)}."
    remarks = [what, f"Its series is named in {table.listed(used)}.", clock.words]
    remarks += table.remarks + words
    return Recording(times, values, [*map(name_at, rows[first])], groups, remarks, clock.start)
