"""A network's file is read as its writer meant it, or the user is asked."""

import io
import unicodedata
import warnings
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Problem, info
from mfclock.base.spelling import for_caller

GRAPH = nx.gnm_random_graph(30, 90, seed=3, directed=True)
for number, (*_, data) in enumerate(GRAPH.edges(data=True)):
    data["weight"] = 0.25 + number / 64
LISTED = nx.to_pandas_edgelist(GRAPH)
ARROWS = {(str(a), str(b)): w for a, b, w in GRAPH.edges(data="weight")}
PLAIN = dict.fromkeys(ARROWS, 1.0)
PAIRS = LISTED[["source", "target"]]
BARE = PAIRS.to_csv(index=False, header=False)


def wiring(given, **options):
    if isinstance(given, str):
        Path("graph.txt").write_text(given, "utf-8")
        given = Path("graph.txt")
    return Problem(network=given, **options).network.wiring()


def arrows(given, warning=None, **options):
    """The weight of each edge, by its source and target. Only the expected warning may be given."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = wiring(given, **options)
    assert [for_caller(warning) in str(each.message) for each in caught] == [True] * bool(warning)
    assert not warning or warning in found.words()
    names, entries = found.labels(), found.matrix.tocoo()
    return {(names[a], names[b]): w for b, a, w in zip(*entries.coords, entries.data, strict=True)}


def like_r(frame, sep, corner):
    rows = [sep.join([f'"{k}"', *map(str, row)]) for k, row in enumerate(frame.to_numpy(object), 1)]
    return "\n".join([sep.join(['""'] * corner + [f'"{name}"' for name in frame]), *rows])


@pytest.mark.parametrize("names", [["source", "target"], ["cell1", "cell2"], ["V1", "V2"], "ab"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("writer", ["pandas", "write.csv", "write.table", "twice"])
def test_a_row_index_is_no_node(names, weighted, writer):
    frame = LISTED.set_axis([*names, "weight"], axis=1).iloc[:, : 2 + weighted]
    text = {
        "pandas": frame.to_csv(),
        "write.csv": like_r(frame, ",", corner=True),
        "write.table": like_r(frame, " ", corner=False),
        "twice": pd.read_csv(io.StringIO(frame.to_csv())).to_csv(),
    }[writer]
    assert arrows(text, directed=True) == (ARROWS if weighted else PLAIN)


@pytest.mark.parametrize("name", ["Unnamed: 0", "X", "edge_id", "EdgeID", "...1"])
def test_an_index_is_no_weight(name):
    assert arrows(PAIRS.assign(**{name: range(1, 91)}).to_csv(index=False), directed=True) == PLAIN


def test_another_numeric_column_is_the_weight_with_a_warning_that_weight_settles():
    text = LISTED.rename(columns={"weight": "distance"}).to_csv(index=False)
    assert arrows(text, "--weight distance", directed=True) == ARROWS
    assert arrows(text, weight="Distance", directed=True) == ARROWS
    assert arrows(text, weight=3, directed=True) == ARROWS
    assert arrows(text, weight="none", directed=True) == PLAIN
    with pytest.raises(InputError, match="Did you mean distance"):
        wiring(text, weight="distanse")


@pytest.mark.parametrize("cell", ["NA", "", "50%", "<0.1", "inf"])
@pytest.mark.parametrize("header", ["", "source,target,weight\n", "from,to,synapses\n"])
@pytest.mark.parametrize("nodes", ["abcde", "12345"])
def test_a_first_weight_that_is_no_number_is_named(cell, header, nodes):
    text = header + "{0},{1},{cell}\n{1},{2},0.5\n{2},{3},2\n{3},{4},1".format(*nodes, cell=cell)
    with pytest.raises(InputError, match=f"line {1 + bool(header)} has '{cell}' in .*column"):
        wiring(text)


def test_the_header_0_1_is_skipped_where_that_is_certain_and_else_asked():
    named = pd.DataFrame([("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")]).to_csv(index=False)
    assert wiring(named).labels() == [*"abcd"]
    assert arrows(pd.DataFrame(LISTED.to_numpy()).to_csv(index=False), directed=True) == ARROWS
    assert arrows(pd.DataFrame(PAIRS.to_numpy()).to_csv(), directed=True) == PLAIN
    assert arrows(pd.DataFrame(PAIRS.to_numpy()), directed=True) == PLAIN
    with pytest.raises(InputError, match="line 1 may be the numbers of the columns"):
        wiring(pd.DataFrame(PAIRS.to_numpy() + 1).to_csv(index=False), directed=True)
    assert ("0", "1") in arrows("0,1\n0,3\n1,4\n2,4\n", "pandas writes such a line")
    assert len(arrows("".join(f"{k},{(k + 1) % 12}\n" for k in range(12)))) == 24


@pytest.mark.parametrize("names", [["source", "target"], ["cell_a", "cell_b"]])
def test_a_header_that_cat_repeated_is_skipped(names):
    frame = PAIRS.map("n{}".format).set_axis(names, axis=1)
    parts = ["\ufeffSlice 1\n" + part.to_csv(index=False) for part in (frame[:40], frame[40:])]
    assert arrows("".join(parts), directed=True) == {(f"n{a}", f"n{b}"): 1 for a, b in PLAIN}


def test_a_first_line_of_counts_is_skipped_where_that_is_certain_and_else_asked():
    lines = BARE.replace(",", " ")
    assert arrows("30 90\n" + lines, directed=True) == PLAIN
    assert wiring("33 90\n" + lines, directed=True).N == 33
    assert arrows("30,90\n" + LISTED.to_csv(index=False, header=False), directed=True) == ARROWS
    for text in ("30 45\n" + lines, "30 91\n" + lines, "4 4\n1 2\n2 3\n3 4\n4 1"):
        with pytest.raises(InputError, match="line 1 may count the nodes and edges"):
            wiring(text, directed=True)


@pytest.mark.parametrize(
    "names",
    [["1_11", "11_1", "2_1"], ["1E1", "10", "2E1"], ["1.1", "1.10", "2"], ["1e1", "10", "7"]],
)
def test_names_are_text(names):
    text = "source,target\n{0},{1}\n{1},{2}\n{2},{0}".format(*names)
    assert wiring(text).labels() == names


def test_names_that_look_alike_are_pointed_out():
    assert len(arrows("01,1\n1,2\n2,3", "'01' and '1' are read as two")) == 6
    assert len(arrows("source,target\n1,2\n2,3\n3,1.0", "1 and 1.0 are read as one")) == 6
    assert len(arrows("source,target\n1,2.0\n2,3.0\n3,1.0")) == 6
    assert len(arrows("VIP,b\nb,vip\nb,c", "'VIP' and 'vip' are read as two")) == 6


def test_an_accent_has_one_spelling():
    assert wiring(f"é,b\nb,c\nc,{unicodedata.normalize('NFD', 'é')}").labels() == [*"ébc"]


@pytest.mark.parametrize(
    "text",
    [
        PAIRS.assign(type="directed").to_csv(index=False),
        PAIRS.assign(Directed="TRUE").to_csv(index=False),
        "# Directed graph (each unordered pair of nodes is saved once)\n# FromNodeId\tToNodeId\n"
        + BARE.replace(",", "\t"),
        "% asym unweighted\n" + BARE.replace(",", " "),
        PAIRS[["target", "source"]].to_csv(index=False, header=["post", "pre"]),
        PAIRS[["target", "source"]].to_csv(header=["post_root_id", "pre_root_id"]),
        "# post pre\n" + PAIRS[["target", "source"]].to_csv(index=False, header=False, sep=" "),
        "*Vertices 30\n"
        + "".join(f'{k + 1} "{k}"\n' for k in range(30))
        + "*Arcs\n"
        + (PAIRS + 1).to_csv(index=False, header=False, sep=" "),
    ],
    ids=["type", "column", "SNAP", "KONECT", "post,pre", "FlyWire", "comment", "Pajek"],
)
def test_a_direction_that_the_file_states_is_honoured(text):
    assert arrows(text) == PLAIN
    assert arrows(text, transpose=True) == {(b, a): 1 for a, b in PLAIN}


@pytest.mark.parametrize(
    "text",
    ["Source,Target,Type\n1,2,Undirected\n2,3,Directed", "*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3"],
)
def test_edges_and_arcs_may_be_mixed(text):
    assert arrows(text).keys() == {("1", "2"), ("2", "1"), ("2", "3")}


def test_a_list_that_looks_directed_is_pointed_out():
    assert len(arrows("a,b\nb,a\nb,c\nc,d", "add --directed")) == 6
    assert len(arrows("a,b\nb,a\nb,c\nc,b")) == 4


def test_a_matrix_says_which_way_it_is_read_and_can_be_transposed(cli):
    nx.to_pandas_adjacency(GRAPH).to_csv("m.csv")
    assert arrows(Path("m.csv"), transpose=True) == ARROWS
    assert arrows(Path("m.csv"), transpose=True, weight="none") == PLAIN
    assert (
        "each column receives input from its rows" in cli("info m.csv --transpose --json")["read"]
    )
    printed = " ".join(cli("mc --network m.csv --runs 2 --t-final 0.1").stdout.split())
    for words in (
        "30 cells and 90 directed, weighted edges",
        "row receives input from its columns",
        "--transpose",
    ):
        assert words in printed
    assert "entries are the weights" in mfclock.rerun("mc.nc").attrs["graph"]


def test_a_run_says_where_its_weights_came_from(cli):
    LISTED.assign(length=2).to_csv("g.csv", header=["pre", "post", "synapses", "length"])
    said = cli("mc --network g.csv --weight synapses --runs 2 --t-final 0.1 --json")["graph"]
    assert "the cell in the column post receives input from the cell in the column pre" in said
    assert "The weights are in the column synapses" in said


def test_a_frame_is_matched_by_label():
    frame = nx.to_pandas_adjacency(GRAPH).T
    frame.columns = frame.columns.astype(str)
    assert arrows(frame[sorted(frame)]) == arrows(frame.iloc[::-1]) == ARROWS
    with pytest.raises(InputError, match="has no column of that label"):
        wiring(frame.rename(index="cell {}".format))
    assert arrows(LISTED.set_index(["source", "target"]), directed=True) == ARROWS


def test_a_matrix_may_have_labels_that_r_has_changed_or_that_name_roles():
    text = '"","X1.a","b.c","d"\n"d",0,1,0\n"1 a",0,0,2\n"b-c",3,0,0'
    assert arrows("a,b,\n0,1,a\n2,0,b") == {("b", "a"): 1, ("a", "b"): 2}
    assert arrows(text) == {("b-c", "d"): 1, ("d", "1 a"): 2, ("1 a", "b-c"): 3}
    assert arrows(",pre,post,c\npre,0,0,0\npost,1,0,0\nc,0,2,0") == {
        ("pre", "post"): 1,
        ("post", "c"): 2,
    }


def test_graphs_of_networkx_and_igraph_are_read():
    looped = nx.Graph([*map(tuple, np.array([[0, 1], [1, 1]]))])
    assert arrows(looped) == {("0", "1"): 1, ("1", "0"): 1, ("1", "1"): 1}
    assert arrows(igraph.Graph.from_networkx(GRAPH)) == ARROWS
    named = igraph.Graph.TupleList([("a", "b", 3)], edge_attrs="synapses")
    assert arrows(named, weight="synapses") == {("a", "b"): 3, ("b", "a"): 3}
    assert arrows(named, "--weight synapses") == {("a", "b"): 1, ("b", "a"): 1}


@pytest.mark.parametrize("scope", ['for="all"', 'for="edge"', ""])
def test_the_default_weight_of_graphml_is_used(scope):
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <key id="w" {scope} attr.name="weight" attr.type="double"><default>2.5</default></key>
      <graph edgedefault="directed"><node id="a"/><node id="b"/><edge source="a" target="b"/>
      <edge source="b" target="a"><data key="w">4</data></edge></graph></graphml>"""
    assert arrows(text) == {("a", "b"): 2.5, ("b", "a"): 4}


