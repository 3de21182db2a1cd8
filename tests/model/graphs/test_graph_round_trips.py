"""What pandas, networkx and scipy write by default comes back the same, or gets a message."""

import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

from mfclock import InputError, Problem
from mfclock.model.graphs.edges import Edges, wiring_of_edges
from mfclock.model.graphs.nodes import Nodes
from mfclock.model.graphs.options import Options
from mfclock.model.graphs.wiring import Wiring

AWKWARD = [
    *("1_11", "11_1", "1E1", "10", "1", "01", "1.0", "1.10", "1.1", "-3", "0", "2", "1e+01", "inf"),
    *("VIP 1", "a,b", "a;b", "a|b", "a\tb", 'a"b', '"q"', "O'Neil", "#1", "%a", "#", "=A1", "{x}"),
    *("NA", "None", "nan", "TRUE", "source", "target", "pre", "post", "weight", "X", "id", "V1"),
    *("é", "µ", "μ", "细胞", "a", "A", "b", "1,5", "3 4", "*Arcs", "<b>", "[a]", "directed"),
]
# A node may come back under a plainer spelling, if no other has it.
RESPELT = {"1.0": "1", "1e+01": "10", '"q"': "q"}
PLAIN = [f"cell{k}" for k in range(40)]
WEIGHTS = st.one_of(st.integers(1, 9), st.floats(1e-7, 1e7), st.sampled_from([0.5, 1.0, 1.234]))


@st.composite
def graphs(draw, pools=(AWKWARD, PLAIN, range(12), range(1, 13), range(100, 900))):
    nodes = draw(st.lists(st.sampled_from(draw(st.sampled_from(pools))), min_size=2, unique=True))
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    ends, weighted = st.sampled_from(nodes), draw(st.booleans())
    for a, b in draw(st.lists(st.tuples(ends, ends), min_size=1, max_size=30)):
        graph.add_edge(a, b, **{"weight": draw(WEIGHTS)} if weighted else {})
    return graph


def listed(graph):
    return nx.to_pandas_edgelist(graph)


def unnamed(graph):
    return pd.DataFrame(listed(graph).to_numpy(object).tolist())


def matrix(graph):
    return nx.to_scipy_sparse_array(graph)


# Each writes a file, or gives an object. Matrices go from row to column, and some lose the names.
LISTS = {
    "to_csv": lambda g: listed(g).to_csv("g"),
    "to_csv without index": lambda g: listed(g).to_csv("g", index=False),
    "to_csv with tabs": lambda g: listed(g).to_csv("g", sep="\t"),
    "to_csv without names": lambda g: unnamed(g).to_csv("g"),
    "to_csv without either": lambda g: unnamed(g).to_csv("g", index=False),
    "to_excel": lambda g: listed(g).to_excel("g", engine="openpyxl"),
    "frame": listed,
    "write_edgelist": lambda g: nx.write_edgelist(g, "g"),
    "write_weighted_edgelist": lambda g: nx.write_weighted_edgelist(g, "g"),
}
GRAPHS = {
    "write_graphml": lambda g: nx.write_graphml(g, "g"),
    "write_pajek": lambda g: nx.write_pajek(g, "g"),
    "graph": lambda g: g,
}
LABELLED = {
    "adjacency to_csv": lambda g: nx.to_pandas_adjacency(g).to_csv("g"),
    "adjacency to_excel": lambda g: nx.to_pandas_adjacency(g).to_excel("g", engine="openpyxl"),
    "adjacency": nx.to_pandas_adjacency,
}
BARE = {
    "mmwrite": lambda g: io.mmwrite("g.mtx", matrix(g)) or Path("g.mtx"),
    "save_npz": lambda g: sparse.save_npz("g.npz", matrix(g)) or Path("g.npz"),
    "save": lambda g: np.save("g.npy", matrix(g).toarray()) or Path("g.npy"),
    "savetxt": lambda g: np.savetxt("g", matrix(g).toarray()),
}
WRITERS = LISTS | GRAPHS | LABELLED | BARE


def comes_back(writer, graph):
    """True if it does, and False if there is a message. A silent misreading fails."""
    written = WRITERS[writer](graph)
    options = {"directed" if writer in LISTS else "transpose": graph.is_directed()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            source = Path("g") if written is None else written
            found = Problem(network=source, **options if writer not in GRAPHS else {}).network.given
        except InputError:
            return False
    names = [*map(str, graph)] if writer in BARE else found.labels()
    entries = found.matrix.tocoo()
    read = {(names[a], names[b]): w for b, a, w in zip(*entries.coords, entries.data, strict=True)}
    edges = graph.to_directed().edges(data="weight", default=1)
    respelt = {k: v for k, v in RESPELT.items() if k not in names and v not in graph}
    wanted = {(respelt.get(a, str(a)), respelt.get(b, str(b))): w for a, b, w in edges}
    if read == pytest.approx(wanted, rel=1e-14 * ("excel" in writer), abs=0):
        return True
    assert [each for each in caught if "no effect" not in str(each.message)], (read, wanted)
    return False


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=25)
@given(graph=graphs())
def test_no_graph_is_misread(writer, graph):
    comes_back(writer, graph)


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(graph=graphs(pools=[PLAIN]))
def test_a_graph_with_plain_names_is_not_refused(writer, graph):
    graph.add_edges_from(nx.cycle_graph([*graph, "w", "x", "y", "z"]).edges)
    if nx.get_edge_attributes(graph, "weight"):
        nx.set_edge_attributes(
            graph, {(a, b): w for a, b, w in graph.edges(data="weight", default=2)}, "weight"
        )
    assert comes_back(writer, graph)


@pytest.mark.parametrize("N", [400, 4_000_000])
def test_a_long_list_gives_the_matrix_that_scipy_builds(N):
    """With so many nodes, an edge's key has no room for its place."""
    a, b = np.unique(np.sort(np.random.default_rng(0).integers(N, size=(600_000, 2))), axis=0).T
    a, b = np.append(a, b[:9][a[:9] != b[:9]]), np.append(b, a[:9][a[:9] != b[:9]])
    weights = 1.0 + a + b
    edges = Edges(Nodes((a, b), N, None, ""), weights, np.arange(len(a)))
    forward = sparse.csr_array((weights, (b, a)), (N, N))
    for directed, wanted in ((True, forward), (False, forward.maximum(forward.T))):
        found = wiring_of_edges(edges, Options(), "", directed=directed)
        assert found == Wiring(wanted, directed)
