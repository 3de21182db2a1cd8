"""The means over pairs on a grid: a quadrature against the density of the first variable.

Within each cell the density is a polynomial through five cells. Its integral with the function is
taken adaptively, so that a jump of the function costs no order.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..formula.arithmetic import Array
from ..problem import System
from .grid import REACH, Axis, Grid
from .quadrature import QuadratureNodes

if TYPE_CHECKING:
    from .schemes.fluxes import Scheme

_IN_PYTHON, _AS_A_CELL = 3000, 30  # steps of a cell; and products
GAUSS = 0.5 / 3**0.5  # of a cell: the two points of Gauss's rule
FACE = 0.5
# Where a flux reads a field, in cells from the centre of its own.
PLACES = (*range(1 - REACH, 1 + REACH), FACE, -GAUSS, GAUSS)
_NEAR = range(-2, 3)
_RULE = np.array([-0.5 + 1e-9, -((3 / 28) ** 0.5), 0, (3 / 28) ** 0.5, 0.5 - 1e-9])  # Lobatto's
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_AGREE, _DEEPEST, _AT_ONCE = 1e-8, 26, 2**16  # of the function's size; halvings; and intervals


def _moments(function: Callable[[Array, Array], Array], points: Array, axis: Axis) -> Array:
    """[point, cell, power]: the averages over each cell of the function at a point, times the
    powers of the way from the cell's centre."""

    def rule(which: Array, middle: Array, length: float) -> Array:
        within = middle[:, None] + length * _RULE
        senders = axis.centres[which % axis.cells, None] + axis.width * within
        terms = length * _WEIGHTS * function(points[which // axis.cells, None], senders)
        powers = np.vander(within.ravel(), len(_NEAR), True).reshape(*within.shape, -1)
        return np.asarray(np.einsum("ik,ikp->ip", terms, powers))

    found = np.zeros((len(points) * axis.cells, len(_NEAR)))
    for which in np.array_split(np.arange(len(found)), 1 + len(found) // _AT_ONCE):
        whole, size = rule(which, middle := np.zeros(len(which)), 1.0), None
        for length in 0.5 ** np.arange(1, _DEEPEST + 1):
            which, middle = (
                np.tile(which, 2),
                np.concatenate([middle - length / 2, middle + length / 2]),
            )
            halves = rule(which, middle, length)
            size = size or np.abs(np.nan_to_num(whole[:, 0])).max()
            gaps = np.abs(halves.reshape(2, -1, len(_NEAR)).sum(0) - whole)[:, 0]
            is_open = (
                np.tile(gaps > _AGREE * size, 2)
                & (length > 0.5**_DEEPEST)
                & (len(which) < 8 * _AT_ONCE)
            )
            np.add.at(found, which[~is_open], halves[~is_open])
            if not is_open.any():
                break
            which, middle, whole = which[is_open], middle[is_open], halves[is_open]
    return found.reshape(len(points), axis.cells, -1)


def _polynomials(averages: bool) -> Array:
    """[power, neighbour]: the density within a cell, from the values or the averages around it."""
    near, powers = np.array(_NEAR)[:, None], np.arange(len(_NEAR))
    integrals = ((near + 0.5) ** (powers + 1) - (near - 0.5) ** (powers + 1)) / (powers + 1)
    return np.linalg.inv(integrals if averages else near**powers)


@functools.lru_cache(maxsize=8)
@np.errstate(all="ignore")
def _matrix(
    system: System, axis: Axis, averages: bool, places: int, rows: tuple[tuple[float, ...], ...]
) -> Array:
    """[pair and point, cell], for the rows of a receiver and a sender. The points are the cells'
    centres, and then the same at each further place."""
    points = (axis.centres + axis.width * np.array([0, FACE, -GAUSS, GAUSS])[:places, None]).ravel()
    others, found = [np.float64(0)] * (len(system.species) - 1), []
    for number in range(len(system.pairs)):

        def function(receiver: Array, sender: Array, number: int = number) -> Array:
            each = zip((system.received, system.sent), (receiver, sender), rows, strict=True)
            sides = (
                system.side(side, [x, *others], [*map(np.float64, row)]) for side, x, row in each
            )
            return np.asarray(system.pairs.between([number], *sides)[0] + 0 * sender)

        weights = _moments(function, points, axis) @ _polynomials(averages)
        found.append(matrix := np.zeros((len(points), axis.cells)))
        for k, shift in enumerate(_NEAR):
            np.add.at(matrix.T, axis.images[REACH + shift :][: axis.cells], weights[..., k].T)
    return np.vstack(found)


class PairFields:
    """From the masses [node, cell] along the first axis to the fields [node, pair, place, cell],
    under one table [population, name]. Only a grid that `is_tilted` reads Gauss's points."""

    def __init__(
        self, nodes: QuadratureNodes, axis: Axis, table: Array, averages: bool, is_tilted: bool
    ) -> None:
        system, cells, places = nodes.system, axis.cells, 2 + 2 * is_tilted
        read = system.graph.inputs(*system.received, *system.sent)
        rows = [
            tuple(row)
            for row in np.where([k in read for k in system.table_inputs], table, 0).tolist()
        ]
        self._matrix = np.block(
            [
                [
                    w * _matrix(system, axis, averages, places, (own, other))
                    for w, other in zip(weights, rows, strict=True)
                ]
                for own, weights in zip(rows, system.weights, strict=True)
            ]
        )
        centres = [axis.images[REACH + k :][:cells] for k in range(1 - REACH, 1 + REACH)]
        others = [np.arange(cells) + cells * (k * (k < places)) for k in (1, 2, 3)]
        firsts = nodes.population[:, None] * len(system.pairs) + np.arange(len(system.pairs))
        self._picks = firsts[..., None, None] * places * cells + np.array([*centres, *others])
        self._membership = nodes.membership
        self.sizes = np.abs(self._matrix).reshape(len(rows), len(system.pairs), -1).max(axis=(0, 2))

    def __call__(self, masses: Array) -> Array:
        return np.asarray((self._matrix @ (self._membership @ masses).ravel()).take(self._picks))

    def around(self, fields: Array, margin: float) -> Array:
        """[(least, most), pair]: a range around all of some fields, which ends on round numbers."""
        largest = np.maximum(np.abs(fields).max(axis=(0, 2, 3)), self.sizes / 256) + 1e-300
        return np.outer([-1, 1], 2 ** (np.ceil(4 * np.log2(largest * (1 + margin / 16))) / 4))


def fields_on(
    scheme: "Scheme", grid: Grid, nodes: QuadratureNodes, time: float
) -> PairFields | None:
    if not (system := scheme.system).pairs:
        return None
    kind = scheme.averages_on(0), scheme.tilted and system.size > 1
    return PairFields(nodes, grid.axes[0], system.protocol.inputs(time), *kind)


def work_with_pairs(system: System, cells: int) -> float:
    """That a step takes beside its cells, counted as theirs, with so many on the first axis."""
    return (
        bool(system.pairs) * _IN_PYTHON
        + len(system.pairs) * (len(system.populations) * cells) ** 2 / _AS_A_CELL
    )


def obstacle(system: System) -> str:
    """Why its pairs do not suit a grid, if they do not."""
    if not system.pairs:
        return ""
    own = system.graph.inputs(*system.received, *system.sent) - {*system.table_inputs}
    if own & {*system.past_inputs}:
        return "a mean over pairs that does not separate reads a delay"
    if own - {system.neuron_inputs[0]}:
        return "a mean over pairs reads more than its first variable and plain parameters"
    in_noise = system.noises and system.graph.inputs(*system.noises) & {
        *system.neuron_inputs[system.first_pair :]
    }
    return "its noise reads a mean over pairs" * bool(in_noise)