def test_a_workbook_is_read_and_its_sheet_is_asked_for():
    with pd.ExcelWriter("g.xlsx") as book:
        pd.DataFrame({"Notes": ["Slice 4"]}).to_excel(book, sheet_name="About", index=False)
        LISTED.to_excel(book, sheet_name="Edges", startrow=2, startcol=1)
    assert arrows(Path("g.xlsx"), directed=True) == ARROWS
    with pd.ExcelWriter("g.xlsx", mode="a", engine="openpyxl") as book:
        nx.to_pandas_adjacency(GRAPH).T.to_excel(book, sheet_name="Matrix")
    with pytest.raises(InputError, match=r"sheets Edges, Matrix\. Choose one with `sheet`"):
        info("g.xlsx")
    assert arrows(Path("g.xlsx"), sheet="matrix") == ARROWS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n1 2 1",
            "declares",
        ),
        ("*Vertices 1000000000\n*Arcs\n1 2", "declares"),
        ('graph [\n node [\n id 0\n label "a"\n ]\n]', "is GML"),
        ("#-c\n# GMT Thu\n# \n0 1 2\n1 2 3\n2 3 4\n3 4 0", "adjacency list"),
        ("VIP 1 b {}\nb c {}", "two nodes cannot be told"),
        ("#a,b\nb,#a\nb,c", "line 1 may be a comment or an edge"),
        ("id,a,b\n1,4,2\n2,2,3\n3,1,3\n4,1,2", "may number the rows, or hold nodes"),
        ("a,b\nb,c\nsource,target\nc,d\nd,a", "line 1 looks like an edge"),
    ],
)
def test_what_would_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        wiring(text)


