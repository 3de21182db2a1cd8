"""A graph of neurons, as a matrix in which each row receives input from its columns."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...formula.arithmetic import Array

ONE_WAY, BOTH_WAYS = "directed", "undirected"
_EDGES = ("edge_source", "edge_target", "edge_weight")
BYTES_PER_LINK = 70  # at the most, while a graph is drawn, prepared or saved


def _counted(count: int, word: str) -> str:
    return f"{count:,} {word}" + "s" * (count != 1)


def check_size(nodes: int, entries: float) -> None:
    if not 1 <= nodes <= limits.NEURONS or entries > limits.EDGES:
        raise InputError(
            f"has {nodes:,} nodes and {entries:,.0f} links. Give 1 to {limits.NEURONS:,} nodes, "
            f"and at most {limits.EDGES:,} links"
        )


def check_declared(nodes: int, entries: int) -> None:
    """A small file can declare so many nodes that merely listing them fills the memory."""
    check_size(nodes, entries)
    if nodes - 2 * entries > limits.ISOLATED_NODES:
        raise InputError(
            f"declares {nodes:,} nodes, of which over {limits.ISOLATED_NODES:,} can have no edge. "
            "Mend its size, or give only the nodes that have edges"
        )


def first_invalid(weights: Array) -> int | None:
    """The place of the first weight that is negative or not finite."""
    if not len(weights) or (weights.min() >= 0 and weights.max() < np.inf):
        return None
    return int(((weights >= 0) & (weights < np.inf)).argmin())


@dataclass(frozen=True, eq=False)
class Wiring:
    matrix: Any  # scipy's CSR, with positive weights in order
    directed: bool
    names: Array | None = None  # as text or as integers, unless they are 0, 1, …
    groups: Array | None = None  # each node's population
    origin: str = ""  # words on how it was read

    @property
    def N(self) -> int:
        return int(self.matrix.shape[0])

    @functools.cached_property
    def digest(self) -> str:
        total, matrix = hashlib.sha256(), self.matrix
        for numbers in (matrix.indptr, matrix.indices):
            total.update(np.ascontiguousarray(numbers, "<i4").data)
        total.update(np.ascontiguousarray(matrix.data, "<f8").data)
        total.update(repr(None if self.groups is None else self.groups.tolist()).encode())
        return total.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Wiring) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def labels(self) -> list[str]:
        return [*map(str, range(self.N) if self.names is None else self.names)]

    def edges(self) -> tuple[Array, Array, Array]:
        """Sources, targets and weights. An undirected edge comes once."""
        found = self.matrix.tocoo()
        kept = slice(None) if self.directed else found.col <= found.row
        return found.col[kept].astype(np.int32), found.row[kept].astype(np.int32), found.data[kept]

    def shares(self) -> Any:
        """Rows that sum to 1. A neuron without inputs is coupled to itself."""
        from scipy import sparse

        empty, matrix = np.diff(self.matrix.indptr) == 0, self.matrix
        matrix = matrix + sparse.diags_array(empty.astype(float)) if empty.any() else matrix.copy()
        degrees = np.diff(matrix.indptr)
        for join in (np.maximum, np.add):  # the first keeps the sum finite
            matrix.data /= np.repeat(join.reduceat(matrix.data, matrix.indptr[:-1]), degrees)
        return matrix

    def thinned(self, N: int) -> "Wiring":
        """A stand-in of N nodes, each with the weights of a real one, and sources by chance."""
        from scipy import sparse

        rows = self.matrix[((np.arange(N) + 0.5) * (self.N / N)).astype(int)].tocoo()
        sources = np.random.default_rng(0).integers(N, size=rows.nnz)
        return Wiring(sparse.csr_array((rows.data, (rows.row, sources)), (N, N)), True)

    @functools.cached_property
    def facts(self) -> dict[str, Any]:
        from scipy.sparse.csgraph import connected_components

        matrix, loops = self.matrix, self.matrix.diagonal() > 0
        count, parts = connected_components(matrix, directed=False)
        return {
            "nodes": self.N,
            "edges": int(matrix.nnz if self.directed else (matrix.nnz + loops.sum()) // 2),
            "direction": ONE_WAY if self.directed else BOTH_WAYS,
            "weighted": bool((matrix.data != 1).any()),
            "components": int(count),
            "isolated": int((np.bincount(parts) == 1).sum()),
            "hearing_no_one": int((np.diff(matrix.indptr) == 0).sum()),
            "loops": int(loops.sum()),
        }

    def words(self) -> str:
        f = self.facts
        edges = _counted(f["edges"], f"{f['direction']}{', weighted' * f['weighted']} edge")
        without_input = f", and {f['hearing_no_one']:,} without input" * self.directed
        return (
            f"The graph has {_counted(self.N, 'cell')} and {edges}, in "
            f"{_counted(f['components'], 'component')}, with "
            f"{_counted(f['isolated'], 'isolated cell')}{without_input}. {self.origin}"
        ).strip()

    def stored(self) -> dict[str, Any]:
        """As variables of a result."""
        sources, targets, weights = self.edges()
        about = {"nodes": self.N, "direction": ONE_WAY if self.directed else BOTH_WAYS}
        about |= {"read": self.origin} if self.origin else {}
        labels = {"node_name": self.names, "node_population": self.groups}
        return {
            "edge_source": ("edge", sources, about),
            "edge_target": ("edge", targets),
            "edge_weight": ("edge", weights),
            **{key: ("neuron", v.astype(str)) for key, v in labels.items() if v is not None},
        }


def stored_in(result: Mapping[Any, Any]) -> Wiring:
    if any(key not in result for key in _EDGES):
        raise InputError("The result lacks its graph. Give it as mfclock wrote it.")
    about = result["edge_source"].attrs
    directed = about["direction"] == ONE_WAY
    matrix = of_edges(int(about["nodes"]), *(result[k].values for k in _EDGES), directed=directed)
    names, groups = (
        result[key].values.astype(str) if key in result else None
        for key in ("node_name", "node_population")
    )
    return Wiring(matrix, directed, names, groups, about.get("read", ""))


def of_edges(
    N: int, sources: Array, targets: Array, weights: Array | None = None, *, directed: bool
) -> Any:
    """The matrix of edges that each come once."""
    from scipy import sparse

    weights = np.ones(len(sources)) if weights is None else weights
    sources, targets = sources.astype(np.int32, copy=False), targets.astype(np.int32, copy=False)
    matrix = sparse.csr_array((weights, (targets, sources)), (N, N))
    if not directed:
        back = np.where(sources == targets, 0.0, weights)
        matrix = matrix + sparse.csr_array((back, (sources, targets)), (N, N))
    matrix.eliminate_zeros()
    matrix.sum_duplicates()
    return matrix


def of_matrix(values: Any, names: Array | None = None) -> Wiring:
    """From anything square, dense or sparse."""
    from scipy import sparse

    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"has the shape {values.shape}. Give a square matrix, in which each row receives "
            "input from its columns, or a file or networkx graph with a list of edges"
        )
    if values.dtype.kind not in "biuf":
        raise InputError(f"holds values of the type {values.dtype}. Give real weights")
    check_declared(values.shape[0], getattr(values, "nnz", values.shape[0]))
    matrix = sparse.csr_array(values.astype(float))
    if (k := first_invalid(matrix.data)) is not None:
        entries = matrix.tocoo()
        row, column = (n if names is None else names[n] for n in (entries.row[k], entries.col[k]))
        raise InputError(
            f"{row} receives input from {column} with the weight {entries.data[k]:g}. A mean "
            "needs finite weights of 0 or more: put the sign of a coupling into the model"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Wiring(matrix, bool((matrix != matrix.T).nnz), names)
