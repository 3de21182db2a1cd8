"""Tell a list of edges from a matrix, and read the matrix."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...base import InputError
from ...data import layout
from ...data.cells import Cells, Row, cleaned
from ...data.names import texts
from ...data.numbers import is_number
from ...data.sources import cells_of_frame
from ...data.table import Table
from .edge_lists import edges_in
from .edges import WEIGHT_RULE
from .first_lines import commented_headers
from .headings import first_role, is_pair, is_weight, named_columns, paired_columns
from .matrices import column_order, matched, wiring_of_matrix
from .nodes import whole
from .options import Options
from .wiring import Wiring, first_invalid

_TITLES = 25  # rows above a matrix
_TOTALS = ("all", "sum", "total", "totals", "grand total")
_SIDES = 5  # columns that are tried as the labels of the rows
_REMEDY = "Give a list of edges the header source,target,weight, or label a matrix on both sides"


class _MatrixLayout(NamedTuple):
    first: int  # the place of the first row of weights
    size: int
    header: list[str]  # the labels above the weights
    labelled: bool  # whether labels stand before them


def _is_numeric(cells: list[str]) -> bool:
    return bool(cells) and all(map(is_number, cells))


def _warn_of_labels(table: Table, side: int | None, wiring: Wiring, options: Options) -> None:
    if (last := wiring.labels()[-1]).lower() in _TOTALS:
        options.warnings.append(
            f"The row and column {last} are read as a cell. If they hold totals, remove them."
        )
    corner = " ".join(table.header[: (side or 0) + 1]) if side is not None else ""
    above = " ".join(cell for row in table.preamble[:-1] for cell in row.cells[1:])
    across = first_role(above) if "synaptic" in above.lower() else None
    if (rows := first_role(corner)) is None and across is not None:
        rows = 1 - across
    if wiring.directed and rows is not None and rows == options.transpose:
        options.warnings.append(
            f"Its headings suggest that the rows are the {('sources', 'targets')[rows]} of the "
            f"edges, but it is read the other way. {('Add', 'Drop')[rows]} --transpose."
        )


def _matrix(table: Table, side: int | None, columns: Sequence[int], options: Options) -> Wiring:
    """`side` is the column that labels the rows, and `columns` have the weights."""
    labels, parts = list[str](), []
    for lines, names, weights in table.blocks([] if side is None else [side], columns):
        labels += texts(names[0]) if names else []
        if (place := first_invalid(weights.ravel())) is not None:
            row, k = divmod(place, len(columns))
            table.refuse(int(lines[row]), columns[k], f"{WEIGHT_RULE}. Write 0 for no edge")
        parts.append(sparse.csr_array(weights))
    matrix, header = sparse.vstack(parts), [table.header[k] for k in columns if table.header]
    if header and layout.counts(labels) and not column_order(labels, header):
        labels = labels if any(map(is_number, header)) else []  # they only number the rows
    if nodes := labels or header:
        matrix = matrix[:, matched(nodes, header or nodes)]
    start = f" from {table.cells.at(table.head[0].line)}"
    wiring = wiring_of_matrix(matrix, options, np.array(nodes) if nodes else None, start)
    _warn_of_labels(table, side, wiring, options)
    return wiring


def _weight_columns(table: Table, side: int, named: set[str]) -> list[int]:
    """All but notes and row numbers. One that has no row, such as a total, is refused later."""
    ends = table.head[0], table.head[-1]
    return [
        k
        for k, name in enumerate(table.header)
        if k > side or (k < side and not layout.heads_index(name))
        if name in named or any(is_number(row.cell(k)) for row in ends)
    ]


def _by_labels(cells: Cells, options: Options) -> Wiring | None:
    """The matrix, if the names in one column head other columns, which hold numbers. The labels
    may then stand anywhere, and columns of notes are left out."""
    last = cells.head[-1].cells
    sides = [k for k, cell in enumerate(last) if cell and not is_number(cell)][:_SIDES]
    if 0 not in sides and not _is_numeric([row.cells[0] for row in cells.head[1:]]):
        sides.insert(0, 0)
    for place, row in enumerate(cells.head[: min(len(cells.head) // 2 + 1, _TITLES)]):
        below = cells.head[place + 1 :]
        corner = [""] * (len(last) == len(row.cells) + 1)
        for side in sides:
            header = row.cells + corner if side == len(row.cells) else corner + row.cells
            labels = [each.cell(side) for each in below]
            named = {*labels} & {*header[:side], *header[side + 1 :]} - {""}
            if 2 * len(named) <= max(len(labels), 2) or all(map(is_number, named)):
                continue
            if all(layout.holds_numbers(below, header.index(k)) for k in sorted(named)[:_SIDES]):
                table = Table(cells, place + 1, header)
                return _matrix(table, side, _weight_columns(table, side, named), options)
    return None


def _by_shape(cells: Cells, shape: _MatrixLayout, options: Options) -> Wiring:
    first, size, header, labelled = shape
    _check_small(cells, shape, options)
    for row in cells.head[first:]:
        if len(row.cells) != size + labelled:
            raise InputError(
                f"{cells.at(row.line)} has {len(row.cells) - labelled} weights, and the matrix has "
                f"{size} rows. Make it square, with 0 where there is no edge"
            )
    table = Table(cells, first, [""] * labelled + header if header else (), size + labelled)
    return _matrix(table, 0 if labelled else None, range(labelled, size + labelled), options)


def _may_label(sides: list[str], header: list[str]) -> bool:
    """Whether numbers before the rows may be labels, which the header then repeats."""
    values = {*map(whole, sides)}
    return len({*sides}) == len(sides) and (
        {*sides} <= {*header} or values <= {*map(whole, header)}
    )


def _shape(head: list[Row], count: int, last: Row) -> _MatrixLayout | None:
    """If the table has that of a matrix."""
    width = len(last.cells)
    for labelled in (True, False):
        size = width - labelled
        if not 0 <= (first := count - size) < min(len(head), _TITLES) or size < 1 + (first > 1):
            continue
        above = head[first - 1].cells if first else []
        body, corner = head[first:], above[:-size]
        sides, header = [row.cells[0] for row in body], above * (size <= len(above) <= width)
        if not all(_is_numeric(row.cells[labelled:]) for row in body[:2]):
            continue
        if any(_is_numeric(row.cells) for row in head[: first - bool(header)]):
            continue
        if not labelled:
            is_edge = _is_numeric(header[: 2 if size == 3 else size]) and not layout.counts(header)
            if not is_edge and "" not in header[:1] and len(header) in (0, size):
                return _MatrixLayout(first, size, header, labelled=False)
        elif _is_numeric(header[1:]) and _is_numeric(sides) and not _may_label(sides, header):
            continue
        elif header and corner and _is_numeric(corner):
            if size > 2 and layout.counts(header[1:]) and sides == header[1 : len(sides) + 1]:
                raise InputError(
                    "its first row and column may be labels or weights. If they are labels, empty "
                    "the corner; otherwise add labels"
                )
        elif (size > 2 and not _is_numeric(sides)) or (
            header and (size > 2 or column_order(sides, header[-size:]))
        ):
            return _MatrixLayout(first, size, header[-size:], labelled=True)
    return None


def _names_edges(cells: list[str]) -> bool:
    """Whether these are headings of a list. The labels of a matrix may begin with V1 and V2 too."""
    roles = {*map(first_role, cells[:50])}
    is_short_pair = len(cells) < 5 and any(is_pair(*pair) for pair in itertools.pairwise(cells[:3]))
    stems = {re.sub(r"\d", "", cell) for cell in cells[:50] if cell}
    return bool(
        named_columns(cells) or paired_columns(cells) or any(map(is_weight, cells[:50]))
    ) or ({0, 1} <= roles or (is_short_pair and len(stems) > 1))


def _check_small(cells: Cells, shape: _MatrixLayout, options: Options) -> None:
    """Up to three rows of numbers may also be edges, unless names show them to be a matrix."""
    rows = [row.cells for row in cells.head[shape.first :]]
    sides, body = [row[0] for row in rows], [row[shape.labelled :] for row in rows]
    if shape.size not in (2, 3) or (shape.labelled and not layout.counts(sides)):
        return
    words = f"{shape.size} rows of {shape.size} may be a matrix or a list of edges. {_REMEDY}"
    are_nodes = all(whole(cell) is not None for row in body for cell in row[:2])
    if are_nodes and not (shape.labelled and column_order(sides, shape.header)):
        raise InputError(f"its {words}")
    has_loops = any(cells.number(cell) for k, row in enumerate(body) for cell in row[k : k + 1])
    if has_loops or (are_nodes and shape.size == 2):
        options.warnings.append(f"It is read as a matrix, but its {words}.")


def _refuse_if_wide(cells: Cells, width: int) -> None:
    """A list of edges has more than three columns only if headings say what they hold."""
    above = [row.cells for row in cells.head[: len(cells.head) // 2 + 1]]
    above += commented_headers(cells)
    is_headed = any(len(row) in (3, 4) and not any(map(is_number, row)) for row in above)
    has_index = is_headed or above[0][:2] == ["", "0"]
    if width <= 3 + has_index or any(map(_names_edges, above)):
        return
    odd = (
        f": {cells.at(row.line)} has {cell!r:.40}"
        for row in cells.head
        if 2 * sum(map(is_number, row.cells)) > width
        for cell in row.cells[not is_number(cells.head[-1].cell(0)) :]
        if not is_number(cell)
    )
    raise InputError(
        f"has {width} columns, but is no square matrix of numbers{next(odd, '')}. {_REMEDY}"
    )


def table_in(cells: Cells, options: Options, *, headed: bool = False) -> Wiring:
    """`headed` says that the first row is the header, whatever it holds."""
    if not (head := cells.head):
        raise InputError("holds no edges. Write lines such as a,b or a square matrix")
    if labelled := _by_labels(cells, options):
        return labelled
    width = max(len(row.cells) for row in layout.later(head))
    count, last = max(enumerate(itertools.islice(cells.rows(), width + len(head) + 1), 1))
    shape = None if any(named_columns(row.cells) for row in head) else _shape(head, count, last)
    if shape and not (shape.size > 2 and _names_edges(shape.header)):
        return _by_shape(cells, shape, options)
    _refuse_if_wide(cells, width)
    return edges_in(cells, options, headed=headed)


def _is_labelled(frame: Any) -> bool:
    """Whether a frame is a matrix whose index must match its columns, both taken as text."""
    if frame.shape[0] != frame.shape[1]:
        return False
    rows, columns = ([cleaned(str(label)) for label in axis] for axis in frame.axes)
    is_numeric = all(kind.kind in "biuf" for kind in frame.dtypes)
    return bool(column_order(rows, columns)) or (
        is_numeric and not layout.counts(rows) and not named_columns(columns)
    )


def frame_in(frame: Any, options: Options) -> Wiring:
    """A data frame or a series of pandas."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if _is_labelled(frame):
        return table_in(cells_of_frame(frame.rename_axis(None), index=True), options, headed=True)
    return table_in(cells_of_frame(frame, index=any(frame.index.names)), options, headed=True)
