"""The mass that the walls hold back."""

import numpy as np

from ..formula.arithmetic import Array
from ..problem import walls
from .evolution import Evolution

_NEGLIGIBLE = 1e-4  # mass near a wall


def held_mass(evolution: Evolution) -> tuple[Array, float]:
    """[population, wall]. A layer that is thinner than half a cell lies in the cell at the wall,
    and the most that a class has in such a layer follows."""
    grid, classes, system = evolution.grid, evolution.classes, evolution.scheme.system
    each, variances = system.walls, evolution.projection.moments[1]
    held, unresolved = np.zeros((classes.count, len(each))), 0.0
    for kind, number in np.ndindex(held.shape):
        k, wall = each[number].axis, each[number]
        axis, deviation = grid.axes[k], np.sqrt(max(variances[kind, k], 0))
        distance = np.abs(axis.centres - wall.at) - axis.width / 2
        near = np.flatnonzero(distance <= deviation + axis.width / 2)
        masses = evolution.projection.marginals[k][kind, near]
        if not axis.at_wall[wall.outward > 0] or np.abs(masses).sum() < _NEGLIGIBLE:
            continue
        row, coupling_in = classes.table(evolution.time)[kind], list(evolution.coupling_in[kind])
        speed, noise = walls.pushes(system, wall, grid.centres, coupling_in, row, evolution.time)
        blur = axis.width * (speed * axis.width > 2 * noise)
        thickness = np.maximum(walls.layer(speed, noise, deviation, 0), blur)
        inside = ((thickness - grid.along(k, distance[near])) / axis.width).clip(0, 1)
        layers = kind, ..., slice(near[0], near[-1] + 1), *[slice(None)] * grid.slots[k]
        density = evolution.backend.density()[layers]  # a view, where `take` would copy it all
        held[kind, number] = np.nansum(density * inside) * grid.volume
        unresolved = max(unresolved, np.nansum(density * inside * (blur > 0)) * grid.volume)
    return (classes.membership @ held).clip(0, 1), unresolved  # upwind5's ripples may pass either
