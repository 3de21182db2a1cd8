"""Count the neurons in the boundary layers that the drift presses against the walls."""

import math

import numpy as np

from ...formula.arithmetic import Array
from ...problem import walls
from ...runs.checkpoint import State
from ..backends.interface import Reading
from ..rng.stream import BLOCK
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot, has_plain_means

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
        self.looks, sizes, starts = self._looks(), self.layout.sizes, self.layout.starts
        sampled = np.minimum(sizes, np.maximum(BLOCK, sizes // _ONE_IN))
        self._sites = [*map(slice, starts.tolist(), (starts + sampled).tolist())]
        sites = self._sites[-1].stop if has_plain_means(self.system) else math.inf
        self.reading = Reading(self.looks & bool(self.system.walls), sites)

    def _looks(self) -> Array:
        sparing = self.batch.is_asked_for and self.sampling.record
        return few_looks(self.shape[0]) | (not sparing)

    def blank(self, runs: int, dtype: str) -> State:
        return {"held": np.zeros((*self.shape, len(self.system.walls) + 1), np.int64)}

    def record(self, now: Snapshot, into: State) -> None:
        if len(places := np.flatnonzero(self.looks[now.saves])):
            into["held"][now.numbers[places]] = self.counts(now, places).sum(axis=0)

    def labelled(self, measured: State) -> Labelled:
        found: Labelled = {"wall_counts": (("time", "group", "counted"), measured["held"])}
        if self.system.walls and self.sampling.record is None:
            shares = np.average(layer_shares(measured["held"]), 1, self.layout.sizes)
            found["wall_share"] = ("time", "wall"), shares
        return found

    def restored(self, result: Dataset) -> State:
        """Format 1 did not count them."""
        return {"held": result.wall_counts.values} if "wall_counts" in result else self.blank(0, "")

    def counts(self, now: Snapshot, places: Array) -> Array:
        """At some of its times: [run, time, population, the neurons in each wall's layer and then
        all that were looked at]."""
        shape = len(now.runs), len(places), self.shape[1], len(self.system.walls) + 1
        counts = np.zeros(shape, np.int64)
        counts[..., -1] = [sites.stop - sites.start for sites in self._sites]
        if self.system.walls:
            now = now.at(places)
            for k in range(self.shape[1]):
                self._count(now, k, counts[:, :, k])
        return counts

    def _count(self, now: Snapshot, population: int, counts: Array) -> None:
        system, dt, shape = self.system, self.sampling.dt, now.failed.shape
        means, variances, _, coupling_in, rows = (
            np.moveaxis(each[:, :, population], -1, 0) for each in (*now.moments, now.inputs)
        )
        deviations = np.sqrt(variances)
        speeds = system.speeds(list(means), list(coupling_in), list(rows), now.times)
        reach = deviations + 2 * np.abs(speeds) * dt  # beyond this, none can be held
        sample = now.backend.values(now.frames, self._sites[population])
        extremes = np.moveaxis(now.sums.sums[:, :, population, :, 2:4], -1, 0)
        for k, wall in enumerate(system.walls):
            axis = wall.axis
            nearest = np.abs(extremes[int(wall.outward > 0), ..., axis] - wall.at)
            run, time = np.nonzero(nearest <= reach[axis])
            if not len(run):
                continue
            distance = np.abs(sample[run, time, axis] - wall.at)
            near = np.flatnonzero(distance <= reach[axis, run, time, None])
            if not len(near):
                continue
            frame, neuron = np.divmod(near, distance.shape[1])
            run, time, distance = run[frame], time[frame], distance[frame, neuron]
            point = list(sample[run, time, :, neuron].T.astype(float))
            row = rows[:, run % rows.shape[1], time % rows.shape[2]] if rows[0].size > 1 else rows
            given = point, list(coupling_in[:, run, time]), row.reshape(len(row), -1)
            speed, noise = walls.pushes(system, wall, *given, now.times[time])
            inside = distance <= walls.layer(speed, noise, deviations[axis, run, time], speed * dt)
            frames = np.ravel_multi_index((run[inside], time[inside]), shape)
            counts[..., k] = np.bincount(frames, minlength=math.prod(shape)).reshape(shape)


def layer_shares(counts: Array) -> Array:
    """[time, population, wall]. It is NaN at times at which nobody looked."""
    with np.errstate(invalid="ignore"):
        return np.asarray(counts[..., :-1] / counts[..., -1:])
