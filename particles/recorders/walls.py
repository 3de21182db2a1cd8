"""Count the neurons in the boundary layers that the drift presses against the walls."""

import math

import numpy as np

from ...formula.arithmetic import Array
from ...problem import walls
from ...runs.checkpoint import State
from ..rng.stream import BLOCK
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot

_ONE_IN = 200  # neurons of a large population
_FIRST_LOOKS, _LOOKED_AT = 8, 1 / 8  # saved times; and the share of the later ones
_GOLDEN = (math.sqrt(5) - 1) / 2  # of times that fall into step with no rhythm


def few_looks(times: int) -> Array:
    """Which of so many saved times are enough to notice a wall."""
    saves = np.arange(times)
    return np.asarray((saves < _FIRST_LOOKS) | (saves * _GOLDEN % 1 < _LOOKED_AT))


class BoundaryLayers(Recorder):
    """Every run is checked for them. One that is told what to record looks only now and then."""

    pools = True

    def prepare(self) -> None:
        sparing = self.batch.is_asked_for and self.sampling.record
        self.looks = few_looks(self.shape[0]) | (not sparing)
        sizes, starts = self.layout.sizes, self.layout.starts
        sampled = np.minimum(sizes, np.maximum(BLOCK, sizes // _ONE_IN))
        self._sites = [*map(slice, starts.tolist(), (starts + sampled).tolist())]

    def blank(self, runs: int, dtype: str) -> State:
        return {"held": np.zeros((*self.shape, len(self.system.walls) + 1), np.int64)}

    def record(self, now: Snapshot, into: State) -> None:
        if self.looks[now.save]:
            into["held"][now.save] = self.counts(now).sum(axis=0)

    def labelled(self, measured: State) -> Labelled:
        found: Labelled = {"wall_counts": (("time", "group", "counted"), measured["held"])}
        if self.system.walls and self.sampling.record is None:
            shares = np.average(layer_shares(measured["held"]), 1, self.layout.sizes)
            found["wall_share"] = ("time", "wall"), shares
        return found

    def restored(self, result: Dataset) -> State:
        """Format 1 did not count them."""
        return {"held": result.wall_counts.values} if "wall_counts" in result else self.blank(0, "")

    def counts(self, now: Snapshot) -> Array:
        """[run, population, the neurons in each wall's layer and then all that were looked at]"""
        counts = np.zeros((len(now.runs), self.shape[1], len(self.system.walls) + 1), np.int64)
        for k, sites in enumerate(self._sites):
            counts[:, k, -1] = sites.stop - sites.start
            if self.system.walls:
                counts[:, k, :-1] = self._in_layers(now, k, now.backend.values(now.state, sites))
        return counts

    def _in_layers(self, now: Snapshot, population: int, sample: Array) -> Array:
        """[run, wall], of a population's sample [run, variable or trait, neuron]."""
        means, variances, _, coupling_in = (each[:, population] for each in now.moments)
        rows = now.inputs[..., population, :] * np.ones((len(sample), 1))
        time, dt = now.time, self.sampling.dt
        deviations = np.sqrt(variances).T
        speeds = self.system.speeds(list(means.T), list(coupling_in.T), list(rows.T), time)
        reach = deviations + 2 * np.abs(speeds) * dt  # beyond this, none can be held
        ends = {-1: sample.min(axis=2).T, 1: sample.max(axis=2).T}
        counts = np.zeros((len(sample), len(self.system.walls)), np.int64)
        for k, wall in enumerate(self.system.walls):
            axis = wall.axis
            if not (np.abs(ends[wall.outward][axis] - wall.at) <= reach[axis]).any():
                continue
            distance = np.abs(sample[:, axis] - wall.at)
            run, neuron = np.nonzero(distance <= reach[axis, :, None])
            point = list(sample[run, :, neuron].T.astype(float))
            given = point, list(coupling_in[run].T), rows[run].T, time
            speed, noise = walls.pushes(self.system, wall, *given)
            thickness = walls.layer(speed, noise, deviations[axis, run], speed * dt)
            inside = distance[run, neuron] <= thickness
            counts[:, k] = np.bincount(run[inside], minlength=len(sample))
        return counts


def layer_shares(counts: Array) -> Array:
    """[time, population, wall]. It is NaN at times at which nobody looked."""
    with np.errstate(invalid="ignore"):
        return np.asarray(counts[..., :-1] / counts[..., -1:])
