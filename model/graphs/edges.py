"""From edges that were listed to a graph. An edge that is listed twice must mean one thing."""

from typing import NamedTuple

import numpy as np

from ...base import InputError
from ...formula.arithmetic import Array
from .assembly import SortedEdges
from .nodes import Nodes
from .options import Options
from .wiring import Wiring, check_size

WEIGHT_RULE = "Give a finite number of 0 or more; the sign of a coupling belongs in the model"


class Edges(NamedTuple):
    nodes: Nodes
    weights: Array
    lines: Array
    unit: str = "line"


def _check_repeats(edges: Edges, order: Array, again: Array) -> None:
    """`again` has the places in `order` of edges that join the same nodes as the next."""

    def refuse(faults: Array, first: Array, second: Array, words: str) -> None:
        if faults.any():
            a, b = (edges.lines[rows[faults][0]] for rows in (first, second))
            raise InputError(f"{edges.unit}s {a} and {b} {words}")

    sources, first, second = edges.nodes.ends[0], order[again], order[again + 1]
    same = "have the same edge, which may count once or twice. Keep one, with its right weight"
    refuse(sources[first] == sources[second], first, second, same)
    refuse(np.diff(again) == 1, first[:-1], second[1:], same)
    differ = "give the two directions of an edge different weights. Add --directed, or keep one"
    refuse(edges.weights[first] != edges.weights[second], first, second, differ)


def doubled(edges: Edges, both_ways: Array) -> Edges:
    """With a second edge back for each of these, in a graph that is otherwise directed."""
    a, b = edges.nodes.ends
    back = both_ways & (a != b)
    ends = np.concatenate([a, b[back]]), np.concatenate([b, a[back]])
    weights, lines = (np.concatenate([v, v[back]]) for v in (edges.weights, edges.lines))
    return Edges(edges.nodes._replace(ends=ends), weights, lines, edges.unit)


def wiring_of_edges(edges: Edges, options: Options, origin: str, *, directed: bool) -> Wiring:
    check_size(edges.nodes.N, len(edges.lines))
    entries = SortedEdges(*edges.nodes.ends, edges.nodes.N, directed=directed)
    _check_repeats(edges, entries.order, again := entries.repeats())
    twice = len(again)
    once = len(edges.lines) - len(entries.loops) - 2 * twice
    if twice and once:
        options.warnings.append(
            f"{twice:,} of the edges are listed both ways and {once:,} one way, as in a directed "
            "graph, but all are read as going both ways. If they have a direction, add --directed."
        )
    elif twice:
        origin += " Each edge is listed both ways, and counts once."
    return Wiring(entries.matrix(edges.weights, again), directed, edges.nodes.names, origin=origin)
