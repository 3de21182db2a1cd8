"""One sheet of a workbook from Excel or LibreOffice, as rows of text."""

import datetime
import io
import zipfile
from typing import Any

from ..base import InputError, limits, unknown

_OLD_EXCEL = bytes.fromhex("d0cf11e0a1b11ae1")
_DAY_0 = datetime.datetime(1899, 12, 31)  # a duration of over a day may come as a date soon after
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(raw: bytes) -> bool:
    if not raw.startswith(b"PK\3\4"):
        return raw.startswith(_OLD_EXCEL)
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except zipfile.BadZipFile:
        raise InputError("is damaged or cut short. Save it again") from None
    if sum(member.file_size for member in members) > limits.UNPACKED_BYTES:
        raise InputError(f"unpacks to over {limits.UNPACKED_BYTES:,} bytes, the limit")
    return any(member.filename in _WORKBOOKS for member in members)


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    if isinstance(value, datetime.date) and value.year == _DAY_0.year + 1 and value.month < 3:
        value = datetime.datetime.fromisoformat(value.isoformat()) - _DAY_0
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return " ".join(str(value).splitlines())


def _sheets(raw: bytes, wanted: str | None) -> dict[str, list[list[Any]]]:
    """The one that is wanted, or else all that are not hidden."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [each.name for each in sheets]
        if wanted is None:
            names = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
        elif same := [name for name in names if name.strip().lower() == wanted.strip().lower()]:
            names = same[:1]
        elif wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            names = [names[int(wanted) - 1]]
        else:
            raise unknown("sheet", wanted, names)
        return {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except calamine.PasswordError:
        raise InputError("is locked with a password. Save a copy without one") from None
    except calamine.CalamineError as error:
        raise InputError(
            f"is no workbook that can be read ({error!s:.100}). Save it again, as .xlsx or CSV"
        ) from None


def sheet_of(raw: bytes, wanted: str | None) -> tuple[str, list[list[str]]]:
    """Its name and all its rows. Sheets that hold only notes are passed over."""
    sheets = _sheets(raw, wanted)
    tables = [
        name
        for name, rows in sheets.items()
        if sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1
    ] or [name for name, rows in sheets.items() if rows]
    if not tables:
        raise InputError("has only empty cells. Give a sheet with a table")
    if len(tables) > 1:
        raise InputError(
            f"has tables on the sheets {', '.join(tables):.200}. Choose one with --sheet"
        )
    return tables[0], [[*map(_text, row)] for row in sheets[tables[0]]]
