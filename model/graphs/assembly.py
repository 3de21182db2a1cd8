"""Sort edges into the entries of a sparse matrix. Most of the time goes into moving memory, so the
work is done in pieces that stay in the processor's cache."""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...base.threads import in_order
from ...formula.arithmetic import Array

_PIECE = 2**16  # edges


def _in_pieces(work: Callable[[slice], None], count: int) -> None:
    def share(pieces: list[slice]) -> None:
        for piece in pieces:
            work(piece)

    pieces = [slice(k, min(k + _PIECE, count)) for k in range(0, count, _PIECE)]
    deque(in_order(share, (pieces[k : k + 4] for k in range(0, len(pieces), 4))), 0)


class SortedEdges:
    """Edges by row and then by column. `order` has the place that each had in the list. An
    undirected edge stands once, above the diagonal."""

    def __init__(self, sources: Array, targets: Array, N: int, *, directed: bool) -> None:
        self.N, self.directed, count = N, directed, len(sources)
        bits, spare = (N - 1).bit_length(), (count - 1).bit_length()
        # If each key can carry its place, sort does the job of the far slower argsort.
        spare *= 2 * bits + spare < 64
        keys = np.empty(count, np.int64)

        def pack(piece: slice) -> None:
            a, b = sources[piece], targets[piece]
            rows, columns = (b, a) if directed else (np.minimum(a, b), np.maximum(a, b))
            keys[piece] = (rows.astype(np.int64) << bits | columns) << spare
            if spare:
                keys[piece] |= np.arange(piece.start, piece.stop)

        _in_pieces(pack, count)
        self.order: Array = np.empty(count, np.int32) if spare else np.argsort(keys, kind="stable")
        keys.sort()
        # The ways back come first. Each row is then filled in order, and scipy need not sort it.
        self._ends = np.empty((2, 2 - directed, count), np.int32)

        def unpack(piece: slice) -> None:
            if spare:
                self.order[piece] = keys[piece] & (2**spare - 1)
            ends = keys[piece] >> spare
            self._ends[:, -1, piece] = ends >> bits, ends & (2**bits - 1)
            if not directed:
                self._ends[:, 0, piece] = self._ends[::-1, 1, piece]

        _in_pieces(unpack, count)

    @functools.cached_property
    def loops(self) -> Array:
        return np.flatnonzero(np.equal(*self._ends[:, -1]))

    def repeats(self) -> Array:
        """The places of those that join the same nodes as the next."""
        rows, columns = self._ends[:, -1]
        return np.flatnonzero((columns[1:] == columns[:-1]) & (rows[1:] == rows[:-1]))

    def matrix(self, weights: Array, without: Array) -> Any:
        """With the weights of the list, and without the entries at some places."""
        N, (rows, columns), least = self.N, self._ends, weights.min()
        is_uniform = least == weights.max()
        values = np.ones(rows.shape, bool) if is_uniform else np.empty(rows.shape)

        def gather(piece: slice) -> None:
            values[:, piece] = weights[self.order[piece]]

        if not is_uniform:
            _in_pieces(gather, len(self.order))
        unwanted = 0
        if not self.directed:  # each that is not wanted gets a further row, which is cut off
            for way, places in enumerate((np.union1d(self.loops, without), without)):
                rows[way, places] = N + unwanted + np.arange(len(places))
                unwanted += len(places)
        ends = rows.ravel(), columns.ravel()
        whole = sparse.csr_array((values.ravel(), ends), (N + unwanted, N))
        end = whole.indptr[N]
        data = np.full(end, least) if is_uniform else whole.data[:end]
        matrix = sparse.csr_array((data, whole.indices[:end], whole.indptr[: N + 1]), (N, N))
        if least == 0:
            matrix.eliminate_zeros()
        return matrix
