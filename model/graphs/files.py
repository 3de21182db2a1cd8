"""Graphs from files of any format, and from Python's objects."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from ...base import limits
from ...base.errors import InputError
from ...base.text import decoded, read_bytes
from ...base.validation import reading
from .tables import table_in
from .wiring import Wiring, check_size, of_matrix

_BY_ROWS = "It was read as a matrix, in which each row hears its columns."


def _by_library(what: str, read: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return read()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # parsers report damage through many kinds of exception
        raise InputError(f"is not whole {what} ({error!s:.200}). Export it again") from None


def _npz(raw: bytes) -> Any:
    members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    if not any(member.filename == "format.npy" for member in members):
        raise InputError("is no sparse matrix of scipy's. Write one with save_npz, or save as CSV")
    if sum(member.file_size for member in members) > 8 * limits.GRAPH_BYTES:
        raise InputError(f"unpacks to over {8 * limits.GRAPH_BYTES:,} bytes, the limit")
    matrix = sparse.load_npz(io.BytesIO(raw))
    getattr(matrix, "check_format", bool)()
    return matrix


def _matrix_market(text: str) -> Any:
    raw = re.sub(r"(?m)^[ \t]*\n|[ \t]+$", "", text + "\n").encode()
    rows, _, entries, *_ = scipy_io.mminfo(io.BytesIO(raw))
    check_size(rows, entries)
    if entries > len(raw):
        raise InputError(f"announces {entries:,} entries, and is too short. Export it again")
    if "," in re.sub(r"(?m)^%.*", "", text):
        raise InputError("has a comma. MatrixMarket takes spaces, and decimals with a point")
    return scipy_io.mmread(io.BytesIO(raw))


def _graphml(text: str) -> Any:
    import networkx

    if "<!DOCTYPE" in text:
        raise InputError("has a DOCTYPE. mfclock fetches nothing and expands no entity. Remove it")
    graph = networkx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    usual = graph.graph.get("edge_default", {})
    for *_, data in graph.edges(data=True):
        data.update(usual | data)
    return graph


def _of_networkx(graph: Any) -> Wiring:
    numbers, entries = {node: k for k, node in enumerate(graph)}, []
    check_size(len(numbers), 0)
    if {*numbers} == {*range(len(numbers))}:
        numbers = {k: k for k in range(len(numbers))}
    others = set[str]()
    for a, b, data in graph.edges(data=True):
        named = {str(key).lower(): value for key, value in data.items()}
        others |= named.keys() - {"weight", "id"}
        try:
            entries.append((numbers[b], numbers[a], weight := float(named.get("weight", 1))))
        except (TypeError, ValueError):
            raise InputError(f"the weight of the edge {a}, {b} is no number. Mend it") from None
        entries += [(numbers[a], numbers[b], weight)] * (a != b and not graph.is_directed())
    *ends, weights = np.reshape(entries, (-1, 3)).T
    matrix = sparse.coo_array((weights, np.array(ends, int)), (len(numbers),) * 2)
    names = np.array([*map(str, numbers)])
    origin = f"Only `weight` weights an edge, not {', '.join(sorted(others)):.100}." * bool(others)
    wiring = of_matrix(matrix, origin, None if [*numbers] == [*numbers.values()] else names)
    usual = graph.graph.get("node_default", {}).get("population", "")
    groups = np.array([str(graph.nodes[node].get("population", usual)) for node in numbers])
    if (missing := groups == "").any() and not missing.all():
        raise InputError(f"the node {names[missing][0]} has no population, as others do. Add it")
    return replace(wiring, directed=graph.is_directed(), groups=None if missing.all() else groups)


def _of_file(path: Path, directed: bool) -> Wiring:
    raw = read_bytes(path, limits.GRAPH_BYTES)
    if raw.startswith(b"PK\3\4"):
        return of_matrix(_by_library("npz", lambda: _npz(raw)), _BY_ROWS)
    if raw.startswith(b"\x93NUMPY"):
        return of_matrix(_by_library("npy", lambda: np.load(io.BytesIO(raw))), _BY_ROWS)
    text = decoded(raw, "cp1252")
    if re.search(r"[\0-\x08]", text[:4096]):
        raise InputError("is not text. Unpack it, or save it as CSV, MatrixMarket, npz or GraphML")
    if re.match(r"(?i)\s*%%MatrixMarket", text):
        return of_matrix(_by_library("MatrixMarket", lambda: _matrix_market(text)), _BY_ROWS)
    if re.match(r"\s*<(\?xml|graphml|!)", text):
        return _of_networkx(_by_library("GraphML", lambda: _graphml(text)))
    if path.suffix.lower() in (".mtx", ".mm"):
        raise InputError("lacks its first line, %%MatrixMarket …. Export it again")
    return table_in(text, directed)


def wiring_of(value: Any, directed: bool) -> Wiring:
    """`directed` is for lists of edges. The other forms say so themselves."""
    if isinstance(value, str | PathLike):
        with reading(str(value)):
            return _of_file(Path(value), directed)
    if hasattr(value, "is_directed"):
        return _of_networkx(value)
    if hasattr(value, "to_csv"):
        labelled = {*value.index} == {*getattr(value, "columns", ())}
        return table_in(value.to_csv(index=labelled), directed)
    dense = not sparse.issparse(value)
    return of_matrix(_by_library("as a matrix", lambda: np.asarray(value)) if dense else value)
