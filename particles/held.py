"""Count the neurons that the walls hold back, in a sample of each network."""

import numpy as np

from ..formula.arithmetic import Array
from ..model import walls
from ..model.equations import Equations
from ..runs.checkpoint import State
from .layout import Layout
from .noise import BLOCK

_ONE_IN = 200  # neurons of a large population


class HeldNeurons:
    def __init__(self, equations: Equations, layout: Layout, dt: float) -> None:
        self.equations, self.dt = equations, dt
        self.sampled = np.minimum(layout.sizes, np.maximum(BLOCK, layout.sizes // _ONE_IN))
        starts = layout.starts.tolist()
        self.slots = [slice(a, a + n) for a, n in zip(starts, self.sampled.tolist(), strict=True)]
        self._box = np.reshape(equations.problem.box, (3, 2))
        self._stride = equations.fastest() * dt

    def count(
        self, time: float, population: int, sample: Array, moments: tuple[Array, Array]
    ) -> Array:
        """For each wall, of a sample [run, species, neuron], given every population's moments."""
        deviation, counts = np.sqrt(moments[1][:, population]), np.zeros(len(walls.WALLS), np.int64)
        ends = sample.min(axis=(0, 2)), sample.max(axis=(0, 2))
        near = deviation.max(axis=0) + self._stride >= np.abs(np.column_stack(ends) - self._box).T
        for wall in np.flatnonzero(near.T).tolist():
            axis = wall // 2
            distance = np.abs(sample[:, axis] - self._box.flat[wall])
            run, neuron = np.nonzero(distance <= deviation[:, axis, None] + self._stride[axis])
            heard = (self.equations.weights[population, :, None] * moments[0]).sum(axis=1)
            point, row = (
                sample[run, :, neuron].T.astype(float),
                self.equations.table(time)[population],
            )
            speed, noise = walls.pushes(self.equations, wall, list(point), heard[run].T, row)
            thickness = walls.layer(speed, noise, deviation[run, axis], speed * self.dt)
            counts[wall] = np.count_nonzero(distance[run, neuron] <= thickness)
        return counts


def held_shares(tally: State) -> Array:
    """[time, population, wall]. It is NaN at times that an earlier release simulated."""
    with np.errstate(invalid="ignore"):
        return np.asarray(tally["held"][..., :-1] / tally["held"][..., -1:])
