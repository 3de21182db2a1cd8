"""Where each neuron of a network lies in memory."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array
from ..model.graphs.network import Network
from ..problem import System
from .rng.stream import BLOCK, LANES

# Vector lanes run across networks if those are many, and small or on a graph that fits the caches.
SMALL, _MANY_SMALL = 2 * BLOCK, 12  # neurons of a population, and runs
_TINY = 4  # neurons for each run: such networks wait for their means more than they step
_LARGEST_GRAPH, _MANY_GRAPHS = 200_000, 6


class Layout:
    """Populations follow each other, each padded to whole blocks.

    Padding sites are simulated like neurons, so kernels need no masks to step. No mean or
    statistic counts them.
    """

    def __init__(self, system: System, N: int, runs: int = 1) -> None:
        exact = system.fractions * N
        self.sizes: Array = np.floor(exact + 1e-9).astype(np.int64)
        self.sizes[np.argsort(self.sizes - exact, kind="stable")[: N - self.sizes.sum()]] += 1
        if not self.sizes.all():
            name = system.populations[int(self.sizes.argmin())].name
            raise InputError(f"--N {N} leaves the population {name} empty. Raise --N.")
        self.padded: Array = -(-self.sizes // BLOCK) * BLOCK
        self.starts: Array = np.cumsum(self.padded) - self.padded
        self.N, self.sites = N, int(self.padded.sum())
        self.network = system.network
        self._names = tuple(population.name for population in system.populations)
        self.across = (
            runs >= _MANY_GRAPHS and N <= _LARGEST_GRAPH
            if self.network
            else self.sizes.max() <= (SMALL if runs >= _MANY_SMALL else _TINY * runs * (runs > 2))
        )
        self.across &= not system.delays.differ_by_run  # lanes share their places in the past
        self.together = LANES if self.across else 1  # runs, for which a batch wastes no lane

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.network, self._names, *self.sizes.tolist()

    @property
    def links(self) -> Any:
        """A sparse matrix of the shares with which each site receives input from others."""
        assert self.network
        return _links(self, self.network)

    @functools.cached_property
    def _ranks(self) -> Array | None:
        """Each neuron's place in the order of populations, if the graph assigns those."""
        given = self.network and self.network.given
        if not given or given.groups is None or given.N != self.N:
            return None
        order = np.concatenate([np.flatnonzero(given.groups == name) for name in self._names])
        return np.argsort(order)

    @property
    def parts(self) -> list[slice]:
        """The sites of each population's neurons."""
        return [*map(slice, self.starts.tolist(), (self.starts + self.sizes).tolist())]

    @property
    def padded_parts(self) -> list[slice]:
        return [*map(slice, self.starts.tolist(), (self.starts + self.padded).tolist())]

    def beside(self, other: "Layout") -> "Layout":
        """With the populations of another after its own, and without a graph."""
        both = object.__new__(Layout)
        both.sizes, both.padded = (
            np.append(self.sizes, other.sizes),
            np.append(self.padded, other.padded),
        )
        both.starts, both._names = np.cumsum(both.padded) - both.padded, self._names + other._names
        both.N, both.sites, both.network = self.N + other.N, self.sites + other.sites, None
        both.across = other.across and not other.network
        both.together = LANES if both.across else 1
        return both

    def tiles(self, length: int) -> Array:
        """[tile, (first site, neurons, population)], with no tile across two populations."""
        return np.array(
            [
                (start + offset, min(length, size - offset), population)
                for population, (start, size) in enumerate(
                    zip(self.starts, self.sizes, strict=True)
                )
                for offset in range(0, size, length)
            ],
            dtype=np.int64,
        )

    def chunks(self, length: int) -> tuple[Array, Array]:
        """Tiles as statistics take them, with a population's first site in place of its number.
        Also each population's first chunk."""
        chunks = self.tiles(length)
        firsts = np.searchsorted(chunks[:, 2], range(len(self.sizes)))
        chunks[:, 2] = self.starts[chunks[:, 2]]
        return chunks, firsts

    @functools.cached_property
    def all_sites(self) -> Array:
        return self.sites_of(range(self.N))

    def sites_of(self, numbers: Sequence[int]) -> Array:
        """The sites of neurons numbered from 0 to N − 1."""
        whole = isinstance(numbers, range)  # which NumPy would read one by one
        neurons = np.arange(numbers[0], numbers[-1] + 1) if whole else np.array(numbers, np.int64)
        neurons = neurons if self._ranks is None else self._ranks[neurons]
        firsts = np.cumsum(self.sizes) - self.sizes
        population = np.searchsorted(firsts, neurons, side="right") - 1
        return np.asarray(self.starts[population] + neurons - firsts[population])


@functools.lru_cache(maxsize=4)
def _links(layout: Layout, network: Network) -> Any:
    """A padding site is coupled to itself."""
    from scipy import sparse

    shares, sites = network.wiring(layout.N).shares(), layout.all_sites
    padding = np.delete(np.arange(layout.sites), sites)
    rows = np.concatenate([sites, padding]).astype(np.int32)
    links = sparse.csr_array(
        (
            np.append(shares.data, np.ones(len(padding))),
            rows[np.append(shares.indices, np.arange(layout.N, layout.sites, dtype=np.int32))],
            np.append(shares.indptr, shares.nnz + 1 + np.arange(len(padding), dtype=np.int32)),
        ),
        (layout.sites,) * 2,
    )
    del shares
    return links if (np.diff(rows) > 0).all() else links[np.argsort(rows)]
