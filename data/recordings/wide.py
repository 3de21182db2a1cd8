"""A recording with a column for each series."""

import fnmatch
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from ...base import InputError, unknown
from ...formula.arithmetic import Array
from ..numbers import MISSING
from . import headings
from .clock import Clock
from .columns import DAY, Columns, Recording, listed
from .wishes import Wishes

_SAMPLED = 200  # rows and columns that show which way a table runs
_SAME = 0.05  # standard deviations, which rounding may cause
_SMOOTH, _ROUGH = 0.5, 0.85  # of the steps that values in random order would have


def no_cell(table: Columns, k: int) -> str:
    """Words for what a column of numbers is, if it is no series."""
    if what := headings.condition_in(table.headings[k]):
        return what
    values = table.values(k)
    if len({*values[:8]}) <= 2 and len(levels := np.unique(values[np.isfinite(values)])) == 2:
        return "on and off" * bool(levels[0] == 0)
    return ""


def _means_among(table: Columns, columns: list[int]) -> list[int]:
    """Those that are headed as the mean of a group, and are that of its other columns."""
    named = {k: name for k in columns if (name := headings.averaged_in(table.headings[k]))}
    others, found = [k for k in columns if k not in named], []
    for k, name in named.items() if len(named) < len(others) else ():
        own = [j for j in others if name.casefold() in table.headings[j].casefold()] or others
        values = pd.Series(table.values(k)[:_SAMPLED])
        gaps = pd.DataFrame(table.block(own)[:_SAMPLED]).mean(axis=1) - values
        found += [k] * bool(gaps.abs().max() < _SAME * values.std())
    return found


def _wanted(table: Columns, free: list[int], signal: str) -> list[int]:
    """Those that a user names: by their headings, by a pattern with *, or by ImageJ's measure."""

    def matching(name: str) -> list[int]:
        pattern = name.casefold().replace("[", "[[]")
        own = {k: table.headings[k] for k in free}
        found = [k for k in own if headings.measure_in(own[k]).casefold() == name.casefold()]
        found = found or [k for k in table.find(name) if k in own]
        return found or [k for k in own if fnmatch.fnmatchcase(own[k].casefold(), pattern)]

    parts = [signal] if matching(signal) else [part.strip() for part in signal.split(",")]
    for name in parts:
        if not matching(name):
            raise unknown("--signal", name, dict.fromkeys(table.headings[k] for k in free))
    return sorted({k for name in parts for k in matching(name)})


def _series(table: Columns, clock: Clock, signal: str | None) -> tuple[list[int], list[str]]:
    """Their columns, and words on the others."""
    free, left = [k for k in table.numeric if k not in clock.columns], defaultdict(list)
    empty = [k for k in free if not table.headings[k] and np.isnan(table.values(k)).all()]
    free = [k for k in free if k not in empty]
    for k in table.texts.keys() - {*clock.columns}:
        _check_text(table, k)
        left["text"].append(k)
    if signal is not None:
        kept = _wanted(table, free, signal)
        left["not asked for"] = sorted({*free} - {*kept})
    else:
        for k in free:
            left[no_cell(table, k)].append(k)
        kept = left.pop("", [])
        kept = kept or left.pop("a summary", [])  # of one region, as ImageJ's profile has it
        left["a mean of others"] = means = _means_among(table, kept)
        kept = [k for k in kept if k not in means]
        places = [k for k in kept if headings.is_position(table.headings[k])]
        if len(places) > 1 and not clock.is_sure:
            kept, left["positions"] = [k for k in kept if k not in places], places
        measures = Counter(filter(None, (headings.measure_in(table.headings[k]) for k in kept)))
        if len(measures) > 1 and not all(len(name) == 1 for name in measures):
            raise InputError(
                f"has the signals {listed(measures)} for each region. Choose one, as in --signal "
                f"{'Mean' if 'Mean' in measures else min(measures)}"
            )
    words = [f"Left out as {what}: {table.listed(own)}." for what, own in left.items() if own]
    if not kept:
        raise InputError(
            f"has no series beside its times. {' '.join(words)} Give a table of measurements over "
            "time, or name the series with --signal".replace("  ", " ")
        )
    return kept, words


