"""A parameter that follows a table of times and values, each held until the next."""

import functools
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from ..base import InputError, limits, parsing, unknown, warn
from ..base.text import read_bytes
from ..base.validation import Part, reading
from ..data import units
from ..formula.arithmetic import Array
from ..model.structure import as_list

if TYPE_CHECKING:
    from ..data.series import Series

EXAMPLE = "light=lux.csv"
_OPTIONS = "column", "time", "sheet", "scale", "start"
_OPTION = re.compile(r"[:,]\s*([A-Za-z]+)\s*=")
_NO_UNITS = {"zt", "ct", "utc", "local", "hh", "mm", "decimal", "elapsed"}


def _numbers(value: Any) -> Array:
    try:
        found = np.array(value, float)
    except (TypeError, ValueError):
        found = np.array(np.nan)
    if found.ndim != 1 or not (np.abs(found) <= limits.MAGNITUDE).all():
        raise InputError(f"give a flat list of numbers, of size {limits.MAGNITUDE:g} or less")
    found.flags.writeable = False
    return found


_Column = Annotated[Any, PlainValidator(_numbers), PlainSerializer(lambda each: each.tolist())]


class Input(Part):
    """Before its first time, the parameter is as it would have been. `read` says in words where the
    numbers came from."""

    name: str
    population: str | None = None
    times: _Column
    values: _Column
    read: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < len(self.times) == len(self.values) or (np.diff(self.times) < 0).any():
            raise InputError(f"{self.name} needs times in order, and one value for each")
        if len(self.times) > limits.SWITCHES:
            raise InputError(f"{self.name} has over {limits.SWITCHES:,} rows. Average them")
        return self

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        return self.name, self.population, self.times.tobytes(), self.values.tobytes(), self.read

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Input) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def target(self) -> str:
        return ".".join(filter(None, (self.population, self.name)))

    @functools.cached_property
    def steps(self) -> tuple[Array, Array]:
        """The times from 0 on at which the value is a new one, and those values."""
        times = self.times.clip(0)
        last = np.diff(times, append=np.inf) > 0
        new = np.diff(self.values[last], prepend=np.nan) != 0
        return times[last][new], self.values[last][new]


def source_and_options(text: str) -> tuple[str, dict[str, str]]:
    """Of FILE or FILE:column=Lux,scale=0.001."""
    marks = [*_OPTION.finditer(text)]
    marks = marks[next((k for k, each in enumerate(marks) if each[0][0] == ":"), len(marks)) :]
    if not marks or Path(text).is_file():
        return text.strip(), {}
    ends = [*(each.start() for each in marks[1:]), len(text)]
    options = {
        m[1].lower(): text[m.end() : end].strip() for m, end in zip(marks, ends, strict=True)
    }
    return text[: marks[0].start()].strip(), options


def entries_of(value: Any) -> list[tuple[str, Any]]:
    """Each parameter with its source, from any of the ways to write them."""
    found: list[tuple[str, Any]] = []
    for entry in as_list(value):
        if isinstance(entry, Input) or (
            isinstance(entry, Mapping) and {"name", "times"} <= {*entry}
        ):
            found.append(("", entry))
        elif isinstance(entry, Mapping):
            found += [(str(name), source) for name, source in entry.items()]
        elif isinstance(entry, str):
            found.append(parsing.assignment(entry, EXAMPLE))
        else:
            raise InputError('needs the name of a parameter, as in {"light": table}')
    return found


def _series(source: Any, name: str, options: Mapping[str, Any]) -> "Series":
    import pandas as pd

    from ..data.series import series_in
    from ..data.sources import cells_of_frame, source_of
    from ..data.table import Table

    time, column, sheet = (
        None if k not in options else str(options[k]) for k in ("time", "column", "sheet")
    )
    if isinstance(source, str | PathLike):
        text = source_of(read_bytes(Path(source), limits.GRAPH_BYTES), sheet)
        return series_in(Table.of(text.cells()), name, time, column)
    if isinstance(source, list | tuple) and len(source) == 2 and np.ndim(source[0]) == 1:
        if len(source[0]) != np.size(source[1]):
            raise InputError("needs one value for each time")
        source = pd.Series(np.ravel(source[1]), pd.Index(source[0]))
    source = source.to_pandas() if hasattr(source, "to_pandas") else source
    if isinstance(source, pd.Series):
        heading = source.index.name if isinstance(source.index.name, str) else "time"
        source, time, column = pd.DataFrame({0: source.index, 1: source.to_numpy()}), "1", "2"
        source.columns = pd.Index([heading, "value"])
    if not isinstance(source, pd.DataFrame):
        raise InputError("give a file, a pandas Series or DataFrame, or (times, values)")
    indexed = not pd.api.types.is_integer_dtype(source.index) or source.index.name is not None
    frame = source.rename_axis(source.index.name or "time") if indexed else source
    cells = cells_of_frame(frame, index=indexed)
    return series_in(Table(cells, 1, cells.head[0].cells), name, time, column)


