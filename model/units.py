"""Units of time. mfclock converts nothing: a unit labels results, and sets the length of a day."""

HOURS = "h"
_SPELLINGS = {
    "ms": ("millisecond",),
    "s": ("sec", "second"),
    "min": ("minute",),
    HOURS: ("hr", "hour"),
    "d": ("day",),
}
PER_HOUR = {"ms": 3.6e6, "s": 3600.0, "min": 60.0, HOURS: 1.0, "d": 1 / 24}


def symbol(unit: object) -> str:
    """The usual symbol of a known unit. Any other stays as it was written."""
    text = str(unit).strip()
    word = text.lower().removesuffix("s")
    return next((key for key, words in _SPELLINGS.items() if word in words), text or "a.u.")
