"""Graphs drawn from a seed, in time and memory that grow with their edges.

networkx takes minutes and gigabytes for a million nodes. Only Philox's raw bits are used, since
numpy may change its distributions.
"""

import math
from collections.abc import Callable

import numpy as np

from ...base import InputError
from ...formula.arithmetic import Array
from .wiring import Wiring, of_edges

KINDS = ("ring", "lattice", "random", "small-world", "scale-free")
RING, LATTICE, RANDOM, SMALL_WORLD, SCALE_FREE = KINDS
Edges = tuple[Array, Array]
_PATIENCE = 200  # rounds, after which an edge that finds no place may go anywhere


class _EdgeSampler:
    def __init__(self, N: int, seed: int, directed: bool) -> None:
        self.N, self.directed, self._bits = N, directed, np.random.Philox(key=seed)

    def shares(self, count: int) -> Array:
        return np.asarray((self._bits.random_raw(count) >> 11) * 2.0**-53)

    def below(self, limit: int | Array, count: int) -> Array:
        return (self.shares(count) * limit).astype(np.int64)

    def anywhere(self, wanted: Array) -> Edges:
        return self.below(self.N, len(wanted)), self.below(self.N, len(wanted))

    def keys(self, a: Array, b: Array) -> Array:
        ends = (a, b) if self.directed else (np.minimum(a, b), np.maximum(a, b))
        return np.asarray(ends[0] * self.N + ends[1])

    def filled(self, kept: Edges, count: int, propose: Callable[[Array], Edges]) -> Edges:
        """With so many edges more, each proposed by its number until it is new and no loop."""
        taken, wanted, rounds = np.append(np.sort(self.keys(*kept)), self.N**2), np.arange(count), 0
        while len(wanted):
            a, b = (propose if (rounds := rounds + 1) < _PATIENCE else self.anywhere)(wanted)
            keys, first = np.unique(self.keys(a, b), return_index=True)
            places = np.searchsorted(taken, keys)
            new = (taken[places] != keys) & (a != b)[first]
            taken, wanted = np.insert(taken, places[new], keys[new]), np.delete(wanted, first[new])
        return np.divmod(taken[:-1], self.N)

    def random(self, degree: float) -> Edges:
        N, ways = self.N, 1 if self.directed else 2
        count, none = round(N * degree / ways), np.empty(0, np.int64)
        if degree <= N / 2:
            return self.filled((none, none), count, self.anywhere)
        a, b = np.nonzero(~np.eye(N, dtype=bool) if self.directed else np.tri(N, k=-1, dtype=bool))
        chosen = np.argsort(self.shares(len(a)), kind="stable")[:count]
        return a[chosen], b[chosen]

    def ring(self, degree: int, rewire: float) -> Edges:
        """Watts and Strogatz: the far end of each edge moves with this chance."""
        near = np.repeat(np.arange(self.N), degree // 2)
        far = (near + np.tile(np.arange(1, degree // 2 + 1), self.N)) % self.N
        moved = self.shares(len(near)) < rewire
        loose = near[moved]
        return self.filled(
            (near[~moved], far[~moved]),
            len(loose),
            lambda k: (loose[k], self.below(self.N, len(k))),
        )

    def scale_free(self, degree: int) -> Edges:
        """Barabási and Albert, from a clique. An end of an earlier edge picks a node by degree."""
        each = degree // 2
        clique, new = np.triu_indices(each + 1, 1), np.repeat(np.arange(each + 1, self.N), each)
        ends = np.concatenate([*clique, np.column_stack([new, np.full_like(new, -1)]).ravel()])
        earlier = 2 * len(clique[0]) + 2 * each * (new - each - 1)
        pointers = np.arange(len(ends))
        pointers[ends < 0] = self.below(earlier, len(new))
        while (ends[pointers] < 0).any():
            pointers = pointers[pointers]
        ends = ends[pointers]
        chosen = ends[2 * len(clique[0]) + 1 :: 2].copy()

        def propose(k: Array) -> Edges:
            old, chosen[k] = chosen[k], ends[self.below(earlier[k], len(k))]
            return new[k], old

        return self.filled((clique[0], clique[1]), len(new), propose)


def lattice_shape(N: int) -> tuple[int, int]:
    """As nearly square as can be."""
    rows = next(k for k in range(math.isqrt(N), 0, -1) if N % k == 0)
    if rows < 3 or 4 * rows**2 < N:
        raise InputError(
            f"{N} neurons fill no nearly square lattice. Use --N {max(round(N**0.5), 3) ** 2}"
        )
    return rows, N // rows


def _lattice(N: int, degree: int) -> Edges:
    nodes = np.arange(N).reshape(lattice_shape(N))
    steps = ((0, 1), (1, 0), (1, 1), (1, -1))[: degree // 2]
    return np.tile(nodes.ravel(), len(steps)), np.ravel([np.roll(nodes, s, (0, 1)) for s in steps])


def drawn(kind: str, N: int, degree: float, rewire: float, seed: int, directed: bool) -> Wiring:
    sampler = _EdgeSampler(N, seed, directed)
    if kind == RANDOM:
        edges = sampler.random(degree)
    elif kind == SCALE_FREE:
        edges = sampler.scale_free(int(degree))
    else:
        edges = _lattice(N, int(degree)) if kind == LATTICE else sampler.ring(int(degree), rewire)
    return Wiring(of_edges(N, *edges, directed=directed), directed)
