"""Units of time. mfclock converts nothing: a unit labels results, and sets the length of a day."""

import math
import re

HOURS = "h"
_SPELLINGS = {
    "ms": ("millisecond",),
    "s": ("sec", "second"),
    "min": ("minute",),
    HOURS: ("hr", "hour"),
    "d": ("day",),
}
_PER_HOUR = {"ms": 3.6e6, "s": 3600.0, "min": 60.0, HOURS: 1.0, "d": 1 / 24}


def per_hour(unit: str) -> float:
    """Also of a multiple such as "30 min". An unknown unit counts as an hour."""
    found = re.fullmatch(r"([0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?) (\w+)", unit)
    count, known = (float(found[1]), symbol(found[2])) if found else (1.0, unit)
    return _PER_HOUR[known] / count if known in _PER_HOUR and count else 1.0


def of_seconds(seconds: float) -> str:
    known = (key for key, count in _PER_HOUR.items() if math.isclose(seconds * count, 3600))
    return next(known, f"{seconds:g} s")


def symbol(unit: object) -> str:
    """The usual symbol of a known unit. Any other stays as it was written."""
    text = str(unit).strip()
    word = text.lower().removesuffix("s")
    return next((key for key, words in _SPELLINGS.items() if word in words), text or "a.u.")
