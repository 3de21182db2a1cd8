"""A grid as the tables that fused kernels read."""

import numpy as np

from ...formula.arithmetic import Array
from ..grid import Grid

MARGIN = 8  # entries before the first cell, and at least as many after the last
CENTRE, FACE, OPEN, WALL, REAL = range(5)


def geometry_of(grid: Grid) -> Array:
    """[slot, table, MARGIN + cell]: the centre, the upper face and whether flux may pass it, the
    wall layers, and 1 for cells that exist. Beyond the ends, positions stay inside the window."""
    length = max(grid.cells) + 3 * MARGIN
    tables = np.zeros((3, 5, length))
    for slot, axis, walls in zip(grid.slots, grid.axes, grid.wall_layers, strict=True):
        table, faces = tables[slot], axis.cells - (not axis.periodic)
        table[CENTRE] = axis.extended(axis.centres, (MARGIN, length - MARGIN - axis.cells))
        table[FACE] = np.pad(axis.edges[1 : faces + 1], (MARGIN, length - MARGIN - faces), "edge")
        table[OPEN, MARGIN : MARGIN + faces] = 1
        table[REAL, MARGIN : MARGIN + axis.cells] = 1
        table[WALL, MARGIN : MARGIN + axis.cells] = walls.ravel()
    return tables


def images_of(grid: Grid) -> Array:
    """[slot, REACH + cell]: `Axis.images`."""
    tables = np.zeros((3, max(grid.cells) + 3 * MARGIN), np.int64)
    for slot, axis in zip(grid.slots, grid.axes, strict=True):
        tables[slot] = np.resize(axis.images, tables.shape[1])
    return tables
