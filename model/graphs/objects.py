"""Graphs of networkx and igraph, whose edges have attributes."""

import numbers
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import InputError
from ...formula.arithmetic import Array
from .edges import WEIGHT_RULE
from .options import Options
from .wiring import Wiring, check_size, first_invalid, of_edges, of_matrix


def _as_weight(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def weights_of(
    attributes: Sequence[Mapping[Any, Any]], options: Options, edge: Callable[[int], str]
) -> tuple[Array, str]:
    """Each edge's weight, and words on them. `edge` names the edge at a place."""
    keys = [*{key: None for each in attributes for key in each}]
    chosen = [key for key in keys if str(key).lower() == "weight" and not options.unweighted]
    if options.weight is not None and not options.unweighted:
        chosen = [keys[options.weight_among([*map(str, keys)], "attribute")]]
    left = [key for key in keys if key not in chosen and str(key).lower() != "id"]
    rest = f" Left out: {', '.join(map(str, left)):.100}." * bool(left)
    if not chosen:
        for key in left * (options.weight is None):
            values = (each[key] for each in attributes if key in each)
            if all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values):
                options.warnings.append(
                    f"All edges have the weight 1, and their attribute {key!s:.40} is left out. "
                    f"Confirm it with --weight none, or give --weight {shlex.quote(str(key))}."
                )
                break
        return np.ones(len(attributes)), f"All edges have the weight 1.{rest}"
    given = [next((each[key] for key in chosen if key in each), None) for each in attributes]
    weights = np.array([1.0 if value is None else _as_weight(value) for value in given])
    if (k := first_invalid(weights)) is not None:
        raise InputError(f"{edge(k)} has {given[k]!s:.40} for a weight. {WEIGHT_RULE}")
    words = f"The weights are the attribute {chosen[0]!s:.40}"
    if lacking := sum(value is None for value in given):
        words += f", and 1 for the {lacking:,} edges that lack it"
    return weights, f"{words}.{rest}"


def _of_graph(
    nodes: list[Any],
    groups: list[Any],
    edges: Sequence[tuple[Any, ...]],
    options: Options,
    *,
    directed: bool,
) -> Wiring:
    """Each edge has the places of its two nodes, and its attributes."""
    check_size(N := len(nodes), len(edges))
    is_counted = {*nodes} == {*range(N)}
    order = np.argsort(nodes) if is_counted else np.arange(N)
    names, ranks = np.array([*map(str, nodes)])[order], np.argsort(order)
    a, b = (ranks[np.array([edge[k] for edge in edges], int)] for k in (0, 1))
    weights, words = weights_of(
        [data for *_, data in edges], options, lambda k: f"the edge {names[a[k]]}, {names[b[k]]}"
    )
    wiring = of_matrix(of_edges(N, a, b, weights, directed=directed))
    way = options.direction_words("source", "target", directed=directed)
    back = (a != b) & (not directed)
    if wiring.matrix.nnz < np.count_nonzero(weights) + np.count_nonzero(weights[back]):
        words += " Parallel edges add up."
    found = np.array(["" if group is None else str(group) for group in groups])[order]
    if (missing := found == "").any() and not missing.all():
        raise InputError(f"the node {names[missing][0]} has no population, as others do. Add it")
    return replace(
        wiring,
        directed=directed,
        names=None if is_counted else names,
        groups=None if missing.all() else found,
        origin=f"{way} {words}",
    )


def of_networkx(graph: Any, options: Options) -> Wiring:
    places, usual = {node: k for k, node in enumerate(graph)}, graph.graph.get("node_default", {})
    groups = [data.get("population", usual.get("population")) for data in graph.nodes.values()]
    edges = [(places[a], places[b], data) for a, b, data in graph.edges(data=True)]
    return _of_graph([*places], groups, edges, options, directed=graph.is_directed())


def of_igraph(graph: Any, options: Options) -> Wiring:
    known, N = graph.vs.attributes(), graph.vcount()
    name = next((key for key in ("name", "_nx_name") if key in known), None)
    nodes = graph.vs[name] if name else [*range(N)]
    groups = graph.vs["population"] if "population" in known else [None] * N
    edges = [
        (*edge.tuple, {key: value for key, value in edge.attributes().items() if value is not None})
        for edge in graph.es
    ]
    return _of_graph(nodes, groups, edges, options, directed=graph.is_directed())
