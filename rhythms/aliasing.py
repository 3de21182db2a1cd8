"""Can the saved times show the rhythm? Between rare ones, a fast rhythm poses as a slow one."""

import math

import numpy as np

from ..deterministic.network import NoiseFreeNetwork
from ..formula.arithmetic import Array
from ..problem import System, stability_bound
from ..problem.moments import around, resultant
from ..timeseries.cycles import FEWEST_SAMPLES, Cycles
from ..timeseries.trajectory import Trajectory
from .saved_moments import SavedMoments

_FASTER = 2  # a rhythm that poses as one with four samples in a cycle is at least 3 times faster
_RELATED = 0.5  # the share of the drift's variance that the saved slopes must explain
_UNDERFLOW = 1e-30
_GATHERED = 1e-3  # the least length of the mean of unit vectors that gives it a direction
_MOST_TIMES, _MOST_NUMBERS = 2000, 1e6


def _at_points(values: Array) -> tuple[Array, Array]:
    """The mean and deviation of a function, from its values at `_points`."""
    return values[0] + (values[1:] - values[0]).sum(axis=0) / 6, values[1:].std(axis=0)


def _points(system: System, means: Array, variances: Array) -> Array:
    """[point, time, population, species]: the mean, and √3 deviations from it along each axis."""
    axes, reach = np.eye(means.shape[-1]), np.sqrt(3 * variances.clip(0))
    axes = axes if reach.any() else axes[:1]  # all points are then the same
    offsets = np.concatenate([0 * axes[:1], axes, -axes])[:, None, None] * reach
    return np.asarray(np.clip(means + offsets, system.low, system.high))


def _pasts(recording: SavedMoments, points: Array, late: slice, table: Array) -> Array:
    """[point, time, population, past]: each point, moved back as the saved means have moved."""
    system, times, means = recording.system, recording.times, recording.means[0]
    moved = around(np.diff(means, axis=0, prepend=means[:1]), system.periods).cumsum(axis=0)
    found = points[..., system.delays.axes] - moved[late][..., system.delays.axes]
    for (k, past), lag in np.ndenumerate(system.delays.lags(table)):
        found[..., k, past] += np.interp(
            times[late] - lag, times, moved[:, k, system.delays.axes[past]]
        )
    return np.asarray(found)


def _drifts(recording: SavedMoments, late: slice) -> Array:
    """At the `_points` of some times, for each unit of time."""
    system, times = recording.system, recording.times[late]
    points = _points(system, recording.means[0, late], recording.variances[0, late])

    def average(values: Array) -> Array:
        each = np.broadcast_arrays(values, points[:, 0, 0, 0])[0]
        return _at_points(np.moveaxis(each, -1, 0))[0][..., None]

    table = system.protocol.inputs(times[-2:].mean())
    network = NoiseFreeNetwork(system, table, average=average)
    clouds = [list(each) for each in points.transpose(2, 3, 1, 0)]
    if system.delays:
        pasts = _pasts(recording, points, late, table).transpose(2, 3, 1, 0)
        clouds = [*map(network.with_pasts, clouds, pasts)]
    return network.free_speeds(times[:, None], clouds).transpose(3, 2, 0, 1)


def _is_kicked(recording: SavedMoments) -> bool:
    """Then the drift at the saved times need not average to what the means do."""
    return recording.conditions.is_switched or bool(recording.system.events)


@np.errstate(all="ignore")
def _outruns(recording: SavedMoments) -> bool:
    """Whether the model's drift says that the means move faster than the saved ones do."""
    system, times = recording.system, recording.times
    most = int(np.clip(_MOST_NUMBERS / len(system.species) ** 2, 50, _MOST_TIMES))
    late = slice(max(len(times) // 2, len(times) - most), None)
    means, variances = recording.means[0, late], recording.variances[0, late]
    model, scatter = _at_points(_drifts(recording, late))
    interval, moves = times[1] - times[0], around(np.diff(means, axis=0), system.periods)
    model, seen = model[1:-1], (moves[1:] + moves[:-1]) / (2 * interval)
    # With time as the last axis in memory, numpy reduces over it ten times as fast.
    model, seen, means, scatter = map(np.asfortranarray, (model, seen, means, scatter))

    # Saved once in each cycle, a rhythm stands still although its drift does not vanish.
    steps = np.abs(seen).max(axis=0) + 1e-3 * np.abs(means).max(axis=0) / interval
    reach = 3 * np.sqrt(variances[-1].clip(0)) + 1e-3 * np.abs(means).max(axis=0)
    free = (means[-1] - reach > system.low) & (means[-1] + reach < system.high)
    pushed = np.abs(model).min(axis=0) > _FASTER * (steps + scatter.max(axis=0))
    pushed &= np.abs(means).max(axis=0) > _UNDERFLOW  # a decay that rounding has stopped
    # Angles that lie all round a circle turn, and yet stay as they are.
    for axis in np.flatnonzero(system.periods):
        lengths = np.abs(resultant(means[..., axis], variances[..., axis], system.periods[axis]))
        pushed[:, axis] &= lengths.max(axis=0) > _GATHERED
    if (pushed & free.all(axis=1, keepdims=True)).any() and not _is_kicked(recording):
        return True

    model, seen = model - model.mean(axis=0), seen - seen.mean(axis=0)
    together = (model * seen).mean(axis=0)
    related = together**2 > _RELATED * model.var(axis=0) * seen.var(axis=0)
    related &= seen.std(axis=0) * interval > 1e-4 * np.abs(means).max(axis=0)
    faster = np.abs(together) > _FASTER * 1.6 * seen.var(axis=0)  # differences lose up to 1/1.6
    # A hidden cycle takes little more than one interval. A drift that is slower than that only
    # shows that the points stand poorly for the neurons, as for those in two wells.
    hides = model.std(axis=0) * interval > moves.cumsum(axis=0).std(axis=0)
    return bool(((related & hides).any(axis=1) & (faster | ~related).all(axis=1)).any())


def too_rare(recording: SavedMoments, trajectory: Trajectory, cycles: Cycles | None) -> str:
    """The reason why the saved times cannot show the rhythm, or none."""
    system, interval = recording.system, trajectory.interval
    light, unit, stretch = recording.conditions.light, system.time_unit, recording.stretch
    pulses = (each for each in system.problem.pulses if each.start < stretch.middle < each.end)
    every = min((each.every or math.inf for each in pulses), default=math.inf)
    if light and interval > light.period / FEWEST_SAMPLES:
        cause = f"a light cycle of {light.period:g} {unit}"
    elif interval > every / FEWEST_SAMPLES:
        cause = f"a pulse in every {every:g} {unit}"
    elif cycles is not None and cycles.period < FEWEST_SAMPLES * interval and _loud(trajectory):
        cause = f"a rhythm of {cycles.period:.3g} {unit} or less"
    elif not 2 * interval <= stability_bound(system) < math.inf and _outruns(recording):
        cause = "the model, which moves faster than they show"
    else:
        return ""
    return f"Times saved every {interval:g} {unit} are too rare for {cause}. Lower --save-every."


def _loud(trajectory: Trajectory) -> bool:
    swing = trajectory.x[:, trajectory.late].std(axis=1).mean()
    return bool(swing > 3 * trajectory.noise() + trajectory.floor)
