"""A table in the format that a file's name asks for."""

import functools
import io
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ..base import InputError
from ..runs.suffixes import is_foreign
from .names import distinct
from .plain import as_csv

_MATLAB_NAME = 56  # characters, which leaves room for a number within MATLAB's 63
_MATLAB_BYTES = 2**31  # of one variable


def _matlab_name(column: object) -> str:
    name = re.sub(r"\W", "_", unicodedata.normalize("NFKC", str(column)))
    name = re.sub(r"[^\0-\x7f]", lambda c: unicodedata.name(c[0], "u").split()[-1].lower(), name)
    name = name.replace("-", "_")
    return (name if name[:1].isalpha() else f"x{name}")[:_MATLAB_NAME]


def _as_mat(table: pd.DataFrame) -> bytes:
    """One variable for each column. Text is a cell array, and all else but truth is double, since
    MATLAB rounds whatever is computed from an integer."""
    from scipy.io import savemat

    def values(column: pd.Series) -> object:
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(bool if column.dtype == bool else float)
        return np.array(column.map(str), object)

    texts = not all(map(pd.api.types.is_numeric_dtype, table.dtypes))
    if len(table) * (128 if texts else 8) > _MATLAB_BYTES:  # each cell has a header
        raise InputError(f"{len(table):,} rows are too many for a .mat file. Export to .csv.")
    names, file = distinct(map(_matlab_name, table), fold=str), io.BytesIO()
    columns = {name: values(table[own]) for name, own in zip(names, table, strict=True)}
    savemat(file, columns, oned_as="column", do_compression=True)
    return file.getvalue()


_as_tsv = functools.partial(as_csv, separator="\t")
_WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": as_csv,
    ".txt": as_csv,
    ".tsv": _as_tsv,
    ".tab": _as_tsv,
    ".mat": _as_mat,
}


def writer_for(path: Path) -> Callable[[pd.DataFrame], bytes]:
    """CSV, unless the suffix stands for something else."""
    if is_foreign(path, _WRITERS):
        plain = path.with_name(path.stem.removesuffix(".csv") + ".csv")
        raise InputError(
            f"export cannot write {path.suffix} files. Write --out {plain}, "
            "which Excel, Prism and R open; or end the name in .tsv, or in .mat for MATLAB."
        )
    return _WRITERS.get(path.suffix.lower(), as_csv)
