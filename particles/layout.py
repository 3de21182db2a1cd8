"""Where each neuron of a network lies in memory."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError
from ..formula.arithmetic import Array
from ..model.equations import Equations
from .noise import BLOCK


class Layout:
    """Populations follow each other, each padded to whole blocks.

    Padding sites are simulated like neurons, so kernels need no masks to step. No mean or
    statistic counts them.
    """

    def __init__(self, equations: Equations, N: int) -> None:
        exact = equations.fractions * N
        self.sizes: Array = np.floor(exact + 1e-9).astype(np.int64)
        self.sizes[np.argsort(self.sizes - exact, kind="stable")[: N - self.sizes.sum()]] += 1
        if not self.sizes.all():
            name = equations.populations[int(self.sizes.argmin())].name
            raise InputError(f"--N {N} leaves the population {name} empty. Raise --N.")
        self.padded: Array = -(-self.sizes // BLOCK) * BLOCK
        self.starts: Array = np.cumsum(self.padded) - self.padded
        self.N, self.sites = N, int(self.padded.sum())

    @property
    def parts(self) -> list[slice]:
        """The sites of each population's neurons."""
        return [
            slice(a, a + n) for a, n in zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        ]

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

    def sites_of(self, numbers: Sequence[int]) -> Array:
        """The sites of neurons numbered from 0 to N − 1."""
        neurons, firsts = np.array(numbers, np.int64), np.cumsum(self.sizes) - self.sizes
        population = np.searchsorted(firsts, neurons, side="right") - 1
        return np.asarray(self.starts[population] + neurons - firsts[population])
