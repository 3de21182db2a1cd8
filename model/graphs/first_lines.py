"""Where the edges of a list begin, and whether a line that looks like an edge is one."""

import itertools
import re

import numpy as np

from ...base.errors import InputError
from ...data import layout
from ...data.cells import Cells, Row
from ...data.names import encoded
from ...data.numbers import MISSING, is_like_number, is_number
from ...data.separators import SPACE
from ...data.table import Records, Table
from ...formula.arithmetic import Array
from .headings import is_pair, is_weight, named_columns
from .nodes import whole
from .options import Options

_MANY = 10  # rows, among which a pattern is no longer chance
_CHAIN = 3  # links
_WORDS_OF_A_HEADING = 4
_ADD_HEADER = "If it is an edge, put the header source,target above it; otherwise remove it"


def _with_header(cells: Cells, place: int) -> Table:
    header, records = cells.head[place], cells.head[place + 1 :]
    if not (records := [row for row in records if row.cells != header.cells]):
        raise InputError("has a header, but no edges. Add some")
    corner = [""] * layout.lacks_corner(cells, header, records)
    return Table(cells, place + 1, corner + header.cells)


def _indexed_header_place(cells: Cells) -> int | None:
    """Of a header that leaves a column of row numbers without a name."""
    head = cells.head
    for place, row in enumerate(head[: len(head) // 2 + 1]):
        if len(row.cells) > 2 and not row.cells[0] and all(row.cells[1:]):
            return place if layout.counts([below.cells[0] for below in head[place + 1 :]]) else None
    return None


def header_place(cells: Cells) -> int | None:
    """Of the row that names a source and a target. A title may speak of them too, and so may an
    edge, which then has a number or comes below other edges."""
    head, width = cells.head, len(cells.head[-1].cells)
    named = [
        place
        for place, row in enumerate(head)
        if (ends := named_columns(row.cells))
        and not (len(row.cells) == 3 and is_number(row.cell(2)) and ends in ((0, 1), (1, 0)))
    ]
    if not named:
        return _indexed_header_place(cells)
    place = next((k for k in named if len(head[k].cells) >= width - 1), named[0])
    nodes = {cell for row in head[place + 1 :] for cell in row.cells[:2]}
    for row in head[:place]:
        if len(row.cells) == len(head[place].cells) and nodes & {*row.cells[:2]}:
            raise InputError(
                f"{cells.at(row.line)} looks like an edge, but {cells.at(head[place].line)} looks "
                "like the header. Begin the file with the header"
            )
    return place


def _commented_header(cells: Cells, first: Row, width: int) -> list[str]:
    """As numpy and SNAP write it: in the last comment above the edges."""
    above = [text for line, text in cells.comments.items() if line < first.line]
    bare = above[-1].lstrip("#% ") if above and '"' not in above[-1] else ""
    for words in (cells.split(bare), re.split(r"[\s,;|]+", bare)):
        if len(words) <= width and (named_columns(words) or any(map(is_weight, words[2:]))):
            if len(words) == width:
                return words
            if (len(words), width) == (2, 3):
                return [*words, "weight"]
    return []


def _is_edge(cells: Cells, place: int) -> bool:
    """Whether a row is like the later ones, or names their nodes."""
    row, later = cells.head[place], layout.later(cells.head)
    width, last = max(len(each.cells) for each in later), cells.head[-1]
    weighted = width == 3 and layout.holds_numbers(later, 2)
    numbers = [is_number(row.cell(k)) for k in range(2)]
    has_weight = weighted and len(row.cells) == 3 and is_number(row.cell(2))
    if not (row.cell(0) and row.cell(1)):
        return has_weight and any(row.cells[:2]) and not layout.counts(row.cells[1:])
    if all(numbers) or has_weight:
        return True
    if any(all(is_number(each.cell(k)) for each in later) and not numbers[k] for k in range(2)):
        return False
    rest = itertools.islice(cells.rows(), place + 1, None)
    if row is last or any(
        {*row.cells[:2]} & {*other.cells[:2]} and other.cells != row.cells for other in rest
    ):
        return True
    if len(row.cells) > width or (len(row.cells) < width and not weighted):
        return False
    if weighted and (third := row.cell(2)):
        return is_like_number(third) or third in MISSING
    if weighted and not cells.text_of(row).endswith(cells.separator):
        return False  # a title with a separator in it
    digits = re.compile(r"\d")
    if is_pair(*row.cells[:2]) and digits.sub("", row.cell(0)) != digits.sub("", last.cell(0)):
        return False
    raise InputError(
        f"{cells.at(row.line)} may be a header, or an edge between two nodes that have no other. "
        "Put the header source,target in its place, or above it"
    )


def edge_table(cells: Cells, *, headed: bool) -> Table:
    """`headed` says that the first row is the header, whatever it holds."""
    head = cells.head
    if (place := 0 if headed else header_place(cells)) is not None:
        if head[place].cells in (["0", "1"], ["0", "1", "2"]):
            return Table(cells, place + 1)
        return _with_header(cells, place)
    if (first := next((k for k in range(len(head)) if _is_edge(cells, k)), None)) is None:
        raise InputError("holds no edges. Write lines of source,target or source,target,weight")
    above = head[first - 1].cells if first else []
    records = [row for row in head[first:] if row.cells != above]
    widths = sorted(len(row.cells) for row in records)
    width = widths[-1] if widths[-1] <= 3 else widths[len(widths) // 2]
    is_prose = any(len(cell.split()) > _WORDS_OF_A_HEADING for cell in above)
    is_wide = len(above) == width or (
        len(above) > 1 and layout.lacks_corner(cells, head[first - 1], records)
    )
    if is_wide and not is_prose:
        return _with_header(cells, first - 1)
    return Table(cells, first, _commented_header(cells, records[0], width), width)


def _numbers(column: Array) -> Array | None:
    if column.dtype.kind == "i":
        return column
    (codes,), labels = encoded(column)
    if any(whole(label) is None for label in labels):
        return None
    values: Array = np.array([*map(whole, labels)])[codes]
    return values


def _is_counts(table: Table, a: Array | None, b: Array | None, rows: int) -> bool:
    """Whether the first row gives the numbers of nodes and edges."""
    row = table.head[0]
    if not all(cell.isdecimal() and len(cell) < 12 for cell in row.cells):
        return False
    nodes, *middle, edges = map(int, row.cells)
    if middle not in ([], [nodes]):
        return False
    if a is None or b is None:
        return rows == edges and not any(map(is_number, table.sample(0)[1:] + table.sample(1)[1:]))
    most, is_long = int(max(a.max(), b.max())), rows >= _MANY
    if not most <= nodes <= 2 * most + 2:
        return False
    is_no_edge = len(row.cells) < table.width or (is_long and (bool(middle) or edges > nodes + 1))
    if rows == edges and is_no_edge:
        return True
    is_tight = nodes <= most + 1
    counts_rows = rows in (edges, 2 * edges, edges / 2) and (is_long or is_tight)
    if counts_rows or (is_long and is_tight and not middle and edges > most + 2):
        at = table.cells.at(row.line)
        raise InputError(f"{at} may count the nodes and edges, or be an edge. {_ADD_HEADER}")
    return False


def _is_numbered_header(
    table: Table, a: Array | None, b: Array | None, records: Records, options: Options
) -> bool:
    """Whether the first row is the header that pandas gives to columns without names."""
    row, rest = table.head[0], table.head[1:]
    if row.cells != ["0", "1", "2"][: table.width] or table.cells.separator == SPACE:
        return False
    if a is None or b is None:
        if not any(is_number(cell) for other in rest for cell in other.cells[:2]):
            return True
    elif ((a == 0) & (b == 1)).any() or all("." in other.cell(0) for other in rest):
        return True
    at, foreign = table.cells.at(row.line), a is None or b is None
    if a is not None and b is not None:
        weights = records.numbers[1:]
        back = (a == 1) & (b == 0)
        if back.any() and (weights[back] == 2).all() and not options.directed:
            return False  # it adds nothing
        steps, most = np.count_nonzero(b == a + 1), max(a.max(), b.max())
        fractions = weights.size > 0 and all("." in other.cell(2) for other in rest)
        if steps == most - 1 >= _CHAIN and len(a) <= 3 * most and a[0] <= 1 and not fractions:
            return False  # it is the missing link of a chain or a ring
        lacks_0 = min(a.min(), b.min()) > 0 and len(a) >= most
        foreign = len(a) >= _MANY and (fractions or lacks_0 or a[0] > 1)
    if foreign:
        raise InputError(f"{at} may be the numbers of the columns, or an edge. {_ADD_HEADER}")
    options.doubts.append(
        f"{at.capitalize()} is read as an edge between 0 and 1, but pandas writes such a line as "
        "a header. To settle it, begin the file with the header source,target."
    )
    return False


def without_first_line(
    table: Table, records: Records, options: Options
) -> tuple[Records, int | None]:
    """The records of a list without a header, less a first row that is no edge; and the number of
    nodes, if that row gives it."""
    if len(records.lines) < 2 or not all(map(str.isdecimal, table.head[0].cells)):
        return records, None
    rest = Records(records.lines[1:], [each[1:] for each in records.names], records.numbers[1:])
    a, b = map(_numbers, rest.names[:2])
    if _is_counts(table, a, b, len(rest.lines)):
        return rest, int(table.head[0].cells[0])
    return rest if _is_numbered_header(table, a, b, records, options) else records, None
