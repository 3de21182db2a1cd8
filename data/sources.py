"""Cells from a text file in any encoding, from a workbook, or from a data frame."""

import csv
import io
import re
from typing import Any, NamedTuple

from ..base import InputError
from ..base.text import decoded
from .cells import Cells
from .spreadsheets import is_workbook, sheet_of

_LARGE, _START = 2**20, 2**16  # bytes


class TableText(NamedTuple):
    """A table's text, as UTF-8. Its lines may still end as on Windows."""

    content: bytes
    sheet: str | None = None  # its name, in a workbook

    def cells(self) -> Cells:
        if self.sheet is None:
            return Cells(self.content)
        return Cells(self.content, ",", unit="row")


def _is_plain(raw: bytes) -> bool:
    """Whether a large file can be used as it is, which saves most of the time of decoding it."""
    if len(raw) < _LARGE or re.search(rb"\0|\r[^\n]", raw[:_START]):
        return False
    return raw.isascii() and not raw.endswith(b"\x1a")


def source_of(raw: bytes, sheet: str | None = None) -> TableText:
    """From the bytes of a file. `sheet` is a name, or a number from 1."""
    if is_workbook(raw):
        name, rows = sheet_of(raw, sheet)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        return TableText(text.getvalue().replace("\u00a0", " ").encode(), name)
    if sheet is not None:
        raise InputError("is no workbook, so it has no sheets. Drop --sheet")
    if not _is_plain(raw):
        # Latin-1 has a letter for each byte, so names that differ stay different.
        western = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"
        raw = decoded(raw, western).replace("\ufeff", "").encode()
    if re.search(rb"[\0-\x08]", raw[:4096]):
        raise InputError("is not text. Unpack it, or save it as CSV or .xlsx")
    if (place := raw.find(0)) >= 0:
        line = raw.count(b"\n", 0, place) + 1
        raise InputError(f"is damaged: line {line} has a zero byte. Save it again")
    return TableText(raw)


def cells_of_frame(frame: Any, *, index: bool) -> Cells:
    """As in a spreadsheet, its headings are row 1."""
    text = frame.to_csv(index=index, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return Cells(text.encode(), ",", unit="row")
