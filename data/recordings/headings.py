"""What the heading of a column says that it holds."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...formula.arithmetic import Array
from .. import times
from ..numbers import is_number, number
from ..units import COUNTERS, TIME_WORDS, units_in, words_of
from .columns import DAY

_SURE_TIMES = {"time", "elapsed", "timestamp", "timepoint", "zeit", "temps", "tiempo"}
_COUNTS = COUNTERS | {"frames", "slice", "plane", "image", "cycle", "reading", "scan", "repeat"}
_OF_SERIES = re.compile(
    r"(?i)(track|cell|roi|well|series|sample|gene|probe|probeset|particle|neuron|region|subject"
    r"|object|trace|traced|run|animal|mouse|plate|dish|replicate|rep|name|label|id|variable|symbol)s?"
    r"[ _.-]?(id|name|no|nr|number|symbol)?\.?"
)
_OF_SIGNALS = re.compile(r"(?i)channel|signal|species|measure(ment)?|wavelength|reporter|ch")
_OF_GROUPS = re.compile(r"(?i)(group|condition|genotype|treatment|strain|line)s?")
_POSITION = re.compile(r"(?i)(pos(ition)?|centroid|center|centre)?[ _.-]?[xyz]m?( ?[(\[].*)?")
_NOTES = re.compile(r"(?i)(note|comment|remark|event|annotation)s?")
_MEAN = "(?:mean|average|avg)"
_UNIT = r" ?([(\[].*|%|°.*)?"
_CONDITIONS = {
    "a temperature": re.compile(
        r"(?i)(?!\d)(.*[ _.-])?(temp|temperature?|température|t ?[°º]|[°º] ?c|celsius)"
        r"([ _.\d(\[°º].*)?"
        r"|t ?[(\[][°º]?[cfk][)\]]|(air|room|water|inc|chamber)temp\w*|temp[cfk]|incubator"
    ),
    "the light": re.compile(
        r"(?i)(lights?|licht|lumière|lamps?|led|lux|ld|l[:/]d"
        r"|lights?[ _/:-]?(dark|on|level|state|status|intensity))" + _UNIT
    ),
    "the air": re.compile(r"(?i)%? ?((rel\w*\.? )?humidity|rh|co2|co₂|o2|o₂|pressure)" + _UNIT),
    "a baseline": re.compile(r"(?i)(baseline|background|bkg|bg|blank)\b.*"),
    "a summary": re.compile(
        r"(?i)mean|average|avg|median|sd|sem|std|stdev|err|error|total|sum|.+[ _]s(d|em)"
    ),
}
# ImageJ heads a column with a measure and a region, as in Mean12 or Mean(cell 3).
_MEASURE = re.compile(
    r"(Area|Mean|StdDev|Mode|Min|Max|XM?|YM?|B[XY]|Width|Height|Perim\.|(?:Raw)?IntDen|Median"
    r"|Skew|Kurt|%Area|Major|Minor|Angle|Circ\.|AR|Round|Solidity)(?:\d+|\(.+\))"
)
_LABEL = re.compile(
    r"(?i)(?:(?P<signal>.+?)[ _.-])??(?P<prefix>zt|ct|tp|t|x|time|hours?|hr?|frame)?[ _.]?"
    r"(?P<time>-?\d+(?:[.,]\d+)?)[ _]?(?P<unit>h|hrs?|hours?|min|s|sec|d|days?)?"
    r"(?P<replicate>[ _.-]?(?:rep(?:licate)?|r)[ _.]?\w+|[_.-]\d+|[_.-]?[a-z])?"
)
_WORD_LAST = re.compile(r"(?i)^([zc]t\d+(?:\.\d+)?)[ _.-]([a-z][a-z0-9]+)([ _.-]\w+)?$")  # ZT4_WT
_DAY = re.compile(r"(?i)d(?:ay)?[ _]?(\d+)")
_FEWEST_LABELS, _LONGEST_LABEL = 4, 100


def is_time(heading: str) -> bool:
    """A well such as D1 or H12 is not."""
    words = words_of(heading)
    if _SURE_TIMES & {*words} or words[:2] == ["position", "t"]:
        return True
    bare = bool(words) and not re.search(r"\d", heading)
    return bare and words[0] in TIME_WORDS and all(map(TIME_WORDS.__contains__, words[1:2]))


def counts_frames(heading: str) -> bool:
    return bool(_COUNTS & {*words_of(heading)}) or heading.replace(" ", "").lower() == "timepoint"


def names_series(heading: str) -> bool:
    return bool(_OF_SERIES.fullmatch(heading))


def names_tracks(heading: str) -> bool:
    return bool(re.fullmatch(r"(?i)track[ _.-]?id", heading))


def names_signals(heading: str) -> bool:
    return bool(_OF_SIGNALS.fullmatch(heading))


def names_groups(heading: str) -> bool:
    return bool(_OF_GROUPS.fullmatch(heading))


def is_position(heading: str) -> bool:
    return bool(_POSITION.fullmatch(heading))


def holds_notes(heading: str) -> bool:
    return bool(_NOTES.fullmatch(heading))


def condition_in(heading: str) -> str:
    """Words for what is no cell, or nothing."""
    return next((what for what, form in _CONDITIONS.items() if form.fullmatch(heading)), "")


def averaged_in(heading: str) -> str:
    """What it may be the mean of, as WT in "Mean WT"."""
    found = re.fullmatch(rf"(?i){_MEAN}[ _.-](?:of )?(.+)|(.+)[ _.-]{_MEAN}", heading)
    return (found[1] or found[2]) if found else ""


def measure_in(heading: str) -> str:
    return found[1] if (found := _MEASURE.fullmatch(heading)) else ""


def is_even(values: Array) -> bool:
    """Whether they rise in equal steps, but for rounding and some that are left out."""
    steps = np.diff(values)
    if len(steps) < 2 or not (steps > 0).all():
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) >= 0.8)


def is_counter(values: Array) -> bool:
    """Whether they are whole, and most are one more than the last."""
    distinct = np.unique(values)
    is_whole = bool((distinct == np.rint(distinct)).all())
    return is_whole and (len(distinct) < 2 or np.median(np.diff(distinct)) == 1)


class Labels(NamedTuple):
    """Times that head columns, such as 0, 0.5 or ZT4_rep2."""

    columns: list[int]
    times: Array | list[str]
    signals: list[str]  # what stands before each, as WT does in WT_ZT4
    heading: str  # one that a column of these times might have
    are_marked: bool  # as times, and so cannot be the names of series


def _plain(cell: str) -> str:
    """A number in any notation, as plain digits."""
    value = number(cell.replace(",", "."), decimal_commas=False) if is_number(cell) else np.nan
    return np.format_float_positional(value, trim="-") if np.isfinite(value) else cell


def _label(cell: str) -> re.Match[str] | None:
    """Words may stand before a time, or a letter after it, only if it is marked as one."""
    if len(cell) >= _LONGEST_LABEL:
        return None
    found = _LABEL.fullmatch(cell) or _LABEL.fullmatch(_WORD_LAST.sub(r"\2_\1\3", cell))
    if found and re.fullmatch(r"\W?[a-zA-Z]", found["replicate"] or "") and not found["prefix"]:
        return None
    if found and found["signal"] and not found["unit"]:
        return found if (found["prefix"] or "").lower() in ("zt", "ct") else None
    return found


def labels_in(cells: Sequence[str]) -> Labels | None:
    """If most of a row's cells, but for the first, are times."""
    fewest = max(_FEWEST_LABELS, 0.6 * (len(cells) - 1))
    if len(cells) < fewest:
        return None
    if times.kind_of(cells[len(cells) // 2]):
        own = [k for k, cell in enumerate(cells) if times.kind_of(cell)]
        labels = Labels(own, [cells[k] for k in own], [""] * len(own), "time", True)
        return labels if len(own) >= fewest else None
    plain = [_plain(cell) for cell in cells]
    matches = {k: found for k, cell in enumerate(plain) if (found := _label(cell))}
    if len(matches) < fewest:
        return None
    values = np.array([float(found["time"].replace(",", ".")) for found in matches.values()])
    # pandas and R tell equal headings apart as 4, 4.1, 4.2, and people as 4.1, 4.2, 4.3.
    whole, tenths = np.floor(values), np.unique((10 * (values % 1)).round(6))
    are_counted = tenths[0] in (0, 1) and (np.diff(tenths) == 1).all() and 1 < len(tenths) < 10
    if are_counted and np.ptp(whole):
        values = whole
    prefixes = {(found["prefix"] or "").lower() for found in matches.values()}
    units = {unit for found in matches.values() for unit in units_in(found["unit"] or "")}
    units |= {"h"} if prefixes & {"zt", "ct", "h", "hr", "hour", "hours"} else set()
    if len(units) > 1 or not (units or is_even(np.unique(values)) or _is_ordered(values)):
        return None
    heading = f"time ({min(units)})" if units else "frame" * ("frame" in prefixes)
    signals = [found["signal"] or "" for found in matches.values()]
    if units == {"h"} and values.max() <= DAY and all(map(_DAY.fullmatch, signals)):
        days = np.array([int(_DAY.sub(r"\1", each)) for each in signals])
        values, signals = values + DAY * (days - days.min()), [""] * len(signals)
    return Labels([*matches], values, signals, heading, bool(heading))


def _is_ordered(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() and (values == np.rint(values)).all())
