"""What the steps of reading a recording hand on to each other."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...base import InputError, limits
from ...formula.arithmetic import Array

DAY = 24  # hours
_MOST_NAMED = 6


@dataclasses.dataclass
class Columns:
    """A table with a row for each time or each value. One with its series in rows has been turned.
    A column has either numbers or texts."""

    headings: list[str]  # empty where there is none
    numbers: Array  # [row, k]
    numeric: list[int]  # the column of each k
    texts: dict[int, list[str]]
    at: Callable[[int], str]  # a row's place in its file
    remarks: list[str] = dataclasses.field(default_factory=list)  # sentences on how it was read
    groups: list[str] | None = None  # of each column, if the header names them
    word: str = "column"  # what a column was in its file
    first: str = ""  # words for the first column, if it was the header
    frames: Array | None = None  # the number of each row, if empty ones were passed over

    def __post_init__(self) -> None:
        self._places = {column: k for k, column in enumerate(self.numeric)}

    @property
    def across(self) -> str:
        """What a row was in its file."""
        return "row" if self.word == "column" else "column"

    def values(self, column: int) -> Array:
        return np.asarray(self.numbers[:, self._places[column]])

    def block(self, columns: Sequence[int]) -> Array:
        """Without a copy, if they stand side by side."""
        places = [self._places[column] for column in columns]
        is_run = places == [*range(places[0], places[-1] + 1)]
        return self.numbers[:, slice(places[0], places[-1] + 1) if is_run else places]

    def name(self, column: int) -> str:
        """In words."""
        if self.first and not column:
            return self.first
        heading = self.headings[column]
        return f"the {self.word} {heading!r:.50}" if heading else f"{self.word} {column + 1}"

    def listed(self, columns: Iterable[int]) -> str:
        return listed(self.headings[k] or f"{self.word} {k + 1}" for k in columns)

    def find(self, wanted: str) -> list[int]:
        """The columns with this heading, whatever its case; or else the one with this number."""
        for spelt in (str, str.casefold):
            if found := [k for k, own in enumerate(self.headings) if spelt(own) == spelt(wanted)]:
                return found
        is_number = wanted.isdecimal() and 1 <= int(wanted) <= len(self.headings)
        return [int(wanted) - 1] if is_number else []


class Recording(NamedTuple):
    times: Array  # rising, in hours
    values: Array  # [time, series], with NaN for gaps
    names: list[str]
    groups: list[str] | None
    remarks: list[str]
    start: float | None = None  # the hour of its time 0: since the year 1, or else of the day


def listed(names: Iterable[str]) -> str:
    """The first few."""
    names = [*dict.fromkeys(names)]
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(f"{name!r:.50}" for name in names[:_MOST_NAMED]) + more


def check_size(times: int, series: int) -> None:
    if series > limits.SERIES or times * series > limits.RECORDED_VALUES:
        raise InputError(
            f"has {series:,} series at {times:,} times. The limits are {limits.SERIES:,} series "
            f"and {limits.RECORDED_VALUES:,} values. Split it into several files"
        )
