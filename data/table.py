"""The records of a table, as names and as numbers."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from ..base import InputError
from ..base.threads import in_order
from ..formula.arithmetic import Array
from . import bulk, layout
from .cells import Cells, Row, is_decoration
from .names import packed
from .numbers import MISSING, is_number

_BLOCK_BYTES, _BYTES_PER_COLUMN = 2**22, 4000  # pandas has a cost for each column of each block
_BLOCKS = 8  # at least, of a large table, so that threads finish together


class Records(NamedTuple):
    """`names` has an array for each column that was asked for. The module `names` turns
    it into text. `numbers` has a row for each record, with NaN where a value is missing."""

    lines: Array
    names: list[Array]
    numbers: Array


class Table:
    """The rows of some cells, from the one at this place of their head. What stands above is the
    preamble, which is passed over wherever it comes again, as in files that were joined. `header`
    has a heading for each column, or is empty."""

    def __init__(
        self, cells: Cells, first: int, header: Sequence[str] = (), width: int = 0
    ) -> None:
        self.cells, self.preamble = cells, cells.head[:first]
        self._repeats = {
            (*row.cells,) for row in self.preamble if not all(map(is_number, row.cells))
        }
        self.head = self._records(cells.head[first:])
        if not self.head:
            raise InputError("has a header, but no values below it. Add some")
        self.width = width or len(header) or max(len(row.cells) for row in self.head)
        self.header = [*header, *[""] * (self.width - len(header))] if header else []

    @classmethod
    def of(cls, cells: Cells) -> "Table":
        """With the layout that the cells themselves suggest. Of several rows of headings, the
        first is the header."""
        if not cells.head:
            raise InputError("holds no table. Give a file with rows of values")
        first = layout.first_record(cells)
        records = cells.head[first:]
        width = max((len(row.cells) for row in records), default=0)
        if first and records and layout.lacks_corner(cells, cells.head[first - 1], records):
            return cls(cells, first, ["", *cells.head[first - 1].cells])
        header = list[str]()
        for row, below in reversed([*itertools.pairwise(cells.head[: first + 1])]):
            if header and (len(row.cells) < width or below.line > row.line + 1):
                break
            header = row.cells if len(row.cells) >= width else header
        return cls(cells, first, header)

    def column(self, k: int) -> str:
        """In words."""
        is_named = any(self.header[k : k + 1])
        return f"the column {self.header[k]:.40}" if is_named else f"column {k + 1}"

    def sample(self, k: int) -> list[str]:
        """The first values of a column."""
        return [row.cell(k) for row in self.head]

    def row(self, line: int) -> Row:
        """For a message: it is found by going through the text."""
        ends = self.cells.line_ends()
        return next(self.cells.rows(int(ends[line - 2]) + 1 if line > 1 else 0, line))

    def refuse(self, line: int, k: int, remedy: str) -> NoReturn:
        cell = self.row(line).cell(k)
        raise InputError(f"{self.cells.at(line)} has {cell!r:.40} in {self.column(k)}. {remedy}")

    def read(self, names: Sequence[int] = (), numbers: Sequence[int] = ()) -> Records:
        """These columns of all records."""
        lines, named, values = zip(*self.blocks(names, numbers), strict=True)
        columns = [np.concatenate(parts) for parts in zip(*named, strict=True)]
        return Records(np.concatenate(lines), columns, np.concatenate(values))

    def blocks(self, names: Sequence[int] = (), numbers: Sequence[int] = ()) -> Iterator[Records]:
        """The same, a few megabytes at a time."""
        line, headings = self.head[0].line, {cell for row in self._repeats for cell in row if cell}

        def parsed(span: tuple[int, int]) -> tuple[int, int, int, bulk.Block | None]:
            text = self.cells.content[span[0] : span[1]]
            count = int(np.count_nonzero(np.frombuffer(text, np.uint8)[:-1] == ord("\n"))) + 1
            last = self.cells.content.rfind(b"\n", span[0], span[1] - 1) + 1
            if is_decoration(self.cells.content[max(last, span[0]) : span[1]].decode().strip()):
                return *span, count, None
            found = bulk.regular(text, count, self.cells, self.width, names, numbers, headings)
            return *span, count, found

        for start, end, count, found in in_order(parsed, self._spans()):
            if found:
                yield Records(np.arange(line, line + count, dtype=np.int32), *found)
            elif rows := self._records(self.cells.rows(start, line, end)):
                yield self._by_rows(rows, names, numbers)
            line += count

    def _records(self, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if (*row.cells,) not in self._repeats]

    def _spans(self) -> Iterator[tuple[int, int]]:
        start, last = self.head[0].start, len(self.cells.content)
        share = min(max(last // _BLOCKS, _BLOCK_BYTES // 4), _BLOCK_BYTES)
        size = max(share, _BYTES_PER_COLUMN * self.width)
        while last > start and self.cells.content[last - 1] in b"\r\n":
            last -= 1
        while start < last:
            yield start, (start := min(self._end(start, size), last))

    def _end(self, start: int, size: int) -> int:
        """Of a block: after a line break that is not within quotes."""
        content = self.cells.content
        end = content.find(b"\n", start + size) + 1 or len(content)
        if content.find(b'"', start, end) >= 0 and content.count(b'"', start, end) % 2:
            return content.find(b"\n", content.find(b'"', end) + 1 or end) + 1 or len(content)
        return end

    def _by_rows(self, rows: list[Row], names: Sequence[int], numbers: Sequence[int]) -> Records:
        values, known = np.empty((len(rows), len(numbers))), dict.fromkeys(MISSING, math.nan)
        for place, row in enumerate(rows):
            if len(row.cells) > self.width:
                raise InputError(
                    f"{self.cells.at(row.line)} is {self.cells.text_of(row)!r:.60}, with "
                    f"{len(row.cells)} cells in a table of {self.width} columns. Remove what does "
                    "not belong, and put a name in quotes if the separator is part of it"
                )
            for k in numbers:
                if (cell := row.cell(k)) not in known:
                    known[cell] = self._number(row, k)
            values[place] = [known[row.cell(k)] for k in numbers]
        columns = [packed([row.cell(k) for row in rows]) for k in names]
        return Records(np.array([row.line for row in rows], np.int32), columns, values)

    def _number(self, row: Row, k: int) -> float:
        try:
            value = self.cells.number(row.cell(k))
        except InputError as error:
            raise InputError(f"{self.cells.at(row.line)}: {error}") from None
        if math.isnan(value):
            remedy = "Write a plain number there, without a unit or a sign like %"
            has_digits = any(map(str.isdecimal, row.cell(k)))
            self.refuse(row.line, k, remedy + ", or empty it if it is a gap" * (not has_digits))
        return value
