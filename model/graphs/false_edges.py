"""A first line of whole numbers that looks like an edge, and may be a header or a count."""

import numpy as np

from ...base import InputError
from ...data.names import encoded
from ...data.numbers import is_number
from ...data.separators import SPACE
from ...data.table import Records, Table
from ...formula.arithmetic import Array
from .nodes import whole_numbers
from .options import Options

_MANY = 10  # rows, among which a pattern is no longer chance
_CHAIN = 3  # links
_ADD_HEADER = "If it is an edge, put the header source,target above it; otherwise remove it"


def _numbers(column: Array) -> Array | None:
    if column.dtype.kind == "i":
        return column
    (codes,), labels = encoded(column)
    return None if (values := whole_numbers(labels)) is None else values[codes]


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
    options.warnings.append(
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
