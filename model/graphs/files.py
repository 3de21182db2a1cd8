"""Graphs from files of any format, and from Python's objects."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from ...base import InputError, limits
from ...base.text import decoded, read_bytes
from ...base.validation import reading
from ...data.sources import TableText, source_of
from ...data.spreadsheets import is_workbook
from . import line_formats
from .matrices import wiring_of_matrix
from .objects import of_igraph, of_networkx
from .options import Options
from .tables import frame_in, table_in
from .wiring import Wiring, check_declared

_START = 2**16  # bytes in which a format shows
_OTHER_FORMATS = {
    "GML": rb"(\s*(Creator|Version).*\n)*\s*graph\s*\[",
    "GEXF": rb"(\s*<[?!][^>]*>)*\s*<gexf",
    "DOT": rb"\s*(strict\s+)?(di)?graph\b[^{\n]*\{\s*\n",
    "JSON": rb'\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])',
    "an adjacency list of networkx": rb"#.*\n# GMT ",
}


@contextmanager
def _parsing(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # parsers report damage through many kinds of exception
        raise InputError(f"is not whole {what} ({error!s:.200}). Export it again") from None


@_parsing("npz")
def _npz(raw: bytes) -> Any:
    if "format.npy" not in zipfile.ZipFile(io.BytesIO(raw)).namelist():
        raise InputError(
            "is a zip file, but no workbook and no sparse matrix of scipy's. Unpack it, write it "
            "with save_npz, or save the graph as CSV"
        )
    matrix = sparse.load_npz(io.BytesIO(raw))
    getattr(matrix, "check_format", bool)()
    return matrix


@_parsing("MatrixMarket")
def _matrix_market(content: bytes) -> Any:
    raw = re.sub(rb"(?m)^[ \t]*\n|[ \t]+$", b"", content.replace(b"\r", b"") + b"\n")
    rows, columns, entries, *_ = scipy_io.mminfo(io.BytesIO(raw))
    check_declared(max(rows, columns), entries)
    if entries > len(raw):
        raise InputError(f"announces {entries:,} entries, and is too short. Export it again")
    if b"," in re.sub(rb"(?m)^%.*", b"", raw):
        raise InputError("has a comma. MatrixMarket takes spaces, and decimals with a point")
    return scipy_io.mmread(io.BytesIO(raw), spmatrix=False)


@_parsing("GraphML")
def _graphml(text: str) -> Any:
    import networkx

    if "<!DOCTYPE" in text:
        raise InputError("has a DOCTYPE. mfclock fetches nothing and expands no entity. Remove it")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    graph, root = networkx.parse_graphml(text), ElementTree.fromstring(text)
    if len(root.findall("{*}graph")) > 1:
        raise InputError("holds several graphs. Save the one that you want by itself")
    # networkx knows only the defaults that are declared for edges or for nodes alone.
    for_all = {
        key.get("attr.name"): key.findtext("{*}default")
        for key in root.findall("{*}key")
        if key.get("for", "all") == "all" and key.findtext("{*}default")
    }
    graph.graph["node_default"] = for_all | graph.graph.get("node_default", {})
    usual = for_all | graph.graph.get("edge_default", {})
    for *_, data in graph.edges(data=True):
        data.update(usual | data)
    return graph


def _of_text(source: TableText, suffix: str, options: Options) -> Wiring:
    start = source.content[:_START].replace(b"\r", b"")
    for name, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise InputError(f"is {name}, which is not read. Save it as GraphML or a list of edges")
    if re.match(rb"(?i)\s*%%MatrixMarket", start):
        return wiring_of_matrix(_matrix_market(source.content), options)
    if re.match(rb"\s*<(\?xml|graphml|!)", start):
        return of_networkx(_graphml(decoded(source.content)), options)
    if suffix in (".mtx", ".mm"):
        raise InputError("lacks its first line, %%MatrixMarket …. Export it again")
    if b"*" in start and line_formats.PAJEK.search(start):
        return line_formats.pajek(decoded(source.content), options)
    if b"{" in start and line_formats.ATTRIBUTES.search(start) and not _is_table(start):
        return line_formats.with_attributes(decoded(source.content), options)
    return table_in(source.cells(), options)


def _is_table(start: bytes) -> bool:
    """Whether braces end only a few of its lines, as they may end a name."""
    lines = [line for line in start.splitlines() if line.strip()[:1] not in b"#%"]
    return 2 * len(line_formats.ATTRIBUTES.findall(start)) < len(lines) - 1


def _of_file(path: Path, options: Options) -> Wiring:
    raw = read_bytes(path, limits.GRAPH_BYTES)
    if options.sheet is None and raw.startswith(b"PK\3\4") and not is_workbook(raw):
        return wiring_of_matrix(_npz(raw), options)
    if options.sheet is None and raw.startswith(b"\x93NUMPY"):
        with _parsing("npy"):
            matrix = np.load(io.BytesIO(raw))
        return wiring_of_matrix(matrix, options)
    source = source_of(raw, options.sheet)
    if source.sheet is None:
        return _of_text(source, path.suffix.lower(), options)
    with reading(f"sheet {source.sheet:.40}"):
        wiring = table_in(source.cells(), options)
    return replace(wiring, origin=f"It is on the sheet {source.sheet:.40}. {wiring.origin}")


def wiring_of(value: Any, options: Options) -> Wiring:
    """As it is given. The words on it already tell what `options` will change."""
    if isinstance(value, str | PathLike):
        with reading(str(value)):
            return _of_file(Path(value), options)
    if options.sheet is not None:
        raise InputError("is no workbook, so it has no sheets. Drop --sheet")
    if hasattr(value, "vcount"):
        return of_igraph(value, options)
    if hasattr(value, "is_directed"):
        return of_networkx(value, options)
    if hasattr(value, "to_csv"):
        return frame_in(value, options)
    if not sparse.issparse(value):
        with _parsing("as a matrix"):
            value = np.asarray(value)
    return wiring_of_matrix(value, options)
