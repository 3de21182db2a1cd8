"""The densities of a system: one for each population and quadrature node of its spreads."""

import itertools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..formula.arithmetic import Array
from ..problem import System
from .grid import Grid

# The counts of evenly spaced nodes that are tried, where Gauss's do not suffice.
EVEN_COUNTS = 12, 24, 48, 96, 192, 384


def even_rule(count: int) -> tuple[Array, Array]:
    """The midpoint rule for a standard normal. Oscillators that part in phase need nodes that lie
    close, and doubling these halves their spacing, where Gauss's go into the tails instead. The
    tails that it leaves out shrink as count⁻⁴, so refinement tests them too."""
    normals = np.sqrt(8 * np.log(count)) * np.linspace(-1, 1, 2 * count + 1)[1::2]
    return normals, np.exp(-(normals**2) / 2)


def unresolved(system: System, count: int) -> str:
    """Words for a quadrature that has not converged."""
    return f"{count} values are too few to stand for the spread of {' and '.join(system.traits)}"


class QuadratureNodes:
    """Each node has a density of mass 1. Those of one population follow each other."""

    def __init__(self, system: System, order: int, even: bool = False) -> None:
        groups, (normals, shares) = len(system.populations), (hermegauss, even_rule)[even](order)
        chosen = np.array([*itertools.product(range(order), repeat=len(system.traits))], int)
        self.places = np.tile(chosen, (groups, 1))  # [node, spread], along each rule
        self.normals = normals[self.places]
        weights, factors = shares[chosen].prod(axis=1), np.ones((len(chosen), len(system.names)))
        for name, node in zip(system.traits, chosen.T, strict=True):
            factors[:, system.names.index(name)] = system.spread_factor(name, normals[node])
        slower, scale = np.ones(len(chosen)), system.model.time_scale
        if scale:  # formulas that read the time scale get the population's, as particles do
            column = factors[:, system.names.index(scale)]
            slower, column[:] = column.copy(), 1
        self.system, self.count = system, groups * len(chosen)
        self.population = np.repeat(np.arange(groups), len(chosen))
        self._factors, self.slower = np.tile(factors, (groups, 1)), np.tile(slower, groups)
        # The quadrature's weights, as [population, node].
        self.membership: Array = np.kron(np.eye(groups), weights / weights.sum())
        self.shares: Array = system.fractions @ self.membership
        self.coupling: Array = system.weights[self.population] @ self.membership

    def table(self, time: float) -> Array:
        """[node, name]"""
        return np.asarray(self.system.protocol.inputs(time)[self.population] * self._factors)

    def coupling_inputs(self, outputs: Array) -> Array:
        """[node, mean], from each node's averages of the coupling outputs."""
        return np.asarray(self.coupling @ outputs)

    def centres(self) -> Array:
        """Of the starts: [node, variable]."""
        system, traits = self.system, []
        for name in system.traits:
            is_scale = name == system.model.time_scale
            traits.append(self.slower**-0.5 if is_scale else system.column(self._factors, name))
        found = system.centres(list(system.protocol.inputs(0)[self.population].T), traits)
        return np.transpose([np.broadcast_to(centre, self.count) for centre in found])

    def rows(self, table: Array, times: Array, grid: Grid, speeds: Array) -> Array:
        """[time, node, the numbers of a `Row`]"""
        system, widths = self.system, np.array([axis.width for axis in grid.axes])
        slide = [system.variables[0].direction.get(k, 0) / widths[0] for k in system.species]
        rates = (system.rate(list(table.T)) / self.slower)[:, None] / widths
        shared = [*1 / widths, *slide, *speeds, widths[0] / 2, 0]
        rows = np.empty((len(times), self.count, table.shape[1] + len(widths) + len(shared)))
        rows[..., : table.shape[1]], rows[..., -len(shared) :] = table, shared
        rows[..., table.shape[1] : -len(shared)], rows[..., -1] = rates, times[:, None]
        return rows
