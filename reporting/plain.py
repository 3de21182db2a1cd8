"""Results as strict JSON, and as CSV that a spreadsheet will not run."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(value: Any) -> Any:
    """Python's own types, with None for a number that is not known."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False)


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def as_csv(table: pd.DataFrame, separator: str = ",") -> bytes:
    """Text that starts like a formula gets a leading apostrophe."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: table[name].map(_inert) for name in texts}).rename(columns=_inert)
    return str(safe.to_csv(sep=separator, index=False, lineterminator="\n")).encode()


def shown(cell: Any) -> str:
    """A cell of a table that people read."""
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if not isinstance(cell, float | np.floating):
        return str(cell)
    if not math.isfinite(cell):
        return "–"
    return f"{cell:.2e}" if 0 < abs(float(cell)) < 0.01 else f"{cell:.5g}"
