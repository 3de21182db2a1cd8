"""Tell a list of edges from a matrix, and read the matrix."""

import itertools
import math
import re

import numpy as np
from scipy import sparse

from ...base.errors import InputError
from .cells import Cells, Row
from .edge_lists import edges_in, named_columns
from .wiring import Wiring, of_matrix

_LEADING = 20  # rows in which a header may stand
_REMEDY = "Give a list of edges the header source,target,weight, or label a matrix on both sides"


def _is_numeric(table: Cells, cells: list[str]) -> bool:
    return bool(cells) and not any(math.isnan(table.number(cell)) for cell in cells)


def _counts(table: Cells, cells: list[str]) -> bool:
    """Whether they are 0, 1, … or 1, 2, …"""
    numbers = [*map(table.number, cells)]
    return numbers in ([*range(len(cells))], [*range(1, len(cells) + 1)])


def _column_order(rows: list[str], columns: list[str]) -> list[int]:
    if len({*rows}) < len(rows):
        raise InputError("two of its rows have the same label. Give each node its own")
    if {*rows} == {*columns}:
        places = {label: k for k, label in enumerate(rows)}
        return [places[label] for label in columns]
    if [re.sub(r"^[VX]", "", label) for label in columns] == rows:  # as R writes numbers
        return [*range(len(rows))]
    odd = next(label for label in rows if label not in columns)
    raise InputError(f"the row {odd:.40} has no column of that label. Use the same labels for both")


def _matrix(table: Cells, first: int, header: list[str], labelled: bool) -> Wiring:
    """From the row with this number on."""
    labels, parts = list[str](), []
    for row in itertools.islice(table.rows(), first, None):
        labels += row.cells[: int(labelled)]
        parts.append((row.line, sparse.csr_array(table.weights(row, labelled)[None])))
    for line, part in parts:
        if part.shape[1] != len(parts):
            raise InputError(
                f"line {line} has {part.shape[1]} weights, and the matrix has {len(parts)} rows. "
                "Make it square, with 0 where there is no edge"
            )
    matrix, header = sparse.vstack([part for _, part in parts]), header[-len(parts) :]
    if labels or header:
        matrix = matrix[:, np.argsort(_column_order(labels or header, header or labels))]
    names = np.array(labels or header) if labels or header else None
    origin = (
        f"It was read as a matrix from line {parts[0][0]}, in which each row hears its columns."
    )
    return of_matrix(matrix, origin, names)


def _as_matrix(
    table: Cells, head: list[Row], count: int, last: Row
) -> tuple[int, list[str], bool] | None:
    """If the table has the shape of one: its first row, the labels above it, and whether labels
    stand before its rows."""
    width = len(last.cells)
    for labelled in (True, False):
        size = width - labelled
        if not 0 <= (first := count - size) < len(head) or not size:
            continue
        above = head[first - 1].cells if first else []
        body, corner = head[first:], above[:-size]
        if not all(_is_numeric(table, row.cells[labelled:]) for row in body[:2]):
            continue
        sides, header = [row.cells[0] for row in body], above * (size <= len(above) <= width)
        if any(_is_numeric(table, row.cells) for row in head[: first - bool(header)]):
            continue
        if not labelled:
            if not _is_numeric(table, header) or _counts(table, header):
                return first, header, False
        elif header and corner and _is_numeric(table, corner):
            if size > 2 and _counts(table, header[1:]) and sides == header[1 : len(sides) + 1]:
                raise InputError(
                    "its first row and column may be labels or weights. If they are labels, empty "
                    "the corner; otherwise add labels"
                )
        elif (size > 2 and not _is_numeric(table, sides)) or (
            header and (size > 2 or {*sides} == {*header[-size:]})
        ):
            return first, header, True
    return None


def table_in(text: str, directed: bool) -> Wiring:
    table = Cells(text)
    head = list(itertools.islice(table.rows(), _LEADING + 1))
    if not head:
        raise InputError("holds no edges. Write lines such as a,b or a square matrix")
    if any(named_columns(row.cells) for row in head):
        return edges_in(table, head, directed)
    width = max(len(row.cells) for row in head[len(head) // 2 :])
    count, last = max(enumerate(itertools.islice(table.rows(), width + _LEADING + 2), 1))
    if (shape := _as_matrix(table, head, count, last)) is None:
        if width > 3:
            odd = (
                f": line {row.line} has {cell!r:.40}"
                for row in head[1:]
                for cell in row.cells[1:]
                if math.isnan(table.number(cell))
            )
            raise InputError(
                f"has {width} columns, but is no square matrix of numbers{next(odd, '')}. {_REMEDY}"
            )
        return edges_in(table, head, directed)
    first, _, labelled = shape
    ends = [table.number(cell) for row in head[first:] for cell in row.cells[:2]]
    if not labelled and width in (2, 3) and all(end.is_integer() for end in ends):
        raise InputError(
            f"its {width} rows of {width} may be a matrix or a list of edges. {_REMEDY}"
        )
    return _matrix(table, *shape)
