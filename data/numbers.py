"""Numbers and missing values, as people and programs write them in a table."""

import math
import re

from ..base import InputError

# "None", "-" and "?" are missing numbers, but they may be names.
NO_NAME = frozenset({"", "NA", "N/A", "nan", "NaN", "null", "NULL", "#N/A", "<NA>"})
MISSING = NO_NAME | {"n/a", "na", "NAN", "None", "missing", "-", "–", "—", "?", "."}

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.A | re.I)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.A)
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.A)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’ \u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_TYPESET = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TRUTH = {"true": 1.0, "false": 0.0}


def _in_ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TYPESET)


def has_decimal_comma(cell: str) -> bool:
    """Whether it is a number whose comma cannot group thousands."""
    return bool(_WITH_COMMA.fullmatch(cell := _in_ascii(cell))) and not _ONE_GROUP.fullmatch(cell)


def is_number(cell: str) -> bool:
    """Whether it is one in some convention."""
    if _PLAIN.fullmatch(cell := _in_ascii(cell)):
        return True
    return bool(_WITH_COMMA.fullmatch(cell) or _GROUPED.fullmatch(cell)) or cell.lower() in _TRUTH


def is_like_number(cell: str) -> bool:
    """Whether it was meant as a quantity, as 50%, <0.1 and 3 mm are."""
    return is_number(cell) or bool(re.match(r"[-+−<>≤≥~≈$€£( ]*[.,]?\d", cell))


def number(cell: str, *, decimal_commas: bool) -> float:
    """NaN if it is none. `decimal_commas` says that other cells of its table surely have them."""
    cell = _in_ascii(cell)
    if found := _ONE_GROUP.fullmatch(cell):
        if found[1] == "." and decimal_commas:
            raise InputError(
                f"commas mark its decimals, so the point in {cell} could group thousands. Write "
                "1,234 or 1234"
            )
        if found[1] == "," and not decimal_commas:
            raise InputError(
                f"the comma in {cell} could mark decimals or thousands. Write 1.234 or 1234"
            )
    if _PLAIN.fullmatch(cell) or _WITH_COMMA.fullmatch(cell):
        return float(cell.replace(",", "."))
    if found := _GROUPED.fullmatch(cell):
        return float(f"{found[1].replace(found[2], '')}.{found[3] or 0}")
    return _TRUTH.get(cell.lower(), math.nan)
