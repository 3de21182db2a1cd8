"""A table that lists edges, with or without a header, and with names or numbers for nodes."""

import math
import re
from typing import NoReturn

import numpy as np

from ...base import InputError
from ...data import layout
from ...data.cells import Cells
from ...data.names import texts
from ...data.numbers import is_number
from ...data.separators import SPACE
from ...data.table import Records, Table
from . import direction, headings
from .edges import WEIGHT_RULE, Edges, doubled, wiring_of_edges
from .false_edges import without_first_line
from .first_lines import edge_table
from .nodes import InvalidNode, Nodes, numbered, whole
from .options import Options
from .wiring import Wiring, first_invalid


def _refuse_node(
    table: Table, records: Records, ends: tuple[int, int], odd: InvalidNode
) -> NoReturn:
    line, k = min(
        (int(records.lines[names.index(odd.label)]), k)
        for k, names in zip(ends, map(texts, records.names), strict=False)
        if odd.label in names
    )
    table.refuse(line, k, odd.remedy)


def _check_lone_pairs(table: Table, edges: Edges, options: Options) -> None:
    """An edge between two names that have no other may be a title, or another file's header."""
    if not (labels := edges.nodes.labels) or len(edges.lines) < 4:
        return
    a, b = edges.nodes.ends
    alone = np.bincount(a, minlength=len(labels)) + np.bincount(b, minlength=len(labels)) == 1
    pairs = np.flatnonzero(alone[a] & alone[b]).tolist()
    for k in pairs:
        if headings.named_columns([labels[a[k]], labels[b[k]]]):
            raise InputError(
                f"{table.cells.at(edges.lines[k])} looks like a second header, which differs from "
                "the first. Give joined files the same header, with their columns in one order"
            )
    if pairs == [0] and not table.header:
        options.warnings.append(
            f"{table.cells.at(edges.lines[0]).capitalize()} is read as an edge between two nodes "
            "that have no other. If it is a title, begin it with #."
        )


def _check_comments(table: Table, nodes: Nodes, options: Options) -> None:
    """A name may begin with the sign of a comment."""
    cells, width = table.cells, table.width
    names = {*nodes.labels} if cells.comments else set()
    for line, text in cells.comments.items():
        if re.match(r"%\s*bip\b", text):
            options.warnings.append(
                f"{cells.at(line).capitalize()} says that the two columns number different sets of "
                "nodes, but they are read as one set. Give the two sets different names."
            )
        found = cells.split(text)
        if headings.named_columns(found) or (
            table.header and cells.split(text.lstrip("#% ")) == table.header
        ):
            continue
        fits = len(found) == width
        if (fits and found[0] in names) or re.match(r"#\w*[,;\t]#?[\w.]*\d", text):
            raise InputError(
                f"{cells.at(line)} may be a comment or an edge. Remove it, or put a name that "
                "begins with # or % in quotes"
            )
        is_spaced = cells.separator == SPACE and bool(names & {*found[1:2]})
        is_prose = re.match(r"[#%]+ ", text) and not is_spaced
        if fits and (width != 3 or is_number(found[2])) and not is_prose:
            options.warnings.append(
                f"{cells.at(line).capitalize()} is left out as a comment, but it looks like an "
                "edge. Put a name that begins with # or % in quotes."
            )
            return


def _warn_of_preamble(table: Table, nodes: Nodes, options: Options) -> None:
    """What was taken for a title or a header may be an edge with an unusual node."""
    # Spaces in its names make an edge wider than the others.
    is_spaced = table.cells.separator == SPACE and not table.header
    widest = math.inf if is_spaced else table.width
    rows = [row for row in table.preamble if 2 <= len(row.cells) <= widest and row.cells[0]]
    if is_named := headings.named_columns(table.header):
        rows = [row for row in rows if row is table.preamble[-1]]
    if table.header and (table.width > 2 or headings.is_pair(*table.header)):
        rows = [row for row in rows if row is not table.preamble[-1]]
    if not (rows := [row for row in rows if not all(map(is_number, row.cells))]):
        return
    names = {*nodes.labels} or {cell for row in table.head for cell in row.cells[:2]}
    for row in rows:
        is_known = names & {*row.cells[:2]} or (len(rows) >= len(table.head) and not is_named)
        if len(row.cells) > table.width:
            is_known = bool(nodes.labels) and (table.width == 3 or bool(names & {*row.cells}))
        if is_known and (table.width == 2 or is_number(row.cells[-1])):
            options.warnings.append(
                f"{table.cells.at(row.line).capitalize()} is left out, but it may be an edge. "
                "To settle it, begin the file with a header such as node1,node2."
            )
            return


