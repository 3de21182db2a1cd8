"""The columns of a recording, from the cells of a text file or a sheet."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...base import InputError
from ...formula.arithmetic import Array
from .. import names
from ..cells import Cells, Row
from ..numbers import MISSING, is_number
from ..table import Table
from . import body, headings
from .columns import Columns, check_size
from .turning import runs_across, turned
from .wishes import COLUMNS, ROWS, Wishes


def _unmerged(cells: list[str]) -> list[str]:
    """With each heading repeated to its right, if all stand over several columns, as in Prism."""
    first = int(not cells[0] or any(cells[1:2]))  # past the times
    if not re.fullmatch("(x-+){2,}", "".join("x" if cell else "-" for cell in cells[first:])):
        return []
    found = cells[:first]
    for cell in cells[first:]:
        found.append(cell or found[-1])
    return found


def _headings(rows: Sequence[Row], width: int) -> tuple[list[str], list[str] | None]:
    """One for each column from any number of rows, and each column's group if a row gives that."""
    if not rows:
        return [""] * width, None
    table = [[row.cell(k) for k in range(width)] for row in rows]
    groups = next((own for own in table if headings.names_groups(own[0])), None)
    units = [own for own in table[1:] if all(cell[:1] in "([" for cell in own)]
    table = [own for own in table if not any(own is each for each in units)]
    if merged := _unmerged(table[0]):
        table[0], groups = merged, groups or merged
    if any(map(headings.names_tracks, table[0])):  # TrackMate spells its headings three ways
        found = table[0]
    else:
        found = [" ".join(filter(None, cells)) for cells in zip(*table, strict=True)]
        for k, cells in enumerate(zip(*table, strict=True)):
            timed = [
                cell for cell in cells if headings.is_time(cell) or headings.counts_frames(cell)
            ]
            if len(table) > 1 and not k:  # the corner names the rows of the header
                found[k] = " ".join(timed) if timed else cells[-1] * (groups is None)
    for own in units:
        found = [
            f"{a} {b}".strip() if headings.is_time(a) else a
            for a, b in zip(found, own, strict=True)
        ]
    return found, groups


def _labelled_row(cells: Cells, pattern: body.Pattern, first: int, wishes: Wishes) -> int | None:
    """The place in the head of a row of times, if the series are in rows."""
    if wishes.layout == COLUMNS:
        return None
    head = cells.head
    for place in range(max(first - 1, 0), min(first + 2, len(head) - 1)):
        below = [row.cell(pattern.lead) for row in head[max(place + 1, first) :]]
        is_wide = len(head[place].cells) >= len(head[place + 1].cells) - 1
        if is_wide and runs_across(head[place].cells[pattern.lead :], below, wishes):
            return place
    return None


def _without_notes(cells: Cells, pattern: body.Pattern) -> tuple[Cells, list[str]]:
    if not (after := body.end_of_values(cells, pattern)):
        return cells, []
    words = f"Left out as notes: all from {cells.at(after.line)}, {cells.text_of(after)!r:.40}."
    return Cells(cells.content[: after.start], cells.separator, unit=cells.unit), [words]


