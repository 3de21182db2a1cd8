"""Count the neurons that the walls hold back, in a sample of each network."""

import numpy as np

from ...formula.arithmetic import Array
from ...problem import walls
from ...problem.system import System
from ...runs.checkpoint import State
from ..layout import Layout
from ..rng.stream import BLOCK

_ONE_IN = 200  # neurons of a large population


class HeldNeurons:
    def __init__(self, system: System, layout: Layout, dt: float) -> None:
        self.system, self.dt, self.walls = system, dt, walls.walls_of(system.problem)
        sampled = np.minimum(layout.sizes, np.maximum(BLOCK, layout.sizes // _ONE_IN)).tolist()
        self.sites = [slice(a, a + n) for a, n in zip(layout.starts.tolist(), sampled, strict=True)]

    def count(
        self,
        time: float,
        rows: Array,
        sample: Array,
        means: Array,
        variances: Array,
        coupling_in: Array,
    ) -> Array:
        """[run, wall], of a population's sample [run, variable or trait, neuron]. Its coefficients,
        its moments and what it hears have a row for each run."""
        deviations = np.sqrt(variances).T
        speeds = self.system.speeds(list(means.T), list(coupling_in.T), list(rows.T), time)
        reach = deviations + 2 * np.abs(speeds) * self.dt  # beyond this, none can be held
        ends = {-1: sample.min(axis=2).T, 1: sample.max(axis=2).T}
        counts = np.zeros((len(sample), len(self.walls)), np.int64)
        for k, wall in enumerate(self.walls):
            axis = wall.axis
            if not (np.abs(ends[wall.outward][axis] - wall.at) <= reach[axis]).any():
                continue
            distance = np.abs(sample[:, axis] - wall.at)
            run, neuron = np.nonzero(distance <= reach[axis, :, None])
            point = list(sample[run, :, neuron].T.astype(float))
            speed, noise = walls.pushes(
                self.system, wall, point, list(coupling_in[run].T), rows[run].T, time
            )
            thickness = walls.layer(speed, noise, deviations[axis, run], speed * self.dt)
            counts[:, k] = np.bincount(
                run[distance[run, neuron] <= thickness], minlength=len(sample)
            )
        return counts


def held_shares(tally: State) -> Array:
    """[time, population, wall]. It is NaN at times that an earlier release simulated."""
    with np.errstate(invalid="ignore"):
        return np.asarray(tally["held"][..., :-1] / tally["held"][..., -1:])
