"""Where the values of a recording begin and end among the lines of a file, and what heads them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import InputError
from .. import times
from ..cells import COMMENT_SIGNS, Cells, Row
from ..numbers import MISSING, is_like_number, is_number, number
from . import headings

NUMBER, MOMENT, TEXT = "number", "moment", "text"
_TELLING, _SAMPLED = 40, 12  # columns that tell a row of values; and rows that tell a column's kind
_RUN = 3  # rows of values in a row, with which a table begins
_TAIL_BYTES, _TAIL_LINES = 2**22, 400


def _kind(cell: str) -> str:
    """Nothing for a missing value."""
    if cell in MISSING:
        return ""
    return NUMBER if is_number(cell) else MOMENT if times.kind_of(cell) else TEXT


def _usual(kinds: Sequence[str]) -> str:
    return max((NUMBER, MOMENT, TEXT), key=kinds.count) if any(kinds) else ""


def kind_of(rows: Sequence[Row], column: int) -> str:
    """Of most values that it has in these rows."""
    cells = (cell for row in rows if (cell := row.cell(column)) not in MISSING)
    return _usual([*map(_kind, itertools.islice(cells, _SAMPLED))])


class Pattern(NamedTuple):
    """Of the rows of values: the kinds in their first columns, and the first that is filled."""

    kinds: list[str]
    lead: int
    least: int  # cells
    is_timed: bool  # whether that first one rises, as times do, and so has no gaps

    @classmethod
    def of(cls, head: Sequence[Row]) -> "Pattern":
        """From the sort of row that holds the most numbers."""
        kinds = [[*map(_kind, row.cells[:_TELLING])] for row in head]
        sorts, weights = [], Counter[tuple[int, str]]()
        for own in kinds:
            sorts.append(next(((k, kind) for k, kind in enumerate(own) if kind), (0, "")))
            weights[sorts[-1]] += own.count(NUMBER) + own.count(MOMENT)
        best, weight = weights.most_common(1)[0]
        if not weight:
            raise InputError("holds no numbers. Give a table of measurements over time")
        alike = [k for k, own in enumerate(kinds) if sorts[k] == best and {NUMBER, MOMENT} & {*own}]
        widths = Counter(len(head[k].cells) for k in alike)
        width = max(widths, key=lambda each: each * widths[each])
        alike = [k for k in alike if 2 * len(head[k].cells) > width]
        columns = itertools.zip_longest(*(kinds[k] for k in alike[len(alike) // 2 :]), fillvalue="")
        firsts = [
            cell for k in alike[len(alike) // 2 :] if is_number(cell := head[k].cell(best[0]))
        ]
        values = [number(cell.replace(",", "."), decimal_commas=False) for cell in firsts]
        is_timed = values in (sorted(values), sorted(values, reverse=True))
        is_timed &= len({*values}) < 3 or headings.is_even(np.unique(values)) or len(values) > 8
        return cls([*map(_usual, columns)], best[0], min(width // 2 + 1, 4), is_timed)

    def fits(self, row: Row) -> bool:
        pairs = [(usual, _kind(cell)) for usual, cell in zip(self.kinds, row.cells, strict=False)]
        measured = [
            own == usual or (own == TEXT and is_like_number(cell) and not times.kind_of(cell))
            for (usual, own), cell in zip(pairs, row.cells, strict=False)
            if own and usual in (NUMBER, MOMENT)
        ]
        lead, is_measured = row.cell(self.lead), 2 * sum(measured) > len(measured)
        if re.fullmatch("(?i)(grand )?(total|sum|mean|average|median|sd|sem):?", lead):
            return False
        if self.kinds[self.lead] == TEXT:
            return len(row.cells) >= self.least and is_measured
        if _kind(lead) == self.kinds[self.lead]:
            return 2 * sum(measured) >= len(measured)
        is_gap = all(cell in MISSING for cell in row.cells)
        return not self.is_timed and (
            is_gap or (is_measured and (lead in MISSING or len(measured) > 2))
        )


def first_values(cells: Cells, pattern: Pattern) -> int:
    """The place in the head at which the values begin."""
    fits = [*map(pattern.fits, cells.head)]
    first = next((k for k in range(len(fits)) if all(fits[k : k + _RUN])), None)
    if first is None:
        first = fits.index(True) if any(fits) else 0
    # Rows of values above a faulty one would otherwise pass for a preamble.
    head, width = cells.head, len(cells.head[first].cells)
    while above := [
        k
        for k in range(max(first - _RUN, 0), first)
        if fits[k] and len(head[k].cells) == width and head[first].line - head[k].line == first - k
        if all(_kind(head[j].cell(width - 1)) != TEXT for j in range(k, first))
        and not headings.is_time(head[first - 1].cell(pattern.lead))
    ]:
        first = above[0]
    return first


def end_of_values(cells: Cells, pattern: Pattern) -> Row | None:
    """The first row after them, if an instrument or a person added notes or sums there."""
    content = cells.content
    start = content.find(b"\n", len(content) - _TAIL_BYTES) + 1 if len(content) > _TAIL_BYTES else 0
    ends = [start]
    while (place := content.find(b"\n", ends[-1]) + 1) > 0:
        ends.append(place)
    for count in (2 * _RUN, _TAIL_LINES):
        start = ends[max(len(ends) - count - 1, 0)]
        if content.count(b'"', start) % 2:  # it is within a cell
            continue
        rows = [*cells.rows(start, content.count(b"\n", 0, start) + 1)]
        fits = [*map(pattern.fits, rows)]
        runs = [k for k in range(1, len(rows)) if fits[k] and fits[k - 1]]
        if runs:
            return rows[runs[-1] + 1] if runs[-1] + 1 < len(rows) and not fits[-1] else None
    return None


def header_of(cells: Cells, first: int, width: int) -> list[Row]:
    """The rows just above the values that are about as wide as they. NumPy writes a header as a
    comment."""
    head, found = cells.head, list[Row]()
    above = head[first - 1].line if first else 0
    for line in [line for line in cells.comments if above < line < head[first].line][-1:]:
        text = cells.comments[line]
        for own in (cells.split(text.lstrip(COMMENT_SIGNS + " ")), cells.split(text)):
            if len(own) == width > 1 and not (first and len(head[first - 1].cells) >= width):
                return [Row(line, 0, own)]
    for row in reversed(head[:first]):
        count, filled = len(row.cells), sum(map(bool, row.cells))
        is_units = not found and all(cell[:1] in "([" for cell in row.cells)
        is_wide = count >= width - 1 and (filled > 1 or width == 1)
        # Headings that are merged over their replicates leave the end of the row empty.
        if filled > 1 and row.line + 1 == (found or head[first:])[0].line:
            is_merged = "" in row.cells[2:] and (headings.is_time(row.cells[0]) or not row.cells[0])
            is_wide |= is_merged and {*map(_kind, row.cells)} <= {TEXT, ""}
        if found and not (
            (is_wide and found[0].line == row.line + 1 and (width > 3 or count >= width))
            or (width > 3 and count == width)
        ):
            break
        if is_wide or is_units:
            found.insert(0, row)
    return found