def columns_of_cells(cells: Cells, wishes: Wishes) -> Columns:
    if not cells.head:
        raise InputError("holds no table. Give a file with rows of values")
    pattern = body.Pattern.of(cells.head)
    cells, remarks = _without_notes(cells, pattern)
    if remarks:  # the notes may have been in the head
        pattern = body.Pattern.of(cells.head)
    first = body.first_values(cells, pattern)
    labelled = _labelled_row(cells, pattern, first, wishes)
    first = first if labelled is None else max(first, labelled + 1)
    width = max(len(row.cells) for row in cells.head[first:])
    rows = body.header_of(cells, first, width) if labelled is None else [cells.head[labelled]]
    if not rows and wishes.layout != ROWS and _is_header(cells.head[first:]):
        rows, first = [cells.head[first]], first + 1
    if rows and _is_faulty_record(rows, cells.head[first:]):
        rows, first = rows[:-1], cells.head.index(rows[-1])
    if rows and _lacks_corner(rows[-1], cells.head[first:]):
        rows = [row._replace(cells=["", *row.cells]) for row in rows]
    width = max([width, *(len(row.cells) for row in rows)])
    check_size(cells.content.count(b"\n", cells.head[first].start), width - 1)
    header, groups = _headings(rows, width)
    table = Table(cells, first, header, width)
    texts = [
        k
        for k in range(width)
        if body.kind_of(table.head, k) in (body.TEXT, body.MOMENT)
        or headings.holds_notes(header[k])
    ]
    is_across = labelled is not None or wishes.layout == ROWS
    if is_across and rows:  # names are text, even if they look like numbers
        labels = headings.labels_in(header[pattern.lead :])
        texts = sorted({*texts, *range(pattern.lead + (labels.columns[0] if labels else 0))})
    numeric = sorted({*range(width)} - {*texts})
    records = table.read(texts, numeric)
    cells.check_comments()
    if above := sum(row.line < (rows or table.head)[0].line for row in table.preamble):
        remarks.insert(0, f"Passed over above the table: {above} {cells.unit}{'s' * (above > 1)}.")
    if within := [line for line in cells.comments if line > table.head[0].line]:
        text = cells.comments[within[0]]
        more = f" and {len(within) - 1:,} more" * (len(within) > 1)
        remarks.append(f"Left out as comments: {cells.at(within[0])}, {text!r:.40}{more}.")
    words = [*map(names.texts, records.names)]
    if unused := len(records.lines) - (last := _last_read(records.numbers, words)):
        remarks.append(f"Left out as empty: the last {unused:,} of the rows, all at 0:00:00.")
    found = Columns(
        header,
        records.numbers[:last],
        numeric,
        {k: own[:last] for k, own in zip(texts, words, strict=True)},
        lambda place: cells.at(int(records.lines[place])),
        remarks,
        groups,
    )
    found.frames = _frames(cells, records.lines[:last], width)
    return turned(found, wishes) if is_across else found


def _last_read(numbers: Array, texts: Sequence[list[str]]) -> int:
    """A plate reader that is stopped early fills its table with empty rows at time 0."""
    last = len(numbers)
    while last > 1 and any(re.fullmatch("00?:00:00", own[last - 1]) for own in texts):
        if not np.isnan(numbers[last - 1]).all():
            break
        last -= 1
    return last


def _frames(cells: Cells, lines: Array, width: int) -> Array | None:
    """The number of each row, if rows of empty cells lie between them, as lost frames leave."""
    if not 0 < (np.diff(lines) > 1).sum() < len(lines) / 2:
        return None
    ends = cells.line_ends()
    skipped = np.setdiff1d(np.arange(lines[0], lines[-1]), lines)
    texts = (cells.content[ends[line - 2] : ends[line - 1]].strip(b" \r\n") for line in skipped)
    empty = skipped[[bool(own or width == 1) and not own.strip(b'",;|\t ') for own in texts]]
    return np.arange(len(lines)) + empty.searchsorted(lines) if len(empty) else None


def _is_faulty_record(rows: Sequence[Row], records: Sequence[Row]) -> bool:
    """Whether the last of several rows of headings is the first of values, with a slip."""
    corner, *cells = rows[-1].cells
    if len(rows) > 1 and corner and any(row.cells[0] == corner for row in records):
        return True
    if len(rows) < 2 or not all(is_number(cell) or cell in MISSING for cell in cells):
        return False
    if not corner and cells[:1] == ["1"] and "2" in cells and all(map(str.isdecimal, cells)):
        numbers = itertools.pairwise(map(int, cells))
        return not all(own in (1, last + 1) for last, own in numbers)  # as replicates are numbered
    is_labelled = bool(re.search(r"[^\W\d]{3}", corner)) and corner not in MISSING
    is_whole = all(cell.isdecimal() for cell in cells)
    return not is_whole or (headings.is_time(rows[-2].cell(0)) and not is_labelled)


def _is_header(rows: Sequence[Row]) -> bool:
    """Whether a first row of numbers only names the columns 0, 1, 2, as pandas does."""
    cells = rows[0].cells[not rows[0].cells[0] :]
    if len(rows) < 2 or len(cells) < 3 or not all(map(str.isdecimal, cells)):
        return False
    return [*map(int, cells)] in ([*range(len(cells))], [*range(1, len(cells) + 1)])


def _lacks_corner(header: Row, rows: Sequence[Row]) -> bool:
    """Whether the rows begin with names that have no heading, as R's write.table has it."""
    if {len(row.cells) for row in rows} != {len(header.cells) + 1}:
        return False
    firsts = [row.cells[0] for row in rows]
    if not all(map(is_number, firsts)):
        return not headings.is_time(header.cells[0])
    return all(map(str.isdecimal, firsts)) and headings.is_counter(np.array(firsts, float))
