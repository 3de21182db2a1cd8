"""The initial law on a grid."""

import math

import numpy as np
from scipy.special import ndtr

from ..formula.arithmetic import Array
from ..model.problem import Problem
from .grid import Axis, Grid, along

_NARROW = 0.6  # in cells; sampling a narrower Gaussian would move its mean


def _profile(axis: Axis, mean: float, deviation: float, averages: bool) -> Array:
    if deviation < _NARROW * axis.width:  # share it between the nearest cells, keeping the mean
        reach = np.abs(axis.centres - np.clip(mean, axis.centres[0], axis.centres[-1]))
        values = np.maximum(1 - reach / axis.width, 0)
    elif averages:
        values = np.diff(ndtr((axis.edges - mean) / deviation))
    else:
        values = np.exp(-0.5 * ((axis.centres - mean) / deviation) ** 2)
    return np.asarray(values / (values.sum() * axis.width))


def initial_density(problem: Problem, grid: Grid, classes: int, averages: bool) -> Array:
    """The truncated Gaussian. Without `averages`, it is sampled at the centres in y and z."""
    x, y, z = (
        along(
            k,
            _profile(axis, problem.init_mean[k], math.sqrt(problem.init_var[k]), averages or not k),
        )
        for k, axis in enumerate(grid.axes)
    )
    return np.broadcast_to(x * y * z, (classes, *grid.cells[::-1]))
