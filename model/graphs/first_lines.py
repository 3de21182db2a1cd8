"""Where the edges of a list begin, and which line is its header."""

import itertools
import re
from collections.abc import Iterator

from ...base import InputError
from ...data import layout
from ...data.cells import Cells
from ...data.numbers import MISSING, is_like_number, is_number
from ...data.table import Table
from .headings import is_pair, is_weight, named_columns, paired_columns
from .nodes import whole

_WORDS_OF_A_HEADING = 4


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


def _header_place(cells: Cells) -> int | None:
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
        wide = (k for k, row in enumerate(head[: len(head) // 2]) if len(row.cells) == width > 3)
        return next(
            (k for k in wide if paired_columns(head[k].cells)), _indexed_header_place(cells)
        )
    place = next((k for k in named if len(head[k].cells) >= width - 1), named[0])
    nodes = {cell for row in head[place + 1 :] for cell in row.cells[:2]}
    for row in head[:place]:
        is_alike = is_number(row.cell(0)) == is_number(row.cell(1))
        if len(row.cells) == len(head[place].cells) and is_alike and nodes & {*row.cells[:2]}:
            raise InputError(
                f"{cells.at(row.line)} looks like an edge, but {cells.at(head[place].line)} looks "
                "like the header. Begin the file with the header"
            )
    return place


def commented_headers(cells: Cells) -> Iterator[list[str]]:
    """The words of comments that name columns, as numpy and SNAP write them, from the last."""
    for text in reversed(cells.comments.values()):
        bare = re.sub(r"(?i)^(columns?|fields|format)\s*[:=]\s*", "", text.lstrip("#% "))
        for words in (cells.split(bare), re.split(r"[\s,;|]+", bare)):
            if named_columns(words) or paired_columns(words) or is_weight("".join(words[2:3])):
                yield words


def _commented_header(cells: Cells, width: int) -> list[str]:
    for words in commented_headers(cells):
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
    numeric = [all(whole(each.cell(k)) is not None for each in later) for k in range(2)]
    if all(numbers) or (has_weight and any(numbers)):
        return True
    if any(a > b for a, b in zip(numeric, numbers, strict=True)):
        return False
    rest = itertools.islice(cells.rows(), place + 1, None)
    if row is last or any(
        {*row.cells[:2]} & {*other.cells[:2]} and other.cells != row.cells for other in rest
    ):
        return True
    if has_weight:  # pandas heads a series without a name with 0
        return not (row.cell(2) == "0" and is_pair(*row.cells[:2]))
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
        "If it is a header, call the columns of nodes source and target. Otherwise put such a "
        "header above it"
    )


def edge_table(cells: Cells, *, headed: bool) -> Table:
    """`headed` says that the first row is the header, whatever it holds."""
    head = cells.head
    if (place := 0 if headed else _header_place(cells)) is not None:
        if head[place].cells in (["0", "1"], ["0", "1", "2"]):
            return Table(cells, place + 1)
        return _with_header(cells, place)
    if (first := next((k for k in range(len(head)) if _is_edge(cells, k)), None)) is None:
        raise InputError("holds no edges. Write lines of source,target or source,target,weight")
    above = head[first - 1].cells if first else []
    records = [row for row in head[first:] if row.cells != above]
    widths = sorted(len(row.cells) for row in records)
    width = widths[-1] if widths[-1] <= 3 else widths[len(widths) // 2]
    is_prose = any(len(cell.split()) > _WORDS_OF_A_HEADING for cell in above) or (
        any(map(is_number, above)) and all(above) and above[-1] != "0"
    )
    is_wide = len(above) == width or (
        len(above) > 1 and layout.lacks_corner(cells, head[first - 1], records)
    )
    if is_wide and not is_prose:
        return _with_header(cells, first - 1)
    return Table(cells, first, _commented_header(cells, width), width)
