"""The phase angle at which the light holds a rhythm."""

import math

import numpy as np

from ..problem import System
from ..problem.moments import around
from ..timeseries.cycle_limits import CycleLimits
from ..timeseries.cycles import Cycles, summit
from ..timeseries.locking import circular_mean, final_phase
from ..timeseries.settling import Z
from ..timeseries.trajectory import Trajectory

_RECOVERED = 1 / 48  # of a day


def light_angles(system: System, trajectory: Trajectory, cycles: Cycles) -> dict[str, float]:
    """Of an entrained rhythm: the hours from dawn to its peak, and from the last shift until that
    angle stays within half an hour in a day."""
    period, protocol = system.problem.light_period, system.protocol
    cycles = cycles.joined(max(1, round(period / cycles.period)))
    noise = CycleLimits(trajectory, cycles).phase_noise
    final = final_phase(cycles.phases_against(period)[:, :-1], *noise)
    last = slice(-final.terms, None)
    tops = summit(cycles.waves[:, last].mean(axis=1))[0][:, None]
    peaks = cycles.marks[:, :-1] + tops * cycles.lengths
    hours = peaks + protocol.advance_at(peaks.max())
    angle = circular_mean(hours[:, last], period)
    away = around(hours - angle, period)
    # The top of one noisy wave wanders further than the phase does.
    wander = around(summit(cycles.waves[:, last])[0] - tops, 1.0).std() * period
    error = math.hypot(away[:, last].std(), wander) / away[:, last].size ** 0.25
    found = {"phase_angle": angle, "phase_angle_error": error + period * final.remaining}
    if shifts := [shift.at for shift in system.problem.shifts if shift.at <= protocol.settled_from]:
        allowed = _RECOVERED * period + Z * away[:, last].std()
        far = np.abs(away[:, : -final.terms]) > allowed
        back = (far * np.arange(1, far.shape[1] + 1)).max(axis=1)
        found["reentrainment"] = float(peaks[np.arange(len(peaks)), back].mean() - max(shifts))
    return found
