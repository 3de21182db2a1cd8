"""How peaks stand to the light cycle."""

import numpy as np

from ..formula.arithmetic import Array
from ..model.problem import Problem
from ..model.timeline import advance_at

LOCKED, RECOVERED = 0.25, 0.5  # hours
_LAST = 4  # peaks that must agree


def entrainment(problem: Problem, peaks: Array, jitter: float = 0.0) -> dict[str, float]:
    """The phase angle is the hours from dawn to the peak. Re-entrainment lasts from the last shift
    to the first peak after which the angle stays within half an hour of its final value.
    """
    period = problem.light_period
    shifted = max(
        (shift.at for shift in problem.shifts if shift.at < problem.t_final), default=None
    )
    peaks = peaks[peaks > (shifted or 0)]
    found = {"entrained": 0.0, "phase_angle": np.nan, "reentrainment": np.nan}
    if len(peaks) < _LAST:
        return found
    angles = peaks + advance_at(problem, peaks[-1]) - period * np.arange(len(peaks))
    if np.ptp(angles[-_LAST:]) > LOCKED + jitter:
        return found
    final = angles[-_LAST:].mean()
    found |= {"entrained": 1.0, "phase_angle": float(final % period)}
    if shifted is not None:
        away = np.flatnonzero(np.abs(angles - final)[:-_LAST] > RECOVERED + jitter / 2)
        found["reentrainment"] = float(peaks[away[-1] + 1 if len(away) else 0] - shifted)
    return found
