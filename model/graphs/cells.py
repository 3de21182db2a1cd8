"""The cells of a text table, whatever divides them."""

import contextlib
import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...formula.arithmetic import Array

_SNIFFED = 200  # lines
_DELIMITERS = "\t;,|"


class Row(NamedTuple):
    line: int
    cells: list[str]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Without empty lines and comments. A comment that names a source and a target is a header."""
    for number, found in enumerate(re.finditer(r"(?m)^.*$", text), 1):
        line = found[0]
        if "{" in line:  # as networkx writes a weight
            line = re.sub(r"\{(?:'weight': (?:np\.\w+\()?([^,()}]*)\)?)?\}\s*$", r"\1", line)
        if (bare := line.strip())[:1] in "#%":
            if number < _SNIFFED and re.fullmatch(r"(?i)[#% ]+(\W*(source|target|weight))+", bare):
                yield number, bare.lstrip("#% ")
            elif re.match(r"#\w*[,;\t]#?[\w.]*\d", bare):
                raise InputError(f"line {number} may be a comment or an edge. Quote names with #")
        elif not re.fullmatch(r'(?i)"?sep=.?"?', bare):
            yield number, line


class Cells:
    def __init__(self, text: str) -> None:
        self._text = text
        sample = [line for _, line in itertools.islice(_lines(text), _SNIFFED)]
        bare = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in sample[len(sample) // 2 :]]
        common = (d for d in _DELIMITERS if 2 * sum(d in line for line in bare) > len(bare))
        self.delimiter = next(common, " ")
        if self.delimiter == "," and all(re.fullmatch(r"[\d,]+( +[\d,]+){2,}", b) for b in bare):
            self.delimiter = " "  # with decimal commas
        self._empty: list[int] = []
        rows = [row.cells for row in itertools.islice(self.rows(), _SNIFFED)]
        columns = itertools.zip_longest(*rows)
        self._empty = [k for k, column in enumerate(columns) if not any(column)]
        sure = r"(?<![\d,])(0,\d|\d+,(\d{1,2}|\d{4,})(?![\d,]))"
        self.decimal_commas = self.delimiter != "," and any(
            re.fullmatch(rf"-?{sure}[\deE+-]*", cell) for row in rows for cell in row
        )

    def rows(self) -> Iterator[Row]:
        """Without empty rows and columns."""
        delimiter, empty = self.delimiter, self._empty
        for number, line in _lines(self._text):
            if '"' in line:
                line = line.replace("\t", " ").strip() if delimiter == " " else line
                try:
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                except csv.Error as error:
                    raise InputError(f"line {number} cannot be read ({error}). Mend it") from None
            else:
                cells = line.split(None if delimiter == " " else delimiter)
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                if empty and not any(cells[k] for k in empty if k < len(cells)):
                    cells = [cell for k, cell in enumerate(cells) if k not in empty]
                yield Row(number, cells)

    def number(self, cell: str) -> float:
        """NaN if it is none. A comma marks decimals, unless it could group thousands."""
        if self.decimal_commas and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell):
            raise InputError(
                f"commas mark its decimals, so the point in {cell} could group thousands. Write "
                "1,234 or 1234"
            )
        try:
            return float(cell)
        except ValueError:
            cell = cell.replace("−", "-")
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) and not self.decimal_commas:
            raise InputError(
                f"the comma in {cell} could mark decimals or thousands. Write 1.234 or 1234"
            )
        try:
            return float({"true": 1, "false": 0}.get(cell.lower(), cell.replace(",", ".")))
        except ValueError:
            return math.nan

    def weight(self, row: Row, column: int) -> float:
        cell = row.cells[column] if column < len(row.cells) else ""
        if not 0 <= (weight := self.number(cell)) < math.inf:
            raise InputError(
                f"line {row.line} has {cell!r:.40} for a weight. Give a finite number of 0 or "
                "more; the sign of a coupling belongs in the model"
            )
        return weight

    def weights(self, row: Row, first: int) -> Array:
        """From a column on."""
        if not self.decimal_commas:
            with contextlib.suppress(ValueError):
                return np.array(row.cells[first:], float)
        return np.array([self.weight(row, k) for k in range(first, len(row.cells))])