def _check_text(table: Columns, k: int) -> None:
    """A series with units in its cells would pass for a column of notes."""
    cells = [cell for cell in table.texts[k] if cell not in MISSING]
    numeric = [cell for cell in cells if cell[:1].isdigit() or cell[:1] in "<>"]
    if 2 * len(numeric) > len(cells) and len({*numeric}) > len(cells) / 2:
        place = table.texts[k].index(numeric[0])
        raise InputError(
            f"{table.at(place)} has {numeric[0]!r:.40} in {table.name(k)}. Write plain numbers "
            "there, or remove it"
        )


def _roughness(values: Array) -> float:
    """Down the columns: 1 for values in random order, and less for a smooth curve."""
    frame = pd.DataFrame(values)
    scatter = np.sqrt(2) * (frame - frame.mean()).abs().mean()
    return float((frame.diff().abs().mean() / scatter).median())


def _check_direction(table: Columns, values: Array) -> None:
    """Without a heading to say so, only the values show which way time runs."""
    part = values[:_SAMPLED, :_SAMPLED]
    if part.shape[1] >= 12 and _roughness(part.T) < _SMOOTH and _roughness(part) > _ROUGH:
        other = f"{table.across}s"
        raise InputError(
            f"its values change smoothly along the {other}, as if each of those were a series. "
            f"Give --layout {other} if it is so, and --layout {table.word}s if not"
        )


def _in_order(table: Columns, hours: Array, values: Array) -> tuple[Array, Array, list[str]]:
    """Rows may be in any order that gives even times. One time out of place is a slip."""
    if (steps := np.diff(hours)).min(initial=1) > 0:
        return hours, values, []
    (times, places), order = np.unique(hours, return_inverse=True), hours.argsort(kind="stable")
    if table.word == "row" and len(times) < len(hours):
        known, sums = np.isfinite(values), np.zeros((2, len(times), values.shape[1]))
        np.add.at(sums[0], places, np.where(known, values, 0))
        np.add.at(sums[1], places, known)
        words = f"Replicates at one time are averaged, so {len(hours):,} columns give these times."
        if np.ptp(times) < DAY:
            words += " If they are successive days, count the hours on, as in ZT24 and ZT26."
        return times, sums[0] / np.where(sums[1], sums[1], np.nan), [words]
    if len(times) == len(hours) and (
        (steps < 0).all()
        or table.word == "row"
        or np.diff(times).max() < 1.5 * np.diff(times).min()
    ):
        return times, values[order], ["The times were put in order."]
    place = 1 + int(np.flatnonzero(steps <= 0)[0])
    raise InputError(
        f"{table.at(place)} is at {hours[place]:g} h, which is not after {table.at(place - 1)} at "
        f"{hours[place - 1]:g} h. Mend the time. If another table begins there, give it a file of "
        "its own; if each row is one value, name its series in a column that is headed cell"
    )


def check_finite(table: Columns, values: Array, columns: list[int]) -> None:
    if np.isinf(np.fmax.reduce(values, None)) or np.isinf(np.fmin.reduce(values, None)):
        place, k = np.argwhere(np.isinf(values))[0].tolist()
        raise InputError(
            f"{table.at(place)} has an infinite value in {table.name(columns[k])}. Write a finite "
            "number there, or leave it empty"
        )


def wide_recording(table: Columns, clock: Clock, wishes: Wishes) -> Recording:
    kept, words = _series(table, clock, wishes.signal)
    hours, values = clock.hours, table.block(kept)
    check_finite(table, values, kept)
    if not clock.is_sure and not wishes.layout:
        _check_direction(table, values)
    hours, values, more = _in_order(table, hours, values)
    names = [table.headings[k] or str(place) for place, k in enumerate(kept, 1)]
    groups = table.groups and [table.groups[k] for k in kept]
    remarks = [f"Each {table.word} is a series.", clock.words, *table.remarks, *words, *more]
    return Recording(hours, values, names, groups, remarks, clock.start)
