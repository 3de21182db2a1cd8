"""The past of the means, for a limit whose neurons receive them with a delay."""

import numpy as np

from ..formula.arithmetic import Array
from ..model.scope import TIME
from ..problem import System
from ..problem.delays import differing

_POINTS = 4  # of the polynomial between two looks


def delayed_means(system: System) -> list[int | None]:
    """For each mean, a past whose lag it has, if it has one."""
    return [next(iter(system.delays.read_by(k)), None) for k in system.averaged]


def obstacle(system: System) -> str:
    """Why its delays do not suit a grid, if they do not. A density does not know the past of each
    of its neurons, and only that of their means can be kept."""
    if not system.delays:
        return ""
    own = *system.drifts, *system.noises, *system.observed, *system.received, *system.sent
    if system.delays.read_by(*own):
        return "a delay reads a cell's own past, or that of a pair"
    moving = {f"p.{name}" for name in differing(system.protocol.timetable, 0)}
    moving |= {TIME, *system.neuron_inputs[: len(system.species)]}
    for k in system.averaged:
        lags = {system.graph.outputs[system.lags[past]] for past in system.delays.read_by(k)}
        if len(lags) > 1 or (lags and system.graph.inputs(k) & moving):
            return "a mean reads its neurons at more than one time"
    return ""


class MeanHistory:
    """Values [time, node, mean] at some times. Before the first, those hold."""

    def __init__(self, times: Array, values: Array) -> None:
        self.times, self.values = times, values

    def add(self, time: float, values: Array, closest: float, longest: float) -> None:
        """One that comes closer than that after the last would make the polynomial wild."""
        if time - self.times[-1] >= closest:
            first = max(int(self.times.searchsorted(time - longest)) - _POINTS, 0)
            self.times = np.append(self.times[first:], time)
            self.values = np.concatenate([self.values[first:], values[None]])

    def at(self, times: Array) -> Array:
        """[time, node, mean] at times [time, mean], by Lagrange's interpolation."""
        times, count = times.clip(self.times[0]), min(_POINTS, len(self.times))
        first = (self.times.searchsorted(times) - count // 2).clip(0, len(self.times) - count)
        near = self.times[places := first[..., None] + np.arange(count)]
        apart, own = near[..., :, None] - near[..., None, :], np.eye(count, dtype=bool)
        weights = np.where(own, 1, (times[..., None] - near)[..., None, :] / (apart + own)).prod(-1)
        values = self.values[places, :, np.arange(times.shape[1])[:, None]]
        return np.asarray(np.einsum("tmk,tmkn->tnm", weights, values))
