"""Graphs as people save them give the clean result, or a message that names the ambiguity."""

from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from mfclock import AccuracyWarning, InputError, Problem, info

EDGES = [(0, 1, 0.5), (1, 2, 2.0), (2, 0, 1.25), (3, 1, 1.0), (2, 3, 3.0)]
MATRIX = np.zeros((4, 4))
for source, target, weight in EDGES:
    MATRIX[target, source] = weight
NAMES = ["VIP 1", "AVP 1", "b", "µ"]
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)


def read(given, **options):
    if isinstance(given, str):
        Path("graph.txt").write_text(given, "utf-8")
        given = "graph.txt"
    return Problem(network=given, **options).network.wiring()


def listed(form, first=0):
    return "\n".join(form.format(a + first, b + first, w, NAMES[a], NAMES[b]) for a, b, w in EDGES)


FORMS = {
    "plain": listed("{},{},{}"),
    "from 1": listed("{} {}  {}", 1),
    "floats": listed("{:e} {:e} {:e}"),
    "numbers as names": listed("{}\t{}\t{}", 701),
    "excel": "\ufeffsep=;\nMy network;;\n;;\nA;B;C\n" + listed("{};{};{}").replace(".", ","),
    "title": "Edges of the slice\n\n" + listed("{} {} {}"),
    "names": listed("{3},{4},{2}"),
    "quoted": "# comment\n" + listed('"{3}" "{4}" {2}'),
    "reordered": "Weight,Target,Source,Label\n" + listed("{2},{1},{0},x"),
    "pre and post": ",pre,post,synapses\n" + listed("7,{3},{4},{2},"),
    "networkx": listed("{} {} {{'weight': {}}}"),
    "matrix": FRAME.to_csv(header=False, index=False, sep=" "),
    "labelled": "Title\n" + FRAME.to_csv(sep="\t"),
    "columns in another order": FRAME[NAMES[::-1]].to_csv(index_label="cell"),
    "column labels": FRAME.to_csv(index=False, sep=";", decimal=","),
    "row labels": FRAME.to_csv(header=False),
    "no corner": FRAME.to_csv(index_label=False),
    "numbered": pd.DataFrame(MATRIX).to_csv(),
    "numbered columns": pd.DataFrame(MATRIX).to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_alike_in_any_form(form):
    is_guessed = form in ("excel", "pre and post")  # no heading calls a column the weights
    with (
        pytest.warns(AccuracyWarning, match="taken for the weights")
        if is_guessed
        else nullcontext()
    ):
        assert read(FORMS[form], directed=True).matrix.toarray().tolist() == MATRIX.tolist()


def test_other_formats_and_objects_read_alike():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((NAMES[a], NAMES[b], w) for a, b, w in EDGES)
    nx.write_graphml(graph, "g.graphml")
    io.mmwrite("g.mtx", matrix := sparse.coo_array(MATRIX))
    sparse.save_npz("g.npz", matrix)
    for given in (*map(Path, ("g.graphml", "g.mtx", "g.npz")), graph, matrix, MATRIX, FRAME):
        assert read(given).matrix.toarray().tolist() == MATRIX.tolist()


def test_a_list_is_undirected_unless_told_and_says_what_was_read():
    Path("g.csv").write_text("1,2\n2,1\n2,3\n5,6\n6,6\n")
    with pytest.warns(AccuracyWarning, match="1 of the edges are listed both ways and 2 one way"):
        found = info("g.csv")
    wanted = {"nodes": 6, "edges": 4, "direction": "undirected", "components": 3, "isolated": 1}
    assert wanted.items() <= found.items()
    assert "counted from 1" in found["read"]
    assert info("g.csv", directed=True)["edges"] == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,1\n1,0,1\n1,1,0", "may be a matrix or a list of edges"),
        ("left,right\na,b\nb,c\nc,d", "line 1 may be a header"),
        ("a,b,1\nb,a,2\nb,c,1\nc,d,1", "lines 1 and 2 .* directed=True"),
        ("a,b\nb,c\na,b", "lines 1 and 3 have the same edge"),
        ("a;b;1,234\nb;c;2", "decimals or thousands"),
        ("a;b;1.200\nb;c;0,5", "could group thousands"),
        (",a,b,c\na,0,1.200,1\nb,1,0,n/a\nc,1,1,0", "line 3 has 'n/a'"),
        ("a,b,1\nb,c,-2", "line 2 has '-2'"),
        ("a,b,1\nb,c,2\nc,d,1\nd,e", "line 4 has ''"),
        ("0,1,2,3\n1,0,1,1\n2,1,0,1\n3,1,1,0", "may be labels or weights"),
        ("0,1,1,1\n1,0,1\n1,1,0,1\n1,1,1,0", "line 2 has 3 weights"),
        ("source,target,a,b\n0,1,2,3", "weights may be a or b"),
        ("source,target\n", "no edges"),
        ('<?xml version="1.0"?><!DOCTYPE graphml []><graphml/>', "expands no entity"),
    ],
)
def test_what_is_ambiguous_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_an_empty_column_anywhere_is_passed_over():
    assert read("a,b,,2\nb,c,,3").digest == read("a,b,2\nb,c,3").digest
