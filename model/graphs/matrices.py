"""A matrix of weights, from any source: its labels, and which way it is read."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...base import InputError
from ...formula.arithmetic import Array
from .nodes import whole
from .options import Options
from .wiring import Wiring, of_matrix


def _as_in_r(label: str) -> str:
    """As R's make.names writes the heading of a column."""
    return re.sub(r"[^\w.]", ".", label if re.match(r"[^\W\d_]|\.(?!\d)", label) else f"X{label}")


def _as_number(label: str) -> str:
    return label if (value := whole(label)) is None else str(value)


# Of a row's label, and of its column's.
_SPELLINGS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (_as_number, _as_number),
    (str.casefold, str.casefold),
    (_as_in_r, str),
    ("V{}".format, str),
)


def column_order(rows: list[str], columns: list[str]) -> list[int] | None:
    """For each row, the place of the column with its label, if each has one."""
    for own, other in _SPELLINGS:
        places = {other(label): k for k, label in enumerate(columns)}
        order = [places.get(own(label), -1) for label in rows]
        if sorted(order) == [*range(len(columns))]:
            return order
    return None


def matched(rows: list[str], columns: list[str]) -> list[int]:
    if "" in (*rows, *columns):
        raise InputError("one of its rows or columns has no label, as the others do. Add it")
    if len({*rows}) < len(rows):
        raise InputError("two of its rows have the same label. Give each node its own")
    if (order := column_order(rows, columns)) is None:
        across, down = {*columns}, {*rows}
        odd = [f"row {label:.40} has no column" for label in rows if label not in across]
        odd += [f"column {label:.40} has no row" for label in columns if label not in down]
        fault = f"the {odd[0]} of that label" if odd else "two of its columns have the same label"
        raise InputError(f"{fault}. Use the same labels for both, and remove any totals")
    return order


def wiring_of_matrix(
    values: Any, options: Options, names: Array | None = None, start: str = ""
) -> Wiring:
    """`start` says where in a file it begins."""
    if options.weight is not None and not options.unweighted:
        raise InputError(
            f"is a matrix, whose entries are the weights. Drop --weight {options.weight!r:.40}, or "
            "give --weight none"
        )
    wiring = of_matrix(values, names=names)
    way = ". It is symmetric, so each edge goes both ways."
    if wiring.directed and options.transpose:
        way = (
            ", in which each column receives input from its rows: an edge goes from the row to "
            "the column."
        )
    elif wiring.directed:
        way = (
            ", in which each row receives input from its columns: an edge goes from the column to "
            "the row. If yours go from row to column, as networkx and igraph write them, add "
            "--transpose."
        )
    weights = "All edges have the weight 1" if options.unweighted else "Its entries are the weights"
    return replace(wiring, origin=f"It was read as a matrix{start}{way} {weights}.")
