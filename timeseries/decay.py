"""Evidence that a rhythm dies out."""

import math

import numpy as np

from ..formula.arithmetic import Array
from .cycles import Cycles
from .trajectory import Trajectory

_FEWEST_NEURONS = 100  # in a smaller network, noise could hide a whole rhythm
_LOUDEST_RING = 10  # noise rings a damped network, up to this many times that of its mean
_WIDEST_RING = 0.25  # of the neurons' own spread: the largest rhythm that noise may be hiding
_IRREGULAR = 0.35  # an amplitude's deviation over its mean, which is 0.52 for noise alone
_FORGOTTEN = 0.4  # correlation of amplitudes an eighth of the later half apart
_FEWEST_CROSSINGS = 8
_FALLEN = 1e-3  # of the whole swing, where there are no cycles to follow
# The time of one halving over that of the one before. It is 1 for an exponential decay, 4 at an
# onset, and more on the way to a smaller cycle.
_SLOWING = 0.6, 2.5


def at_rest(trajectory: Trajectory) -> bool:
    """Only rounding is left."""
    return trajectory.last_swing <= trajectory.floor


def has_fallen(trajectory: Trajectory) -> bool:
    """For a trajectory without cycles: the last quarter moves far less than all of it has."""
    quarters = [np.ptp(part, axis=1).max() for part in np.array_split(trajectory.x, 4, axis=1)]
    return bool(quarters[3] < min(quarters[2], _FALLEN * np.ptp(trajectory.x)))


def only_noise(trajectory: Trajectory, cycles: Cycles | None) -> bool:
    """What is left is small, irregular, and drawn back to rest again and again."""
    late = trajectory.x[:, trajectory.late]
    late = late - late.mean(axis=1, keepdims=True)
    crossings = (np.diff(np.sign(late)) != 0).sum(axis=1).mean()
    loudest = min(_LOUDEST_RING * trajectory.noise(), _WIDEST_RING * trajectory.width)
    if trajectory.N < _FEWEST_NEURONS or late.std() > loudest or crossings < _FEWEST_CROSSINGS:
        return False
    if cycles is None or late.std() < 1.5 * trajectory.noise():
        return True  # no more than independent neurons give
    envelope = cycles.envelope[:, cycles.envelope.shape[1] // 2 :]
    swings, lag = envelope - envelope.mean(), max(1, envelope.shape[1] // 8)
    memory = (swings[:, lag:] * swings[:, :-lag]).mean() / swings.var()
    return bool(swings.std() > _IRREGULAR * envelope.mean() and memory < _FORGOTTEN)


def _falls_to(envelope: Array, times: Array, level: float) -> float:
    """When the envelope first falls to a level, after its greatest value."""
    top = int(envelope.argmax())
    below = top + np.flatnonzero(envelope[top:] <= level)
    if envelope[top] <= level or not len(below):
        return math.nan
    pair = slice(below[0] - 1, below[0] + 1)
    return float(np.interp(-level, -envelope[pair], times[pair]))


def decay_rate(trajectory: Trajectory, cycles: Cycles) -> float:
    """Per hour, if the last two halvings above noise and rounding took about equally long."""
    envelope, times = np.sqrt((cycles.envelope**2).mean(axis=0)), cycles.envelope_times
    tail = envelope[-max(1, len(envelope) // 6) :].mean()
    noise = trajectory.noise(cycles.period)
    ring = min(tail, _LOUDEST_RING * noise) if tail < 2 * _LOUDEST_RING * noise else 0.0
    lowest = max(envelope[-1], 3 * ring, 3 * trajectory.floor, 3 * noise)
    first, second, third = (_falls_to(envelope, times, lowest * k) for k in (4, 2, 1))
    if not _SLOWING[0] * (second - first) < third - second < _SLOWING[1] * (second - first):
        return math.nan
    late = cycles.envelope[:, len(envelope) * 2 // 3 :]
    regular = ring and late.std() < _IRREGULAR / 2 * late.mean()  # a small cycle, then
    since = envelope[times > first]
    if regular or (since > 2 * np.maximum(np.minimum.accumulate(since), lowest)).any():
        return math.nan
    return -math.log(2) / (third - second)
