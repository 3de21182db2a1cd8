"""A list of edges, with or without a header, and with names or numbers for nodes."""

import array
import itertools
import math
import re

import numpy as np

from ...base.errors import InputError
from ...formula.arithmetic import Array
from .cells import Cells, Row
from .wiring import Wiring, check_size, of_edges

_NOUN = r"(?:node|neuron|cell|vertex|id|name|index|synaptic)*"
_SOURCE = re.compile(rf"{_NOUN}(source|src|from|pre|sender|tail|start){_NOUN}")
_TARGET = re.compile(rf"{_NOUN}(target|tgt|dst|dest|destination|to|post|receiver|head|end){_NOUN}")
_WEIGHT = re.compile(r"(edge)?(weights?|w|strength|value)")
_PAIRS = re.compile(r"(node|neuron|cell|vertex|id)(1|a) \1(2|b)|i j|u v")
_NO_WEIGHTS = ("", "id", "index", "label", "name", "type", "key")
_MISSING = ("", "NA", "N/A", "nan", "NaN", "null", "NULL", "#N/A")
_HEADER = "source,target,weight"


def _plain(cells: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]


def named_columns(cells: list[str]) -> tuple[int, int] | None:
    """Those of the source and the target, if these cells name them."""
    words = _plain(cells[:50])
    found = [[k for k, word in enumerate(words) if p.fullmatch(word)] for p in (_SOURCE, _TARGET)]
    return (found[0][0], found[1][0]) if all(len(each) == 1 for each in found) else None


def _weight_column(table: Cells, header: Row, ends: tuple[int, int], below: Row) -> int | None:
    others = {k: word for k, word in enumerate(_plain(header.cells)) if k not in ends}
    found = [k for k, word in others.items() if _WEIGHT.fullmatch(word)] or [
        k
        for k, word in others.items()
        if word not in _NO_WEIGHTS and not math.isnan(table.number("".join(below.cells[k : k + 1])))
    ]
    if len(found) > 1:
        names = " or ".join(header.cells[k] for k in found)
        raise InputError(f"the weights may be {names:.100}. Call one column weight")
    return found[0] if found else None


