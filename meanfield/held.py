"""The mass that the walls hold back."""

import numpy as np

from ..formula.arithmetic import Array
from ..model import walls
from .evolution import Evolution
from .grid import along

_NEGLIGIBLE = 1e-4  # mass near a wall


def held_mass(evolution: Evolution) -> Array:
    """[population, wall]. A layer that is thinner than half a cell lies in the cell at the wall."""
    grid, classes, equations = evolution.grid, evolution.classes, evolution.scheme.equations
    means, variances = evolution.projection.moments
    box = walls.walls_of(equations.problem)
    held, heard = np.zeros((classes.count, len(box))), classes.coupling @ means
    point = [along(k, axis.centres) for k, axis in enumerate(grid.axes)]
    for kind, wall in np.ndindex(held.shape):
        k, side = divmod(wall, 2)
        axis, deviation = grid.axes[k], np.sqrt(max(variances[kind, k], 0))
        distance = np.abs(axis.centres - equations.problem.box[wall]) - axis.width / 2
        near = np.flatnonzero(distance <= deviation + axis.width / 2)
        masses = evolution.projection.marginals[k][kind, near]
        if not axis.at_wall[side] or np.abs(masses).sum() < _NEGLIGIBLE:
            continue
        row = equations.table(evolution.time)[classes.population[kind]]
        speed, noise = walls.pushes(
            equations, box[wall], point, equations.heard(heard[kind]), row, 0.0
        )
        blur = axis.width * (speed * axis.width > 2 * noise)
        thickness = np.maximum(walls.layer(speed, noise, deviation, 0), blur)
        inside = ((thickness - along(k, distance[near])) / axis.width).clip(0, 1)
        density = evolution.backend.density()[kind].take(near, axis=2 - k)
        held[kind, wall] = (density * inside).sum() * grid.volume
    return np.asarray((classes.membership @ held).clip(0, 1))  # upwind5's ripples may pass either
