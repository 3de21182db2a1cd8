"""A recording from any source, with words on how it was read."""

from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...base.text import read_bytes
from ...base.validation import reading
from ..sources import source_of
from .clock import clock_of
from .columns import DAY, Columns, Recording, check_size, listed
from .files import columns_of_cells
from .frames import columns_of_object
from .tidy import keys_of, tidy_recording
from .wide import wide_recording
from .wishes import Wishes

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".xlsb", ".ods"}


def _of_columns(table: Columns, wishes: Wishes) -> Recording:
    if len(table.numbers) < 2:
        raise InputError("has values at only one time. Give a table of measurements over time")
    clock = clock_of(table, wishes)
    if keys := keys_of(table, clock):
        return tidy_recording(table, clock, keys, wishes)
    return wide_recording(table, clock, wishes)


def _of_file(path: Path, wishes: Wishes) -> Recording:
    with reading(str(path)):
        text = source_of(read_bytes(path, limits.RECORDING_BYTES), wishes.sheet)
        table = columns_of_cells(text.cells(), wishes)
        table.remarks += [f"Its sheet is {text.sheet!r:.50}."] * (text.sheet is not None)
        del text
        return _of_columns(table, wishes)


def _files_in(source: Any) -> list[Path]:
    """Of a file, a folder, or a list of those; and none for anything else."""
    given = source if isinstance(source, list | tuple) else [source]
    found = list[Path]()
    for each in given if all(isinstance(each, str | PathLike) for each in given) else ():
        if not (path := Path(each).expanduser()).is_dir():
            found.append(path)
        elif own := [p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES]:
            found += sorted(p for p in own if not p.name.startswith((".", "~$")))
        else:
            raise InputError(f"{path} is a folder without tables. Give a file, such as a .csv.")
    return found


def _joined(paths: Sequence[Path], parts: Sequence[Recording]) -> Recording:
    """Side by side, as the channels of one experiment."""
    starts = [each.start for each in parts if each.start is not None]
    is_aligned = len(starts) == len(parts) and len({start < DAY for start in starts}) == 1
    delays = [start - min(starts) for start in starts] if is_aligned else [0.0] * len(parts)
    own = [(each.times + delay).round(6) for each, delay in zip(parts, delays, strict=True)]
    times, count = np.unique(np.concatenate(own)), sum(len(each.names) for each in parts)
    with reading("The files together"):
        check_size(len(times), count)
    values, names, groups = np.full((len(times), count), np.nan), list[str](), list[str]()
    for path, each, hours in zip(paths, parts, own, strict=True):
        values[times.searchsorted(hours), len(names) : len(names) + len(each.names)] = each.values
        names += [f"{path.stem} {name}" for name in each.names] if each.names[1:] else [path.stem]
        groups += each.groups or [path.stem] * len(each.names)
    how = "taken to begin together"
    if any(delays):
        how = "aligned by their dates" if starts[0] >= DAY else "taken to begin on the same day"
    words = [f"They are from {len(paths):,} files, whose times are {how}."]
    if len(times) > max(map(len, own)):
        words.append("Each has gaps at the times that only others have.")
    ways = {
        " ".join(each.remarks): path.name
        for path, each in reversed([*zip(paths, parts, strict=True)])
    }
    words += [f"In {name}: {remarks}" for remarks, name in [*reversed(ways.items())][:3]]
    return Recording(times, values, names, groups, words)


def distinct(found: Recording) -> Recording:
    """Series with one name are replicates. They get numbers, and that name as their group."""
    counts, seen = Counter(found.names), Counter[str]()
    if len(counts) == len(found.names):
        return found
    names = list[str]()
    for name in found.names:
        own = name
        while own in seen or (own != name and own in counts):
            seen[name] += 1
            own = f"{name} ({seen[name]})"
        seen[own] = max(seen[own], 1)
        names.append(own)
    repeated = listed(name for name, count in counts.items() if count > 1)
    words = f"Series that share a name are numbered: {repeated}."
    return found._replace(
        names=names, groups=found.groups or found.names, remarks=[*found.remarks, words]
    )


def summary(found: Recording) -> str:
    steps, gaps = np.diff(found.times), int(np.isnan(found.values).sum())
    usual = float(np.median(steps)) if len(steps) else 0.0
    is_even = bool((np.abs(steps - usual) < 0.05 * usual).all())
    every = f"{60 * usual:.3g} min" if usual < 0.99 else f"{usual:.4g} h"
    words = (
        f"{len(found.names):,} series at {len(found.times):,} times from {found.times[0]:.5g} to "
        f"{found.times[-1]:.5g} h, {'' if is_even else 'mostly '}{every} apart"
    )
    return words + f", with {gaps:,} gap{'s' * (gaps > 1)}" * bool(gaps) + "."


def recording_of(source: Any, wishes: Wishes) -> tuple[Recording, str]:
    """With the words for its source."""
    if paths := _files_in(source):
        parts = [_of_file(path, wishes) for path in paths]
        found = _joined(paths, parts) if paths[1:] else parts[0]
        label = f"{paths[0].name}" + f" and {len(paths) - 1:,} more" * bool(paths[1:])
    else:
        with reading(label := "The table"):
            if wishes.sheet is not None:
                raise InputError("is no workbook, so it has no sheets. Drop --sheet")
            found = _of_columns(columns_of_object(source, wishes), wishes)
    if np.isnan(np.fmax.reduce(found.values, None)):
        raise InputError(f"{label} has no values. Give a table of measurements over time.")
    found = distinct(found)
    is_grouped = found.groups and 1 < len({*found.groups}) < len(found.names)
    return found._replace(groups=found.groups if is_grouped else None), label