def _first_edge(table: Cells, head: list[Row]) -> int:
    """Without a known header: the first row that is like the later ones, or names their nodes."""
    later = head[len(head) // 2 :]
    width = max(len(row.cells) for row in later)
    numeric = [
        all(not math.isnan(table.number("".join(row.cells[k : k + 1]))) for row in later)
        for k in range(width)
    ]
    for place, row in enumerate(head):
        numbers = [not math.isnan(table.number(cell)) for cell in row.cells]
        if numeric[0] and sum(numbers[:2]) == 2:
            return place
        if len(numbers) < 2 or any(a > b for a, b in zip(numeric, numbers, strict=False)):
            continue
        rest = itertools.islice(table.rows(), place + 1, None)
        known = any({*row.cells[:2]} & {*other.cells[:2]} for other in rest)
        if known or row is head[-1] or (len(numbers) == width == 3 and numbers[2]):
            return place
        if len(numbers) == width and not _PAIRS.fullmatch(" ".join(_plain(row.cells[:2]))):
            raise InputError(
                f"line {row.line} may be a header, or an edge between two nodes that have no "
                "other. Put the header source,target in its place, or above it"
            )
    raise InputError(f"holds no edges. Write lines of {_HEADER}, where the weight is optional")


def _numbered(table: Cells, labels: list[str]) -> tuple[Array, Array | None, str]:
    """Each label's number, the names of all nodes, and words on them. Whole numbers count from 0
    or 1, unless they skip so many that they must be names."""
    values = np.array([math.nan if "," in label else table.number(label) for label in labels])
    if not ((values >= 0) & (values < 2**53) & (values == np.floor(values))).all():
        if 0 < (odd := np.isnan(values)).sum() <= len(labels) / 10:
            raise InputError(
                f"its nodes are numbers, except for {labels[int(odd.argmax())]!r:.40}. Mend that "
                "line, or give all nodes names"
            )
        return np.arange(len(labels)), np.array(labels), "named nodes"
    whole = values.astype(np.int64)
    distinct, ranks = np.unique(whole, return_inverse=True)
    least, most = distinct[[0, -1]].tolist()
    if least > 1 or most - least >= 2 * len(distinct):
        return ranks, distinct.astype(str), "numbers as the names of nodes"
    names = np.arange(1, most + 1).astype(str) if least else None
    return whole - least, names, f"nodes counted from {least}"


def _once(ends: Array, weights: Array, lines: Array, N: int, directed: bool) -> Array:
    """The rows to keep. An undirected edge may be listed once in each direction."""

    def repeats(a: Array, b: Array) -> tuple[Array, Array]:
        order = np.argsort(keys := a * N + b, kind="stable")
        again = np.flatnonzero(np.diff(keys[order]) == 0)
        return order[again], order[again + 1]

    first, second = repeats(*ends)
    if len(first):
        raise InputError(
            f"lines {lines[first[0]]} and {lines[second[0]]} have the same edge, which may count "
            "once or twice. Keep one, with the weight that it should have"
        )
    first, second = (first, second) if directed else repeats(ends.min(axis=0), ends.max(axis=0))
    if (differ := weights[first] != weights[second]).any():
        raise InputError(
            f"lines {lines[first[differ][0]]} and {lines[second[differ][0]]} give the two "
            "directions of an edge different weights. Add --directed, or keep one"
        )
    return np.delete(np.arange(len(weights)), second)


def edges_in(table: Cells, head: list[Row], directed: bool) -> Wiring:
    """`head` has the first rows."""
    named = [(k, ends) for k, row in enumerate(head) if (ends := named_columns(row.cells))]
    if named:  # a title may speak of sources and targets too
        place, (a, b) = next(
            (each for each in named if len(head[each[0]].cells) >= len(head[-1].cells)), named[0]
        )
        header, first = head[place], place + 1
        if first == len(head):
            raise InputError("has a header, but no edges. Add some")
        width, column = len(header.cells), _weight_column(table, header, (a, b), head[first])
        kinds = [k for k, word in enumerate(_plain(header.cells)) if word == "type"]
        if not directed and any(head[first].cells[k : k + 1] == ["Directed"] for k in kinds):
            raise InputError(
                "its edges have the type Directed. Add --directed, or drop that column"
            )
    else:
        first, a, b = _first_edge(table, head), 0, 1
        width = len(head[first].cells)
        column = 2 if width == 3 else None
    labels, numbers, weights = dict[str, int](), array.array("i"), array.array("d")
    for row in itertools.islice(table.rows(), first, None):
        cells = row.cells
        if not max(a, b) < len(cells) <= width or cells[a] in _MISSING or cells[b] in _MISSING:
            raise InputError(
                f"line {row.line} is {table.delimiter.join(cells)!r:.60}. Give each edge two "
                f"nodes, in {width} columns as the first has"
            )
        source = labels.setdefault(cells[a], len(labels))
        numbers.extend((source, labels.setdefault(cells[b], len(labels)), row.line))
        weights.append(1.0 if column is None else table.weight(row, column))
    places, names, words = _numbered(table, list(labels))
    N, (*pairs, lines) = int(places.max()) + 1, np.reshape(numbers, (-1, 3)).T
    check_size(N, len(lines))
    ends, values = places[np.array(pairs)], np.array(weights)
    kept = _once(ends, values, lines, N, directed)
    matrix = of_edges(N, ends[0, kept], ends[1, kept], values[kept], directed=directed)
    origin = f"It was read as a list of edges from line {lines[0]}, with {words}."
    if twice := len(lines) - len(kept):
        origin += f" {twice:,} were listed both ways; with --directed each way is its own edge."
    return Wiring(matrix, directed, names, origin=origin)
