"""Read a regular stretch of a table at the speed of pandas' parser.

This gives what `Cells.rows` would give, or nothing: a stretch with a comment, an empty row, a
repeated header or an odd cell is left to that slower reader, which can name the line.
"""

import io
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..formula.arithmetic import Array
from .cells import COMMENT_SIGNS, Cells
from .names import LONGEST_PACKED
from .numbers import MISSING
from .separators import SPACE

Block = tuple[list[Array], Array]
_COMMENT = re.compile(rf"\n[ \t]*[{COMMENT_SIGNS}]".encode())
_ZERO = ord("0")
# Before version 3.1, pandas' default parser could miss the last bit of a float.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def _has_padded_numbers(text: bytes, separator: str) -> bool:
    """Whether a cell may be like 007 or +7, which is not the name 7."""
    codes = np.frombuffer(text, np.uint8)
    begins = codes[:-2] < ord("-")  # after a line break, a space, a quote or a comma
    if separator > "-":
        begins |= codes[:-2] == ord(separator)
    begins &= codes[1:-1] == _ZERO
    begins &= codes[2:] - np.uint8(_ZERO) < 10
    return bool(begins.any()) or b"+" in text or bool(re.match(rb"0\d", text))


def _parsed(text: bytes, cells: Cells, sizes: Mapping[int, int], numeric: Sequence[int]) -> Any:
    """The columns that have a size are text, cut off at so many bytes."""
    return pd.read_csv(
        io.BytesIO(text),
        sep=r"\s+" if cells.separator == SPACE else cells.separator,
        decimal="," if cells.decimal_commas else ".",
        header=None,
        dtype={k: f"S{size}" for k, size in sizes.items()} or None,
        keep_default_na=False,
        na_values={k: [*MISSING] for k in numeric},
        na_filter=bool(numeric),
        skipinitialspace=b" " in text,
        skip_blank_lines=False,
        low_memory=False,
        **_EXACT,
    )


def _names(column: Any, size: int | None) -> Array | None:
    """As text of this size, or as integers. None if they are none, or one may have been cut off."""
    if size:
        packed = np.ascontiguousarray(column, f"S{size}")
        return None if packed.view(np.uint8)[size - 1 :: size].any() else packed
    if (values := np.asarray(column)).dtype != np.int64:
        return None
    return values.astype(np.int32) if values.min() >= 0 and values.max() < 2**31 else values


def regular(
    text: bytes,
    lines: int,
    cells: Cells,
    width: int,
    names: Sequence[int],
    numbers: Sequence[int],
    headings: Collection[str],
) -> Block | None:
    """The columns of names and the array of numbers. `headings` are the cells above the records."""
    if any(sign.encode() in text for sign in COMMENT_SIGNS) and _COMMENT.search(b"\n" + text):
        return None
    if cells.decimal_commas and cells.separator == ",":
        return None
    places = [k for k in range(width + len(cells.margins)) if k not in cells.margins][:width]
    named, numeric = ([places[k] for k in columns] for columns in (names, numbers))
    words = {places[k] for k in names if not cells.head[-1].cell(k).isdecimal()}
    if len(words) < len(named) and _has_padded_numbers(text, cells.separator):
        words = {*named}
    usual = max((len(cells.head[-1].cell(k)) for k in names), default=0) // 8 * 8 + 16
    unused = dict.fromkeys({*places} - {*named, *numeric}, 1)
    for sizes in (dict.fromkeys(words, usual), dict.fromkeys(named, LONGEST_PACKED)):
        try:
            frame = _parsed(text, cells, sizes | unused, numeric)
        except (ValueError, OverflowError):
            return None
        if len(frame) != lines or frame.shape[1] <= places[-1]:
            return None
        found = (_names(frame[k], sizes.get(k)) for k in named)
        if len(columns := [column for column in found if column is not None]) == len(named):
            break
    values, odd = [frame[k].to_numpy() for k in numeric], [b"", *map(str.encode, headings)]
    if (
        len(columns) < len(named)
        or any(column.dtype.kind not in "if" for column in values)
        or any((frame[k] != "").any() for k in {*range(frame.shape[1])} - {*places})
        or any(np.isin(column, odd).any() for column in columns if column.dtype.kind == "S")
    ):
        return None
    table = np.array(values, float).reshape(-1, lines).T
    return None if not named and np.isnan(table).all(axis=1).any() else (columns, table)
