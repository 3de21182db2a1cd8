"""Where the records of a table begin, and which of its columns only number the rows."""

import itertools
import re
from collections.abc import Sequence

from .cells import Cells, Row
from .numbers import MISSING, is_like_number, is_number
from .separators import SPACE

# As pandas, R, readr and ImageJ head the row numbers, and as pandas and R name them when read back.
_INDEX = re.compile(r"|Unnamed: \d+(\.\d+)*|\.\.\.\d+|(?i:index|level_\d|row\.?names|rowid)")
_PERHAPS_INDEX = re.compile(r"(?i)X(\.?\d)?|id|row|no\.?|nr\.?|num(ber)?|edge|#")


def later(rows: Sequence[Row]) -> Sequence[Row]:
    """Those of the first rows that are surely below any title and header."""
    return rows[len(rows) // 2 :]


def holds_numbers(rows: Sequence[Row], column: int) -> bool:
    """Whether most of the values that a column has in these rows are quantities."""
    values = [cell for row in rows if (cell := row.cell(column)) not in MISSING]
    return 2 * sum(map(is_like_number, values)) > len(values) and any(
        is_number(cell) or not cell[-1].isalnum() or " " in cell for cell in values
    )


def counts(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, … or 1, 2, …"""
    if not all(re.fullmatch(r"\d+([.,]0*)?|\d\.\d+e\+\d+", cell, re.A) for cell in cells):
        return False
    values = [float(cell.replace(",", ".")) for cell in cells]
    return values in ([*range(len(cells))], [*range(1, len(cells) + 1)])


def heads_index(name: str) -> bool:
    """Whether programs give this heading to row numbers, and to nothing else."""
    return bool(_INDEX.fullmatch(name))


def is_index(name: str, cells: Sequence[str]) -> bool:
    """Whether a column with this heading and these first values only numbers the rows."""
    if not all(cell.isdecimal() for cell in cells):
        return False
    if heads_index(name):
        return True
    values = [*map(int, cells)]  # rows may have been dropped, and files joined
    rising = sum(a < b for a, b in itertools.pairwise(values))
    return bool(_PERHAPS_INDEX.fullmatch(name)) and rising >= 0.9 * (len(values) - 1)


def lacks_corner(cells: Cells, header: Row, records: Sequence[Row]) -> bool:
    """Whether the records begin with row names that have no heading, as R's write.table has it."""
    if {len(row.cells) for row in records} != {len(header.cells) + 1}:
        return False
    names, texts = [row.cells[0] for row in records], [*map(cells.text_of, (header, records[0]))]
    if all(text.startswith('"') for text in texts) and cells.separator == SPACE:
        return len({*names}) == len(names)
    if not all(name.isdecimal() for name in names):
        return False
    quoted_alone = texts[1].startswith('"') and texts[1].count('"') == 2
    return (
        quoted_alone or not holds_numbers(records, 1) or (len(header.cells) > 2 and counts(names))
    )


def first_record(cells: Cells) -> int:
    """The place in the head of the first row that has numbers where the later rows have them."""
    head, rows = cells.head, later(cells.head)
    width = max(len(row.cells) for row in rows)
    numeric = [k for k in range(min(width, 50)) if holds_numbers(rows, k)]
    begun, least = all(row.cells[0] for row in rows), min(len(row.cells) for row in rows)

    def is_record(row: Row) -> bool:
        return (
            all(row.cell(k) in MISSING or is_like_number(row.cell(k)) for k in numeric)
            and (bool(row.cells[0]) or not begun)
            and (len(row.cells) >= least or (0 in numeric and is_number(row.cells[0])))
        )

    if not numeric:
        return next((k for k, row in enumerate(head) if is_record(row)), 0) + 1
    seen, first = set[tuple[str, ...]](), 0
    for place, row in enumerate(head[: len(head) - len(rows) + 1]):
        words = sum(not is_like_number(row.cell(k)) and row.cell(k) not in MISSING for k in numeric)
        is_header = 2 * words > len(numeric) and (*row.cells,) not in seen
        if not is_record(row) and (place == first or is_header):
            first = place + 1
            seen.add((*row.cells,))
    return first