def _unit_of(series: "Series", own: str) -> str:
    """That of the times. A heading may name it, as in "Time (min)"."""
    if series.moments:
        return units.HOURS
    if named := units.units_in(series.time_heading):
        if len(named) == 1:
            return named.pop()
    elif not units.COUNTERS & {*units.words_of(series.time_heading)}:
        marked = re.findall(r"[(\[](.+?)[)\]]", series.time_heading)
        if all(
            units.symbol(each) == own or {*units.words_of(each)} <= _NO_UNITS for each in marked
        ):
            return own
    raise InputError(
        f"the unit in the heading {series.time_heading!r:.60} is not clear. Write one of "
        f"{units.KNOWN}, as in Time (min)"
    )


def _read(target: str, entry: Any, unit: str) -> tuple[dict[str, Any], float | None]:
    """The settings of an `Input`, and the hour of its first row if that has a date."""
    options: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"table": entry}
    source = options.pop("file", None) if "file" in options else options.pop("table", None)
    if {"times", "values"} <= {*options}:
        source = options.pop("times"), options.pop("values")
    if isinstance(source, str):
        source, more = source_and_options(source)
        options |= more
    for key in sorted(options.keys() - _OPTIONS):
        raise unknown("option", key, _OPTIONS)
    population, _, name = target.rpartition(".")
    is_file = isinstance(source, str | PathLike)
    with reading(str(source) if is_file else target):
        series = _series(source, name, options)
        given, known = _unit_of(series, unit), np.isfinite(series.values)
        if given != unit and not units.per_hour(unit):
            raise InputError(f"its times are in {given}, and the model's time has no known unit")
        is_named = series.moments or units.units_in(series.time_heading)
        if not is_named and units.are_serial_dates(series.times[0], np.ptp(series.times)):
            raise InputError(
                f"its times begin at {series.first}, as dates do that are stored as numbers. Save "
                "them as dates; or name their unit in the heading, as in Time (d), and add the "
                "option start=0"
            )
        if not known.any():
            raise InputError("has no values. Add some")
    label = Path(source).name if is_file else "a table"
    if missing := int((~known).sum()):
        warn(f"{label} lacks {missing:,} of its values of {name}. The value before is held there.")
    times = series.times * (units.per_hour(unit) or 1) / (units.per_hour(given) or 1)
    if "start" in options:
        times = times - times[0] + parsing.number(options["start"])
    scale, moments = parsing.number(options.get("scale", 1)), series.moments
    words = f"{target} follows {len(times):,} rows of {label}, with {series.words}"
    words += f", times {scale:g}" * (scale != 1) + "."
    if moments and not moments.are_durations:
        words += f" Its first time, {series.first:.40}, is at {{}} {unit} in the run."
    else:
        words += f" Its times are in {given}."
    found: dict[str, Any] = {"name": name, "population": population or None, "read": words}
    found |= {"times": times[known], "values": scale * series.values[known], "first": times[0]}
    return found, None if "start" in options or not moments else moments.first


def inputs_of(value: Any, unit: str) -> list[Input]:
    """Tables with dates share their time 0, which is the earliest of their first rows."""
    entries = entries_of(value)
    read = [_read(name, entry, unit) for name, entry in entries if name]
    earliest = min((first for _, first in read if first is not None), default=0.0)
    found = [each if isinstance(each, Input) else Input(**each) for k, each in entries if not k]
    for own, first in read:
        later = 0.0 if first is None else round(first - earliest, 7) * (units.per_hour(unit) or 1)
        before, mark, after = own["read"].rpartition("{}")
        own["read"] = before + f"{own.pop('first') + later:g}" * bool(mark) + after
        found.append(Input(**own | {"times": own["times"] + later}))
    return found
