"""The phase angle at which the light holds a rhythm."""

import math

import numpy as np

from ..formula.arithmetic import Array
from ..problem.moments import around
from ..problem.stretches import Conditions
from ..timeseries.cycle_limits import CycleLimits
from ..timeseries.cycles import Cycles, summit
from ..timeseries.locking import circular_mean, final_phase
from ..timeseries.settling import Z
from ..timeseries.trajectory import AT_A_CORNER, Trajectory

_RECOVERED = 1 / 48  # of a day
_SURE, _FEWEST = 5, 4  # standard errors by which a slope has its sign, and cycles that tell them
_EXACT = 1e-9  # of a day: the error of a time that the light sets


def _plateau(wave: Array, coarseness: float) -> float:
    """How far from a wave's top, as a share of the cycle, the true peak may lie. A curve through
    the saved values rounds off a corner, and that moves its top far if one side is nearly level."""
    inner = wave[1:-1]
    high = np.flatnonzero(inner >= inner.max() - AT_A_CORNER * coarseness)
    places = np.abs(around((high - inner.argmax()) / len(inner), 1.0))
    bend = abs(np.diff(np.roll(inner, 1 - inner.argmax())[:3], 2)[0]) * len(inner) ** 2
    within = min(math.sqrt(2 * AT_A_CORNER * coarseness / (bend + 1e-300)), 1 / len(inner))
    return float(places.max()) + within


def _falls_from(trajectory: Trajectory, times: Array, side: int) -> bool:
    """Whether x surely falls away to one side of these times [run, cycle]. Its slope is by Newton's
    formula from four saved values of that side, and the further terms bound its error."""
    x, places = trajectory.x, (times - trajectory.times[0]) / trajectory.interval
    nearest = side * np.ceil(side * places - 1e-6)
    saves = (nearest[..., None] + side * np.arange(4)).astype(int).clip(0, x.shape[1] - 1)
    values, u = x[np.arange(len(x))[:, None, None], saves], np.abs(places - nearest)
    weights = 1, -(u + 0.5), (3 * u**2 + 6 * u + 2) / 6
    terms = [weight * np.diff(values, k)[..., 0] for k, weight in enumerate(weights, 1)]
    slopes = np.sum(terms, axis=0)
    if trajectory.noise(1) and slopes.size < _FEWEST:
        return False
    error = abs(terms[1].mean()) / 2 + 4 * (abs(terms[2].mean()) + trajectory.floor)
    return bool(slopes.mean() + error + _SURE * slopes.std() / slopes.size**0.5 < 0)


def light_angles(
    conditions: Conditions, trajectory: Trajectory, cycles: Cycles
) -> dict[str, float]:
    """Of an entrained rhythm: the hours from dawn to its peak, and from the last shift until that
    angle stays within half an hour in a day."""
    assert conditions.light
    _, offset, period, photoperiod = conditions.light
    cycles = cycles.joined(max(1, round(period / cycles.period)))
    noise = CycleLimits(trajectory, cycles).phase_noise
    final = final_phase(cycles.phases_against(period)[:, :-1], *noise)
    last = slice(-final.terms, None)
    tops = summit(cycles.waves[:, last].mean(axis=1))[0][:, None]
    peaks = cycles.marks[:, :-1] + tops * cycles.lengths
    hours = peaks + offset
    angle = circular_mean(hours[:, last], period)
    away = around(hours - angle, period)
    # The top of one noisy wave wanders further than the phase does.
    wander = around(summit(cycles.waves[:, last])[0] - tops, 1.0).std() * period
    error = math.hypot(away[:, last].std(), wander) / away[:, last].size ** 0.25
    found = {"phase_angle": angle, "phase_angle_error": error + period * final.remaining}
    wave = cycles.waves[:, last].mean(axis=(0, 1))
    reach = period * _plateau(wave, trajectory.coarseness)
    reach = period * _plateau(wave, trajectory.coarseness_near(peaks, reach))
    found["phase_angle_error"] += reach
    for switch in (0.0, photoperiod) if trajectory.has_corners else ():
        later = float(around(np.array(switch - angle), period))
        is_near, times = abs(later) <= reach + trajectory.interval, (peaks - away)[:, last] + later
        if is_near and all(_falls_from(trajectory, times, side) for side in (-1, 1)):
            found = {"phase_angle": switch % period, "phase_angle_error": _EXACT * period}
    if conditions.shifted_at is not None:
        allowed = _RECOVERED * period + Z * away[:, last].std()
        far = np.abs(away[:, : -final.terms]) > allowed
        back = (far * np.arange(1, far.shape[1] + 1)).max(axis=1)
        length = float(peaks[np.arange(len(peaks)), back].mean() - conditions.shifted_at)
        found |= {"reentrainment": length, "reentrainment_days": length / period}
    return found