def _warn_of_fractions(table: Table, ends: tuple[int, int], options: Options) -> None:
    if headings.named_columns(table.header):
        return
    for k in ends:
        cells = table.sample(k)
        if all(map(is_number, cells)) and (
            odd := [c for c in cells if "." in c and "+" not in c and whole(c) is None]
        ):
            options.warnings.append(
                f"The nodes in {table.column(k)} look like weights, as {odd[0]:.20} does. If they "
                "are nodes, give the file a header with source and target."
            )
            return


def _warn_of_row_numbers(table: Table, nodes: Nodes, options: Options) -> None:
    if table.header or table.width != 3 or options.weight:
        return
    is_counting = len(table.head) > 3 and layout.counts(table.sample(0))
    if not (is_counting and all(map(str.isdecimal, table.sample(2)))):
        return
    is_quoted = table.cells.text_of(table.head[0]).count('"') in (2, 6)  # as R has its row names
    is_chain = 2 * np.count_nonzero(nodes.ends[1] == nodes.ends[0] + 1) >= len(table.head)
    if is_quoted or not (is_chain or table.cells.separator == SPACE):
        options.warnings.append(
            "The first column is read as nodes, but it may only number the rows. To settle it, "
            "give the file a header with source and target."
        )


def _weight_words(table: Table, column: int | None, used: set[int | None]) -> str:
    left = [table.header[k] or f"column {k + 1}" for k in range(len(table.header)) if k not in used]
    words = "All edges have the weight 1."
    if column is not None:
        words = f"The weights are in {table.column(column)}."
    return words + f" Left out: {', '.join(left):.100}." * bool(left)


def edges_in(cells: Cells, options: Options, *, headed: bool = False) -> Wiring:
    table = edge_table(cells, headed=headed)
    if table.width < 2:
        raise InputError("has one column. Give each edge two nodes, as in a,b")
    ends = headings.node_columns(table)
    column = headings.weight_column(table, ends, options)
    kinds = direction.direction_column(table, (*ends, column))
    names, numbers = ([k for k in each if k is not None] for each in ([*ends, kinds], [column]))
    records = table.read(names, numbers)
    N = None
    if not (table.header or headed):
        records, N = without_first_line(table, records, options)
    try:
        nodes = numbered(records.names[0], records.names[1], options, N)
    except InvalidNode as odd:
        _refuse_node(table, records, ends, odd)
    lines, weights = records.lines, np.broadcast_to(1.0, len(records.lines))
    if column is not None:
        remedy = f"{WEIGHT_RULE}. To leave the weights out, give --weight none"
        weights = records.numbers[:, 0]
        if (k := first_invalid(weights)) is not None:
            table.refuse(int(lines[k]), column, remedy)
    _check_comments(table, nodes, options)
    _warn_of_preamble(table, nodes, options)
    _warn_of_row_numbers(table, nodes, options)
    _warn_of_fractions(table, ends, options)
    edges = Edges(nodes, weights, lines, cells.unit)
    _check_lone_pairs(table, edges, options)
    if kinds is None:
        said, by = direction.said_above(table, ends, options)
    else:
        arrows = direction.directed_rows(table, kinds, records.names[2], lines)
        said, by = bool(arrows.any()), table.column(kinds)
        edges = doubled(edges, ~arrows) if said and not arrows.all() else edges
    if options.directed and said is False:
        options.warnings.append(
            f"{by[0].upper()}{by[1:]} says that the edges are undirected, but with --directed each "
            "goes one way only."
        )
    directed = options.directed or bool(said)
    way = options.direction_words(*(f"cell in {table.column(k)}" for k in ends), directed=directed)
    way = f"The edges are directed, as {by} says. {way}" if said else way
    origin = (
        f"It was read as a list of edges from {cells.at(lines[0])}, with {nodes.words}. {way} "
        + _weight_words(table, column, {*ends, column, kinds})
    )
    return wiring_of_edges(edges, options, origin, directed=directed)
