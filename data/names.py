"""Columns of names. A table gives one as integers, if all are plain ones, or else as UTF-8."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..formula.arithmetic import Array
from .cells import cleaned

LONGEST_PACKED = 128  # bytes of a name in an array of fixed width


def packed(names: Sequence[str]) -> Array:
    raw = [name.encode() for name in names]
    return np.array(raw, "S" if max(map(len, raw)) <= LONGEST_PACKED else object)


def _factorized(cells: Array) -> tuple[Array, Array]:
    """Text is compared eight bytes at a time, which spares making an object of each cell."""
    if cells.dtype.kind != "S":
        codes, distinct = pd.factorize(cells)
        return codes, distinct
    size = -(-cells.itemsize // 8)
    first, *others = cells.astype(f"S{8 * size}", copy=False).view(np.uint64).reshape(-1, size).T
    codes, distinct = pd.factorize(first)
    for word in others:
        if word.any():
            more, kinds = pd.factorize(word)
            codes, distinct = pd.factorize(codes * len(kinds) + more)
    places = np.empty(len(distinct), np.intp)
    places[codes] = np.arange(len(codes))
    return codes, cells[places]


def encoded(*columns: Array) -> tuple[Array, list[str]]:
    """For each column, each cell's place among the distinct names; and those names, in the order
    in which a reader of the rows meets them."""
    codes, distinct = _factorized(np.column_stack(columns).ravel())
    labels = [each.decode() if isinstance(each, bytes) else str(each) for each in distinct.tolist()]
    names = [*map(str.strip if "".join(labels).isascii() else cleaned, labels)]
    if names != labels or distinct.dtype == object:
        merged, distinct = pd.factorize(np.array(names, object))
        codes, names = merged[codes], distinct.tolist()
    return codes.reshape(-1, len(columns)).T, names


def texts(column: Array) -> list[str]:
    (codes,), names = encoded(column)
    return [names[code] for code in codes.tolist()]
