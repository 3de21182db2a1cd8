"""The densities of a problem: one for each population and quadrature node of its spreads."""

import itertools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..formula.arithmetic import Array
from ..model.equations import Equations
from .grid import Grid


class Classes:
    """Each class has a density of mass 1. Those of one population follow each other."""

    def __init__(self, equations: Equations, nodes: int) -> None:
        groups, (normals, shares) = len(equations.populations), hermegauss(nodes)
        chosen = np.array([*itertools.product(range(nodes), repeat=len(equations.traits))], int)
        weights, factors = shares[chosen].prod(axis=1), np.ones((len(chosen), len(equations.names)))
        for name, node in zip(equations.traits, chosen.T, strict=True):
            factors[:, equations.names.index(name)] = equations.spread_factor(name, normals[node])
        slower, scale = np.ones(len(chosen)), equations.model.time_scale
        if scale:  # formulas that read the time scale get the population's, as particles do
            column = factors[:, equations.names.index(scale)]
            slower, column[:] = column.copy(), 1
        self.equations, self.count = equations, groups * len(chosen)
        self.population = np.repeat(np.arange(groups), len(chosen))
        self._factors, self.slower = np.tile(factors, (groups, 1)), np.tile(slower, groups)
        self.membership: Array = np.kron(np.eye(groups), weights / weights.sum())
        self.shares: Array = equations.fractions @ self.membership
        self.coupling: Array = equations.weights[self.population] @ self.membership

    def table(self, time: float) -> Array:
        """[class, name]"""
        return np.asarray(self.equations.table(time)[self.population] * self._factors)

    def centres(self) -> Array:
        """Of the starts: [class, variable]."""
        equations = self.equations
        traits = [
            self.slower**-0.5
            if name == equations.model.time_scale
            else equations.column(self._factors, name)
            for name in equations.traits
        ]
        found = equations.centres(list(equations.table(0)[self.population].T), traits)
        return np.transpose([np.broadcast_to(centre, self.count) for centre in found])

    def rows(self, table: Array, times: Array, grid: Grid, speeds: Array) -> Array:
        """[time, class, the numbers of a `Row`]"""
        equations, widths = self.equations, np.array([axis.width for axis in grid.axes])
        slide = [equations.variables[0].direction.get(k, 0) / widths[0] for k in equations.species]
        rates = (equations.rate(list(table.T)) / self.slower)[:, None] / widths
        shared = [*1 / widths, *slide, *speeds, widths[0] / 2, 0]
        rows = np.empty((len(times), self.count, table.shape[1] + len(widths) + len(shared)))
        rows[..., : table.shape[1]], rows[..., -len(shared) :] = table, shared
        rows[..., table.shape[1] : -len(shared)], rows[..., -1] = rates, times[:, None]
        return rows
