"""Lists of edges that are no tables: Pajek's, and networkx's with a dictionary for each edge."""

import ast
import re
from typing import Any

import numpy as np

from ...base import InputError
from ...data.cells import COMMENT_SIGNS, cleaned
from ...data.numbers import NO_NAME
from .edges import Edges, doubled, wiring_of_edges
from .headings import named_columns
from .nodes import Nodes, numbered
from .objects import weights_of
from .options import Options
from .wiring import Wiring, check_declared

PAJEK = re.compile(rb"(?im)^[ \t]*\*(vertices[ \t\d]*|(arcs|edges)[ \t]*(:.*)?)$")
ATTRIBUTES = re.compile(rb"(?m)[ \t,;|]\{(['\"].*)?\}[ \t]*$")
_EDGE = re.compile(r"(.*?)([ \t,;|])(\{(?:['\"].*)?\})")
_WORDS = re.compile(r'"([^"]*)"|(\S+)')
_Row = tuple[int, str, str, dict[Any, Any]]  # an edge's line, source, target and attributes


def _cells(text: str) -> list[str]:
    return [cleaned(quoted or bare) for quoted, bare in _WORDS.findall(text)]


def _attributes(text: str, line: int) -> dict[Any, Any]:
    if found := re.fullmatch(r"\{'weight': ([-+.\de]+)\}", text):
        return {"weight": found[1]}
    try:
        return dict(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)|\b(nan|inf)\b", _bare, text)))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"line {line} has {text!r:.60}, which are no attributes. Write {{'weight': 0.5}}"
        ) from None


def _bare(found: re.Match[str]) -> str:
    return "1e999" if (found[1] or found[2]) in ("nan", "inf") else found[1]


def _edges(rows: list[_Row], options: Options, N: int | None = None) -> tuple[Edges, str]:
    """With words on their weights."""
    if not rows:
        raise InputError("holds no edges. Add some")
    lines, a, b, attributes = zip(*rows, strict=True)
    weights, words = weights_of(attributes, options, lambda k: f"line {lines[k]}")
    nodes = numbered(np.array(a, object), np.array(b, object), options, N)
    return Edges(nodes, weights, np.array(lines)), words


def with_attributes(text: str, options: Options) -> Wiring:
    """As networkx's write_edgelist has it."""
    rows = list[_Row]()
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        is_comment = content[:1] in COMMENT_SIGNS
        if not (found := _EDGE.fullmatch(content)):
            is_title = not rows and (len(content.split()) != 2 or named_columns(content.split()))
            if is_comment or is_title:
                continue
            raise InputError(f"line {line} lacks the attributes that the others have. Add {{}}")
        ends = _cells(found[1]) if found[2] == " " else [*map(str.strip, found[1].split(found[2]))]
        if is_comment and content[1].isspace() and len(ends) == 3 and rows:
            continue
        if is_comment or len(ends) != 2 or NO_NAME & {*ends}:
            raise InputError(
                f"line {line} is {content!r:.60}, in which the two nodes cannot be told. Give the "
                "nodes plain names without spaces, or save the graph as GraphML"
            )
        rows.append((line, ends[0], ends[1], _attributes(found[3], line)))
    edges, words = _edges(rows, options)
    way = options.direction_words("first cell", "second cell", directed=options.directed)
    origin = f"It was read as a list of edges from line {rows[0][0]}, with {edges.nodes.words}."
    return wiring_of_edges(edges, options, f"{origin} {way} {words}", directed=options.directed)


def pajek(text: str, options: Options) -> Wiring:
    rows, arcs = list[_Row](), list[bool]()
    section, N, labels = "", None, dict[int, str]()
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if content[:1] in COMMENT_SIGNS:
            continue
        cells = _cells(content)
        if content.startswith("*"):
            section = cells[0].lower()
            if section == "*vertices" and N is None and cells[1:2] and cells[1].isdecimal():
                check_declared(N := int(cells[1]), len(text))
            elif section not in ("*network", "*arcs", "*edges"):
                raise InputError(
                    f"line {line} is {content!r:.40}. Of Pajek's format, mfclock reads one "
                    "*Vertices with its number, *Arcs and *Edges. Save the graph with those"
                )
            continue
        count = 1 if section == "*vertices" else 2
        if section in ("", "*network"):
            continue
        if len(cells) < count or not all(
            N is None or (cell.isdecimal() and 1 <= int(cell) <= N) for cell in cells[:count]
        ):
            raise InputError(
                f"line {line} is {content!r:.40}. Begin it with {count} of the vertices' numbers"
            )
        if section == "*vertices":
            bare = re.match(r'\d+ ([^" ]+) ', content)  # in which networkx leaves a tab
            labels[int(cells[0])] = bare[1] if bare else (cells[1:] or cells)[0]
        else:
            rows.append((line, cells[0], cells[1], {"weight": cells[2]} if cells[2:] else {}))
            arcs.append(section == "*arcs")
    edges, words = _edges(rows, options, N)
    if N and labels:
        names = np.array([labels.get(k, str(k)) for k in range(1, N + 1)])
        edges = edges._replace(nodes=Nodes(edges.nodes.ends, N, names, ""))
    if any(arcs):
        edges = doubled(edges, ~np.array(arcs))
    elif options.directed:
        options.warnings.append(
            "The file lists *Edges, which are undirected, but with --directed each goes one way."
        )
    directed = any(arcs) or options.directed
    words = words.replace("the attribute weight", "in the third column")
    way = options.direction_words("first cell", "second cell", directed=directed)
    origin = f"It was read as a file of Pajek. {way} {words}"
    return wiring_of_edges(edges, options, origin, directed=directed)
