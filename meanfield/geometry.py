"""A grid as the tables that fused kernels read."""

import numpy as np

from ..formula.arithmetic import Array
from .grid import Grid
from .step_size import wall_layers

MARGIN = 8  # entries before the first cell, and at least as many after the last
CENTRE, FACE, OPEN, WALL, REAL = range(5)


def geometry_of(grid: Grid) -> Array:
    """[axis, table, MARGIN + cell]: the centre, the upper face and whether flux may pass it, the
    wall layers, and 1 for cells that exist. Beyond the ends, positions stay inside the box."""
    length = max(grid.cells) + 3 * MARGIN
    tables = np.zeros((3, 5, length))
    for table, axis in zip(tables, grid.axes, strict=True):
        margins = MARGIN, length - MARGIN - axis.cells
        table[CENTRE] = np.pad(axis.centres, margins, mode="symmetric")
        table[FACE] = np.pad(axis.edges[1:-1], np.add(margins, (0, 1)), mode="edge")
        table[OPEN, MARGIN : MARGIN + axis.cells - 1] = 1
        table[REAL, MARGIN : MARGIN + axis.cells] = 1
    tables[0, WALL, MARGIN : MARGIN + grid.cells[0]] = wall_layers(grid)
    return tables


def mirrors_of(grid: Grid) -> Array:
    """[axis, REACH + cell]: `Axis.mirrored`."""
    length = max(grid.cells) + 3 * MARGIN
    return np.array([np.resize(axis.mirrored, length) for axis in grid.axes], np.int64)
