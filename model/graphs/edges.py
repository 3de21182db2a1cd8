"""From edges that were listed to a graph. An edge that is listed twice must mean one thing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.errors import InputError
from ...formula.arithmetic import Array
from .nodes import Nodes
from .options import Options
from .wiring import Wiring, check_size

WEIGHT_RULE = "Give a finite number of 0 or more; the sign of a coupling belongs in the model"


class Edges(NamedTuple):
    nodes: Nodes
    weights: Array
    lines: Array
    unit: str = "line"


def _sorted(rows: Array, columns: Array, N: int) -> tuple[Array, Array, Array]:
    """By row and then by column, with the place that each had."""
    bits, spare = (N - 1).bit_length(), (len(rows) - 1).bit_length()
    keys = np.left_shift(rows, bits, dtype=np.int64)
    keys |= columns
    if 2 * bits + spare < 64:  # each key can carry its place, and sort is far quicker than argsort
        keys <<= spare
        keys |= np.arange(len(rows), dtype=np.int32)
        keys.sort()
        order = keys.astype(np.int32) & (2**spare - 1)
        keys >>= spare
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    columns = keys.astype(np.int32) & (2**bits - 1)
    keys >>= bits
    return keys.astype(np.int32), columns, order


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


def _both_ways_words(twice: int, once: int, options: Options) -> str:
    if twice and once:
        options.doubts.append(
            f"{twice:,} of the edges are listed both ways and {once:,} one way, as in a directed "
            "graph, but all are read as going both ways. If they have a direction, add --directed."
        )
    return "Each edge is listed both ways, and counts once." * bool(twice and not once)


def doubled(edges: Edges, both_ways: Array) -> Edges:
    """With a second edge back for each of these, in a graph that is otherwise directed."""
    a, b = edges.nodes.ends
    back = both_ways & (a != b)
    ends = np.concatenate([a, b[back]]), np.concatenate([b, a[back]])
    weights, lines = (np.concatenate([v, v[back]]) for v in (edges.weights, edges.lines))
    return Edges(edges.nodes._replace(ends=ends), weights, lines, edges.unit)


def check_weights(weights: Array, refuse: Callable[[int], None]) -> None:
    """`refuse` gets the place of the first that cannot be one."""
    if len(weights) and not (weights.min() >= 0 and weights.max() < np.inf):
        refuse(int(((weights >= 0) & (weights < np.inf)).argmin()))


def wiring_of_edges(edges: Edges, options: Options, origin: str, *, directed: bool) -> Wiring:
    (a, b), N, weights = edges.nodes.ends, edges.nodes.N, edges.weights
    check_size(N, len(a))
    rows, columns, order = _sorted(*(b, a) if directed else (np.minimum(a, b), np.maximum(a, b)), N)
    if len(again := np.flatnonzero((columns[1:] == columns[:-1]) & (rows[1:] == rows[:-1]))):
        _check_repeats(edges, order, again)
        kept = np.ones(len(order), bool)
        kept[again] = False
        rows, columns, order = rows[kept], columns[kept], order[kept]
    least, words = weights.min(), ""
    # Most of the time goes into moving memory, so equal weights are filled in at the end.
    is_uniform = least == weights.max()
    weights = np.ones(len(order), bool) if is_uniform else weights.take(order)
    if not directed:
        loops = int(np.count_nonzero(rows == columns))
        words = _both_ways_words(len(again), len(rows) - loops - len(again), options)
        back = rows != columns if loops else slice(None)
        # With the ways back in front, each row is filled in order, and scipy need not sort it.
        rows, columns = np.append(columns[back], rows), np.append(rows[back], columns)
        weights = np.append(weights[back], weights)
    matrix = sparse.csr_array((weights, (rows, columns)), (N, N))
    if is_uniform:
        matrix.data = np.full(matrix.nnz, least)
    if least == 0:
        matrix.eliminate_zeros()
    return Wiring(matrix, directed, edges.nodes.names, origin=f"{origin} {words}".strip())
