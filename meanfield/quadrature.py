"""The densities of a system: one for each population and quadrature node of its spreads."""

import itertools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss

from ..formula.arithmetic import Array
from ..problem import System
from ..problem.spreads import LORENTZIAN, UNIFORM
from .grid import Grid

# The counts of evenly spaced nodes that are tried, where Gauss's do not suffice.
EVEN_COUNTS = 12, 24, 48, 96, 192, 384


def even_rule(count: int) -> tuple[Array, Array]:
    """The midpoint rule for a standard normal. Oscillators that part in phase need nodes that lie
    close, and doubling these halves their spacing, where Gauss's go into the tails instead. The
    tails that it leaves out shrink as count⁻⁴, so refinement tests them too."""
    normals = np.sqrt(8 * np.log(count)) * np.linspace(-1, 1, 2 * count + 1)[1::2]
    return normals, np.exp(-(normals**2) / 2)


def _rule(law: str, count: int, even: bool) -> tuple[Array, Array]:
    """Its nodes as the standard normals of the same quantiles, and their weights. A Lorentzian has
    no moments for Gauss's rule. Its nodes are even in angle, in which it is uniform."""
    if law not in (UNIFORM, LORENTZIAN):
        return (hermegauss, even_rule)[even](count)
    from scipy.special import ndtri

    if law == LORENTZIAN:
        return ndtri((np.arange(count) + 0.5) / count), np.ones(count)
    nodes, weights = leggauss(count)
    return ndtri((nodes + 1) / 2), weights


def unresolved(system: System, count: int) -> str:
    """Words for a quadrature that has not converged."""
    return f"{count} values are too few to stand for the spread of {' and '.join(system.traits)}"


class QuadratureNodes:
    """Each node has a density of mass 1. Those of one population follow each other."""

    def __init__(self, system: System, order: int, even: bool = False) -> None:
        groups, spreads = len(system.populations), [system.spreads[name] for name in system.traits]
        rules = np.reshape([_rule(spread.law, order, even) for spread in spreads], (-1, 2, order))
        chosen = np.array([*itertools.product(range(order), repeat=len(spreads))], int)
        normals, shares = rules[np.arange(len(spreads)), :, chosen].transpose(2, 0, 1)
        self.places = np.tile(chosen, (groups, 1))  # [node, spread], along each rule
        self.normals, weights = np.tile(normals, (groups, 1)), shares.prod(axis=1)
        self._deviates = [own.deviates(z) for own, z in zip(spreads, self.normals.T, strict=True)]
        self.system, self.count = system, groups * len(chosen)
        self.population = np.repeat(np.arange(groups), len(chosen))
        # The quadrature's weights, as [population, node].
        self.membership: Array = np.kron(np.eye(groups), weights / weights.sum())
        self.shares: Array = system.fractions @ self.membership
        self.coupling: Array = system.weights[self.population] @ self.membership

    def table(self, time: float) -> Array:
        """[node, name]. Formulas that read the time scale get the population's, as particles do."""
        system, table = self.system, self.system.protocol.inputs(time)[self.population]
        for name, deviates in zip(system.traits, self._deviates, strict=True):
            if name != system.model.time_scale:
                column = system.column(table, name)
                column[:] = system.spreads[name].applied(column, deviates)
        return np.asarray(table)

    def slowness(self, table: Array) -> Array:
        """Each node's time scale over its population's."""
        return np.broadcast_to(self.system.slowness(list(table.T), self._deviates), self.count)

    def coupling_inputs(self, outputs: Array) -> Array:
        """[node, mean], from each node's averages of the coupling outputs."""
        return np.asarray(self.coupling @ outputs)

    def centres(self) -> Array:
        """Of the starts: [node, variable]."""
        system, traits = self.system, self.system.traits_of(self._deviates)
        found = system.centres(list(system.protocol.inputs(0)[self.population].T), traits)
        return np.transpose([np.broadcast_to(centre, self.count) for centre in found])

    def rows(self, table: Array, times: Array, grid: Grid, speeds: Array) -> Array:
        """[time, node, the numbers of a `Row`]"""
        system, widths = self.system, np.array([axis.width for axis in grid.axes])
        pushed = zip(system.variables, widths, strict=True)
        slide = [v.direction.get(k, 0) / width for v, width in pushed for k in system.species]
        rates = (system.rate(list(table.T)) / self.slowness(table))[:, None] / widths
        shared = [*1 / widths, *slide, *speeds, widths[0] / 2, 0]
        rows = np.empty((len(times), self.count, table.shape[1] + len(widths) + len(shared)))
        rows[..., : table.shape[1]], rows[..., -len(shared) :] = table, shared
        rows[..., table.shape[1] : -len(shared)], rows[..., -1] = rates, times[:, None]
        return rows
