"""A table with a row for each series and its times in the header, as JTK and BioDare2 have it."""

from collections.abc import Sequence

import numpy as np

from ...base import InputError
from .. import layout, times
from ..numbers import MISSING, is_number, number
from . import headings
from .columns import Columns, listed
from .wishes import ROWS, Wishes


def runs_across(header: Sequence[str], firsts: Sequence[str], wishes: Wishes) -> bool:
    """Whether a row has the times, and not the column that begins with `firsts` below it."""
    if not header or not (labels := headings.labels_in(["", *header[1:]])):
        return False
    firsts, corner = [cell for cell in firsts if cell not in MISSING], header[0]
    if not firsts or times.usual_kind(firsts):
        return False
    is_named = 2 * sum(map(is_number, firsts)) <= len(firsts)
    if is_named or isinstance(labels.times, list):
        return True
    if is_number(corner):  # it is a row like the others, unless it counts the frames
        return False
    if wishes.layout == ROWS:
        return True
    if headings.is_time(corner) or headings.counts_frames(corner):
        return False
    own = np.array([number(cell.replace(",", "."), decimal_commas=False) for cell in firsts])
    is_rising, is_counted = bool((np.diff(own) > 0).all()), headings.is_counter(own)
    are_names = (
        is_counted or not is_rising or not ((own % 1).any() or headings.is_counter(labels.times))
    )
    if headings.names_series(corner) and corner.lower() != "id" and are_names:
        return True
    if headings.is_counter(labels.times) and is_rising:
        return False
    if is_counted or not is_rising:
        return is_rising or labels.are_marked or not headings.is_counter(labels.times)
    raise InputError(
        "both its first row and its first column could be times. Give --layout columns if each "
        "column is a series, or --layout rows if each row is"
    )


def turned(table: Columns, wishes: Wishes) -> Columns:
    """With its times as the first column."""
    lead = min(table.texts, default=-1) if any(table.headings) else -1
    labels = headings.labels_in([""] * (lead + 1) + table.headings[lead + 1 :])
    columns = labels.columns if labels else table.numeric
    for k in sorted({*columns} & table.texts.keys())[:1]:
        place = next(i for i, cell in enumerate(table.texts[k]) if not is_number(cell))
        raise InputError(
            f"{table.at(place)} has {table.texts[k][place]!r:.40} in {table.name(k)}. Write a "
            "plain number there"
        )
    if not columns:
        raise InputError("has no numbers in its rows. Give a table of measurements over time")
    for k in sorted({*range(columns[0], columns[-1])} - {*columns})[:1]:
        raise InputError(
            f"{table.name(k)} stands among the times. Head it with its time, or remove it"
        )
    keys = [k for k in sorted(table.texts) if k < columns[0]]
    keys = [k for k in keys if not layout.is_index(table.headings[k], table.texts[k])] or keys
    names = table.texts[keys[0]] if keys else [""] * len(table.numbers)
    marks = [k for k in keys if headings.names_groups(table.headings[k])]
    groups = table.texts[marks[0]] if marks else None
    others = sorted({*range(len(table.headings))} - {*columns, *keys[:1], *marks[:1]})
    others = [k for k in others if table.headings[k] or k in table.texts]
    remarks = table.remarks + [f"Left out as no times: {table.listed(others)}."] * bool(others)
    values, heads, texts = table.block(columns).T, list[str](), dict[int, list[str]]()
    if labels and len(signals := [*dict.fromkeys(labels.signals)]) > 1:
        # Each row holds a series for each condition, as in WT_ZT4 and KO_ZT4.
        own = np.array(labels.signals)[:, None, None] == np.array(signals)[:, None]
        values = np.where(own, values[:, None], np.nan).reshape(len(values), -1)
        groups = [signal for signal in signals for _ in names]
        names = [f"{name} {signal}".strip() for signal in signals for name in names]
        remarks.append(f"Each row has a series for each of {listed(signals)}.")
    if labels:
        corner = table.headings[keys[0]] if keys else ""
        is_told = headings.is_time(corner) or headings.counts_frames(corner)
        heads = [corner if is_told and not labels.are_marked else labels.heading]
        if isinstance(labels.times, list):
            texts[0] = labels.times
        else:
            heads = [heads[0] or ("frame" if headings.is_counter(labels.times) else "times")]
            values = np.column_stack([labels.times, values])
    every = range(len(texts), len(heads) + len(names))
    return Columns(
        [*heads, *names],
        values,
        [*every],
        texts,
        lambda place: table.name(columns[place]),
        remarks,
        groups and [*heads, *groups],
        "row",
        "the header" * bool(labels),
    )
