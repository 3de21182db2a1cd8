"""The cells of a table as text, row by row, whatever divides them."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array
from . import numbers
from .separators import SPACE, separator_of

_HEAD_ROWS, _LEAST_ROWS = 200, 60  # the latter reach past the preamble of an instrument
_HEAD_BYTES = 1_000_000  # beyond which the head has only the least rows
_LINES_IN_A_CELL = 50
COMMENT_SIGNS = "#%"
# Excel's note of the separator, and the fences and rules of tables that were pasted as text.
_DECORATION = re.compile(r'(?i)"?sep=.?"?|```\w*|(?=.*(---|===))[-=+|: ]+')
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Row(NamedTuple):
    line: int
    start: int  # in bytes
    cells: list[str]  # without the empty ones at its end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_decoration(line: str) -> bool:
    return bool(_DECORATION.fullmatch(line))


def cleaned(cell: str) -> str:
    """Without padding, and with one spelling for what looks the same."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


class Cells:
    """`content` is UTF-8. `head` has the first rows, and `comments` those
    that have been passed so far. Empty rows and empty columns are left out."""

    def __init__(self, content: bytes, separator: str | None = None, *, unit: str = "line") -> None:
        self.content, self.unit = content, unit
        self.comments: dict[int, str] = {}  # by line
        self.margins: frozenset[int] = frozenset()  # the empty columns
        lines = itertools.islice(self._filled(self._lines(0, 1, len(content))), _HEAD_ROWS)
        sample = [(start, text) for _, start, text in lines]
        count = max(_LEAST_ROWS, sum(start < _HEAD_BYTES for start, _ in sample))
        self.separator = separator or separator_of([text for _, text in sample[:count]])
        rows = list(itertools.islice(self.rows(), count))
        full = [row.cells for row in rows if sum(map(bool, row.cells)) > 1]
        columns = itertools.zip_longest(*(full or [row.cells for row in rows]))
        self.margins = frozenset(k for k, column in enumerate(columns) if not any(column))
        self.head = [row._replace(cells=self._inside(row.cells)) for row in rows]
        self.decimal_commas = b"," in content and any(
            "," in cell and numbers.has_decimal_comma(cell)
            for row in self.head[len(rows) // 2 if self.separator == "," else 0 :]
            for cell in row.cells
        )

    def at(self, line: int) -> str:
        """A place, in the words of its file."""
        return f"{self.unit} {line}"

    def line_ends(self) -> Array:
        """The place of each line break in the content."""
        return np.flatnonzero(np.frombuffer(self.content, np.uint8) == ord("\n"))

    def check_comments(self) -> None:
        """A spreadsheet's error in the first cell of a row looks like a comment."""
        for line, text in self.comments.items():
            if re.match(r"#[A-Z/0]+[!?]", text):
                raise InputError(
                    f"{self.at(line)} is {text!r:.40}. Write its time or its name in the first cell"
                )

    def text_of(self, row: Row) -> str:
        """Its first line, as it was written."""
        return next(self._lines(row.start, row.line, len(self.content)))[2].strip()

    def number(self, cell: str) -> float:
        """NaN if it is none."""
        return numbers.number(cell, decimal_commas=self.decimal_commas)

    def split(self, text: str) -> list[str]:
        """The cells of one line that is not among the rows, such as a comment."""
        text = text.replace('"', "") if text.count('"') % 2 else text
        return self._inside(self._split(0, text, iter(())))

    def rows(self, start: int = 0, line: int = 1, end: int | None = None) -> Iterator[Row]:
        """Those that begin between two bytes, the first of which begins this line."""
        lines = self._lines(start, line, len(self.content) if end is None else end)
        for number, offset, text in self._filled(lines):
            if cells := self._split(number, text, (more for *_, more in lines)):
                yield Row(number, offset, self._inside(cells))

    def _lines(self, start: int, line: int, end: int) -> Iterator[tuple[int, int, str]]:
        while start < end:
            stop = found if (found := self.content.find(b"\n", start, end)) >= 0 else end
            for text in self.content[start:stop].decode().rstrip("\r").split("\r"):
                yield line, start, text
            start, line = stop + 1, line + 1

    def _filled(self, lines: Iterator[tuple[int, int, str]]) -> Iterator[tuple[int, int, str]]:
        for line, start, text in lines:
            if not (bare := text.strip()):
                continue
            if bare[0] in COMMENT_SIGNS and not bare.startswith("#N/A"):
                self.comments[line] = bare
            elif bare[0].isdigit() or not is_decoration(bare):
                yield line, start, text

    def _split(self, line: int, text: str, following: Iterator[str]) -> list[str]:
        if '"' not in text:
            cells = text.split(None if self.separator == SPACE else self.separator)
        elif self.separator == SPACE:
            cells = self._unquoted(line, text.replace("\t", " ").strip(), iter(()))
        else:
            cells = self._unquoted(line, text, following)
        cells = [*map(str.strip if text.isascii() else cleaned, cells)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _unquoted(self, line: int, text: str, following: Iterator[str]) -> list[str]:
        """A quoted cell may go on in the next lines, if it then ends as CSV prescribes."""
        lines, separator = [text + "\n"], self.separator
        try:
            cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
            if not cells[-1].endswith("\n"):
                return cells
            more = (each + "\n" for each in itertools.islice(following, _LINES_IN_A_CELL))
            whole = itertools.chain(lines, more)
            return next(csv.reader(whole, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise InputError(
                f"{self.at(line)} opens a quote that is not closed. Close it, or remove it"
            ) from None

    def _inside(self, cells: list[str]) -> list[str]:
        if not self.margins:
            return cells
        if any(cells[k] for k in self.margins if k < len(cells)):
            alone = [cell for cell in cells if cell]
            return alone if len(alone) == 1 else cells  # a title, or a row that will be refused
        return [cell for k, cell in enumerate(cells) if k not in self.margins]
