"""The mass in the boundary layers, where the drift presses the density against a wall."""

import numpy as np

from ..formula.arithmetic import Array
from ..problem import walls
from .evolution import Evolution
from .pairs import PLACES

_NEGLIGIBLE = 1e-4  # mass near a wall


def boundary_mass(evolution: Evolution) -> tuple[Array, float]:
    """[population, wall]. A layer that is thinner than half a cell lies in the cell at the wall,
    and the most that a node has in such a layer follows."""
    grid, nodes, system, time = evolution.grid, evolution.nodes, evolution.system, evolution.time
    variances, table = evolution.projection.moments[1], nodes.table(time)
    shares, unresolved = np.zeros((nodes.count, len(system.walls))), 0.0
    for node, number in np.ndindex(shares.shape):
        k = (wall := system.walls[number]).axis
        axis, deviation = grid.axes[k], np.sqrt(max(variances[node, k], 0))
        distance = np.abs(axis.centres - wall.at) - axis.width / 2
        near = np.flatnonzero(distance <= deviation + axis.width / 2)
        masses = evolution.projection.marginals[k][node, near]
        if not axis.at_wall[wall.outward > 0] or np.abs(masses).sum() < _NEGLIGIBLE:
            continue
        coupling_in = list(evolution.coupling_in[node])
        point = system.with_pairs(grid.centres, evolution.pairs()[node, :, PLACES.index(0)])
        speed, noise = walls.pushes(system, wall, point, coupling_in, table[node], time)
        blur = axis.width * (speed * axis.width > 2 * noise)
        thickness = np.maximum(walls.layer(speed, noise, deviation, 0), blur)
        inside = ((thickness - grid.along(k, distance[near])) / axis.width).clip(0, 1)
        layers = node, ..., slice(near[0], near[-1] + 1), *[slice(None)] * grid.slots[k]
        density = evolution.backend.density()[layers]  # a view, where `take` would copy it all
        shares[node, number] = np.nansum(density * inside) * grid.volume
        unresolved = max(unresolved, np.nansum(density * inside * (blur > 0)) * grid.volume)
    return (nodes.membership @ shares).clip(0, 1), unresolved  # upwind5 may overshoot either
