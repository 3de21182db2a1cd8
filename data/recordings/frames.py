"""The columns of a recording, from a data frame or an array."""

from typing import Any

import numpy as np
import pandas as pd

from ...base import InputError
from ...formula.arithmetic import Array
from ..sources import cells_of_frame
from .columns import Columns, check_size
from .files import columns_of_cells
from .headings import labels_in
from .turning import runs_across, turned
from .wishes import COLUMNS, ROWS, Wishes

_LOOKED_AT = 200  # rows


def _at(place: int) -> str:
    return f"row {place + 1}"


def _of_array(source: Any, wishes: Wishes) -> Columns:
    if len(shape := getattr(source, "shape", ())) == 2:
        check_size(*shape[:: -1 if wishes.layout == ROWS else 1])
    try:
        if np.iscomplexobj(source):
            raise TypeError
        values: Array = np.ma.filled(np.ma.asarray(source, float), np.nan)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            "give a file, a pandas DataFrame, or an array of numbers with a row for each time and "
            "a column for each series"
        )
    values = values.reshape(len(values), -1)
    table = Columns([""] * values.shape[1], values, [*range(values.shape[1])], {}, _at)
    return turned(table, wishes) if wishes.layout == ROWS else table


def _label(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    texts = (
        f"{part:.15g}" if isinstance(part, float) else str(part)
        for part in parts
        if part is not None
    )
    return " ".join(text.strip() for text in texts).strip()


def _in_hours(column: Any) -> Any:
    return column / pd.Timedelta(hours=1)


def columns_of_object(source: Any, wishes: Wishes) -> Columns:
    """An index counts as a column, unless it only numbers the rows."""
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name if source.name is not None else "1")
    if not isinstance(source, pd.DataFrame):
        return _of_array(source, wishes)
    if source.empty:
        raise InputError("is empty. Give a table of measurements over time")
    check_size(*source.shape)
    index, frame = source.index, source.set_axis([*map(_label, source.columns)], axis=1)
    is_plain = index.name is None and pd.api.types.is_integer_dtype(index)
    if is_plain and (
        (isinstance(index, pd.RangeIndex) and index.step == 1)
        or not index.is_monotonic_increasing
        or not index.is_unique
    ):
        frame = frame.reset_index(drop=True)
    else:
        frame = frame.rename_axis([_label(name) for name in index.names])
        frame = pd.concat([frame.index.to_frame(False), frame.reset_index(drop=True)], axis=1)
        frame.columns = pd.Index([*map(_label, index.names), *map(_label, source.columns)])
    header, numeric, texts, parts = [*frame.columns], list[int](), dict[int, list[str]](), []
    for k, kind in enumerate(frame.dtypes):
        if kind.kind == "m":
            header[k] = "time (h)"
            frame.isetitem(k, _in_hours(frame.iloc[:, k]))
        if kind.kind in "mfiub":
            numeric.append(k)
        else:
            column = frame.iloc[:, k]
            if kind.kind == "M":
                column = column.dt.strftime("%Y-%m-%d %H:%M:%S%z")
            texts[k] = column.astype(object).where(column.notna(), "").map(_label).tolist()
            parts.append(pd.to_numeric(column[:_LOOKED_AT], errors="coerce").notna().mean())
    if not numeric or any(share > 0.5 for share in parts[bool(0 in texts) :]):
        # Numbers that are text, as when the frame still holds the rows of a header.
        frame.columns = pd.Index(header)
        return columns_of_cells(cells_of_frame(frame, index=False), wishes)
    values = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    table = Columns(header, values, numeric, texts, _at)
    firsts = (
        texts[0][:_LOOKED_AT] if 0 in texts else [*map(_label, values[:_LOOKED_AT, 0].tolist())]
    )
    if wishes.layout == ROWS or (wishes.layout != COLUMNS and runs_across(header, firsts, wishes)):
        if 0 not in texts and (labels := labels_in(header)) and labels.columns[0]:
            names = [*map(_label, values[:, 0].tolist())]
            table = Columns(header, values[:, 1:], numeric[1:], texts | {0: names}, _at)
        return turned(table, wishes)
    return table
