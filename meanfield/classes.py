"""The densities of a problem: one for each population, and for each quadrature node of τ."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..formula.arithmetic import Array
from ..model.goodwin import NOISES
from .equations import GridEquations
from .grid import Grid


class Classes:
    """Each class has a density of mass 1. Those of one population follow each other."""

    def __init__(self, equations: GridEquations, nodes: int) -> None:
        problem, groups = equations.problem, len(equations.populations)
        normals, weights = hermegauss(nodes if problem.tau_spread else 1)
        self.equations, self.count = equations, groups * len(normals)
        self.population = np.repeat(np.arange(groups), len(normals))
        self.relative_rates: Array = np.tile(equations.relative_rates(normals), groups)
        self.membership: Array = np.kron(np.eye(groups), weights / weights.sum())
        self.shares: Array = equations.fractions @ self.membership
        self.coupling: Array = equations.weights[self.population] @ self.membership

    def rows(self, time: float, grid: Grid, speeds: Array) -> Array:
        """[class, the numbers of a `Row`]"""
        equations = self.equations
        table = equations.table(time)[self.population]
        widths = np.array([axis.width for axis in grid.axes])
        rates = (self.relative_rates / equations.column(table, "tau"))[:, None] / widths
        diffusion = np.column_stack([equations.column(table, name) for name in NOISES]) / widths
        slide = diffusion[:, :1] * [0, *equations.problem.direction[1:]]
        shared = np.tile([*speeds, widths[0] / 2], (self.count, 1))
        return np.hstack([table, rates, diffusion, slide, shared])
