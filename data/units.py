"""Units of time, as models and the headings of tables name them. A model is never converted: its
unit labels results, and sets the length of a day."""

import math
import re
import unicodedata

from ..base import InputError

HOURS, ARBITRARY = "h", "a.u."
_UNITS = {  # how many make an hour, and the other spellings in the singular
    "µs": (3.6e9, ("us", "usec", "µsec", "microsec", "microsecond")),
    "ms": (3.6e6, ("msec", "millisec", "millisecond")),
    "s": (3600.0, ("sec", "second")),
    "min": (60.0, ("minute",)),
    HOURS: (1.0, ("hr", "hour")),
    "d": (1 / 24, ("day",)),
    "week": (1 / 168, ("wk",)),
}
KNOWN = ", ".join(_UNITS)
_SYMBOLS = {key.casefold(): key for key in _UNITS} | {
    word.casefold() + ending: key
    for key, (_, words) in _UNITS.items()
    for word in (*words, *[key] * (len(key) > 2))
    for ending in ("", "s")
}
_SYMBOLS |= dict.fromkeys(("", "au", "a.u", "dimensionless", "arbitrary", "none"), ARBITRARY)
_SPELT = {"millis": "ms", "sekunden": "s", "minuten": "min", "stunden": "h", "tage": "d"}
TIME_WORDS = {
    *("t", "time", "times", "timestamp", "zt", "ct", "elapsed", "zeit", "temps", "tiempo"),
    *("h", "hr", "hrs", "hour", "hours", "min", "mins", "minute", "minutes"),
    *("s", "sec", "secs", "second", "seconds", "d", "day", "days"),
}
COUNTERS = {"epoch", "frame", "sample", "index", "row", "line", "step"}
FIRST_SERIAL = 30_000  # a spreadsheet counts its dates in days, from 1900


def per_hour(unit: str) -> float | None:
    """Also of a multiple such as "30 min". None for a unit that is not known."""
    found = re.fullmatch(r"([0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\.?[ *]*(\w+\.?)", unit)
    count, known = (float(found[1]), symbol(found[2])) if found else (1.0, unit)
    return _UNITS[known][0] / count if known in _UNITS and count else None


def of_seconds(seconds: float) -> str:
    known = (key for key, (count, _) in _UNITS.items() if math.isclose(seconds * count, 3600))
    return next(known, f"{seconds:g} s")


def symbol(unit: object) -> str:
    """The usual symbol of a known unit. Any other stays as it was written."""
    text = str(unit).strip()
    plain = unicodedata.normalize("NFKC", text).strip("[]()").removesuffix(".")
    return _SYMBOLS.get(plain.casefold(), text)


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def units_in(heading: str) -> set[str]:
    words = (_SPELT.get(word, word) for word in words_of(heading))
    return {unit for unit in map(symbol, words) if per_hour(unit)}


def unit_in(heading: str) -> str:
    """The one that a heading names, or nothing. What is in brackets counts first."""
    marked = " ".join(re.findall(r"[(\[](.+?)[)\]]", heading))
    named = units_in(marked) or units_in(heading)
    if len(named) > 1 or (named and re.search(r"\d", marked)):
        raise InputError(
            f"the unit in the heading {heading!r:.60} is not clear. Write one of {KNOWN}, as in "
            "Time (min)"
        )
    return named.pop() if named else HOURS * bool({"zt", "ct"} & {*words_of(heading)})


def are_serial_dates(first: float, span: float) -> bool:
    """Whether times begin as late as dates do that are stored as numbers."""
    return first > max(FIRST_SERIAL, 10 * span)