def test_a_setting_without_an_effect_on_a_graph_is_reported():
    for setting in ({"weight": "w"}, {"transpose": True}, {"sheet": "a"}):
        for network in (None, "ring"):
            with pytest.raises(InputError, match=rf"{next(iter(setting))}(`|=True) is for a graph"):
                Problem(network=network, **setting)
    with pytest.raises(InputError, match="is a matrix"):
        wiring(np.eye(4), weight="w")
    for flag in ("transpose", "directed"):
        with pytest.warns(AccuracyWarning, match=f"{flag}=True has no effect"):
            wiring(nx.path_graph(3), **{flag: True})


def test_a_parameter_may_still_be_called_weight():
    def drift(x, y, z, mean, p):
        return -p.weight * x, x - y, y - z

    assert dict(Problem(model=drift, parameters={"weight": 2}).parameters) == {"weight": 2}


WEIGHTED = LISTED.assign(weight=(64 * LISTED.weight).astype(int))
COUNTS = {ends: 64 * weight for ends, weight in ARROWS.items()}
SERIES = WEIGHTED.set_index(["source", "target"]).weight.rename_axis([None, None])
ROWS = WEIGHTED.to_csv(index=False, header=False, sep=" ")
BACKWARDS = WEIGHTED[["target", "source", "weight"]].to_csv(index=False, header=False, sep=" ")
CELLS = WEIGHTED.set_axis(["cell1", "cell2", "weight"], axis=1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CELLS.assign(corr_pre=0.3, corr_post=0.1).to_csv(index=False), {}),
        (CELLS.assign(source_region="core", target_region="shell").to_csv(index=False), {}),
        (CELLS.rename_axis("trial").to_csv(), {}),
        (CELLS.rename(index="P{}".format).rename_axis("pair").to_csv(), {}),
        (SERIES.rename("count").to_csv(), {"weight": "count"}),
        (SERIES.rename(None).reset_index().to_csv(index=False), {"weight": "0"}),
        ("# post pre weight\n# made in May\n" + BACKWARDS, {}),
        ("# columns: target, source, weight\n" + BACKWARDS, {}),
        ("#" + CELLS.assign(score=0.5).to_csv(index=False, sep="\t"), {}),
        ("SCN slice 300\n" + ROWS, {}),
        ("Slice,3,x\n" + WEIGHTED.to_csv(index=False), {}),
    ],
    ids=range(11),
)
def test_the_columns_of_nodes_are_found_among_others(text, options):
    assert arrows(text, directed=True, **options) == COUNTS


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",a,b,All\na,0,1,1\nb,1,0,1\nAll,1,1,2", "If they hold totals"),
        ("pre\\post,a,b\na,0,1\nb,0,0", "Add --transpose"),
        ("(1, 2)\n(2, 3)\n(1, 3)\n(3, 4)", "begins with a bracket"),
        ("a,b\nb,c # unsure\nb,d", "may end in a comment"),
        ("% bip unweighted\n1 1\n1 2\n2 3\n3 1", "different sets"),
        ("7.20576E+17,5\n5,6\n6,7\n7,8", "Excel rounded"),
        ('"1" 1 2\n"2" 2 3\n"3" 3 4\n"4" 4 1', "may only number the rows"),
        ("VIP 1 a 0.5\na b 1\nb c 2\nc a 1\nc d 2", "Line 1 is left out"),
        ("SCN slice 3\na b 1\nb c 2\nc a 1\nc d 2", "If it is a title"),
    ],
)
def test_what_may_be_misread_draws_a_warning(text, warning):
    assert arrows(text, warning)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target\na,b\nb,c\nFrom,To\nc,d\nd,a", "line 4 looks like a second header"),
        ("roiA,roiB,r,lag\n1,2,.5,10\n2,3,.7,12\n3,4,.2,9\n4,1,.9,14", "weights may be r or lag"),
        ("cell1,cell2,pre,post\na,b,1,2\nb,c,2,3", "nodes may be in cell1 and cell2, or in pre"),
        ("A pp B\nB pp C\nC pp A\nA pp D", "no weights in the third"),
        (BARE.replace("\n", "\n1O,3\n", 1), "line 2 has '1O' in column 1"),
    ],
    ids=range(5),
)
def test_a_table_with_unclear_columns_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        wiring(text, directed=True)
