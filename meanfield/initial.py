"""The initial law on a grid."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from ..formula.arithmetic import Array
from ..model.variables import UNIFORM, Variable
from .grid import REACH, Axis, Grid
from .mesh import Mesh
from .quadrature import QuadratureNodes
from .schemes.fluxes import Scheme
from .system import GridSystem

_NARROW = {True: 0.6, False: 1.0}  # cells, by whether the scheme is positive
_DEVIATIONS = 7


def _shared(axis: Axis, v: Variable, averages: bool, reach: int) -> Array:
    """A law narrower than a cell, shared between its neighbours with the weights of Lagrange's
    interpolation. That keeps its mean, and with a reach of 3 five of its moments."""
    nodes, gauss = leggauss(48)
    low = max(v.low, v.centre - _DEVIATIONS * v.sd)
    high = min(v.high, v.centre + _DEVIATIONS * v.sd)
    points: Array = (low + high + nodes * (high - low)) / 2
    weights: Array = gauss * np.exp(-0.5 * ((points - v.centre) / (v.sd or 1)) ** 2)
    if reach == 1:
        points, weights = np.array([v.centre]), np.ones(1)
    elif averages:
        nodes, parts = leggauss(3)
        points, weights = np.add.outer(points, nodes * axis.width / 2), np.outer(weights, parts)
    below, rest = np.divmod((points.ravel() - axis.centres[0]) / axis.width, 1)
    values, near = np.zeros(axis.cells), range(1 - reach, 1 + reach)
    for k in near:
        cell = (below.astype(int) + k) % (axis.cells * (2 - axis.periodic))
        share = math.prod((rest - other) / (k - other) for other in near if other != k)
        np.add.at(values, np.minimum(cell, 2 * axis.cells - 1 - cell), share * weights.ravel())
    return values


def _profile(axis: Axis, v: Variable, averages: bool, positive: bool) -> Array:
    if v.start == UNIFORM or (v.period and v.sd > 2 * v.period):
        return np.ones(axis.cells)
    if v.sd < _NARROW[positive] * axis.width:
        return _shared(axis, v, averages, 1 if positive else REACH)
    turns = math.ceil(_DEVIATIONS * v.sd / v.period) if v.period else 0
    first = v.centre % v.period if v.period else v.centre
    centres = first + (v.period or 0) * np.arange(-turns, turns + 1)[:, None]
    if averages:
        return np.asarray(np.diff(ndtr((axis.edges - centres) / v.sd)).sum(axis=0))
    return np.asarray(np.exp(-0.5 * ((axis.centres - centres) / v.sd) ** 2).sum(axis=0))


def first_window(system: GridSystem, mesh: Mesh) -> Grid:
    """The mesh's own, grown until it leaves out no more of either tail than counts as empty."""
    centres = mesh.nodes(system).centres()
    axes, far = list(mesh.grid(system).axes), -ndtri(mesh.empty_mass(system))
    for k, (v, own) in enumerate(zip(system.variables, centres.T.tolist(), strict=True)):
        if v.start != UNIFORM:
            axes[k] = axes[k].holding(min(own) - far * v.sd, max(own) + far * v.sd)
    return Grid(tuple(axes))


def _density(scheme: Scheme, grid: Grid, centres: Array) -> Array:
    density = np.ones(())
    for k, (axis, variable) in enumerate(zip(grid.axes, scheme.system.variables, strict=True)):
        own = variable if variable.start == UNIFORM else variable.replace(start=centres[k])
        values = _profile(axis, own, scheme.averages_on(k), scheme.positive)
        density = density * grid.along(k, values / (values.sum() * axis.width))
    return np.broadcast_to(density, grid.shape)


def initial_density(scheme: Scheme, grid: Grid, nodes: QuadratureNodes) -> Array:
    centres = nodes.centres()
    if (centres == centres[0]).all():
        return np.broadcast_to(_density(scheme, grid, centres[0]), (nodes.count, *grid.shape))
    return np.stack([_density(scheme, grid, own) for own in centres])
