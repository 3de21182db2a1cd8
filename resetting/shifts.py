"""From pulsed runs and their controls, cycle by cycle, to lasting shifts and their errors."""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..problem.moments import around

OK, UNSETTLED, LOST = "ok", "unsettled", "lost"
_LEVEL = 0.05
_RECOVERED, _FAINT, _GONE = 0.01, 0.25, 0.05  # of the control's amplitude
_SLOWEST = 0.9  # of a change: what may be left of it, a third of the time later
_GREATEST_STEP = 0.35  # cycles between two new phases. A greater one could go either way round.


class Shifts(NamedTuple):
    """For each phase. Shifts and errors are in cycles, and advances are positive."""

    shift: Array
    error: Array
    ratio: Array
    status: Array
    is_final: Array  # whether more cycles would tell nothing new


def _mean_and_noise(values: Array, tests: int) -> tuple[Array, Array]:
    """Over the runs [phase, run]. All of so many tests hold within that noise, 95% of the time."""
    from scipy.special import stdtrit

    if (runs := values.shape[1]) == 1:
        return values[:, 0], np.zeros(len(values))
    factor = stdtrit(runs - 1, 1 - _LEVEL / 2 / tests) / runs**0.5
    return values.mean(axis=1), factor * values.std(axis=1, ddof=1)


def lags_of(fundamentals: Array) -> Array:
    """[phase, run, cycle], from fundamentals whose last phase is the control."""
    return np.asarray(np.angle(fundamentals[:-1] * fundamentals[-1].conj()) / (2 * np.pi))


@np.errstate(all="ignore")
def shifts_of(fundamentals: Array, tolerance: float, unknown: Array) -> Shifts:
    """A shift has settled if the amplitude is back, and what may be left of its change is within
    the tolerance or its noise. So much is `unknown` of each shift from the start."""
    lags, sizes, phases = lags_of(fundamentals), np.abs(fundamentals), len(fundamentals) - 1
    third = max(1, (lags.shape[2] - 1) // 3)
    early, middle, late = (lags[..., -1 - k * third] for k in (2, 1, 0))
    centre = np.angle(np.exp(2j * np.pi * late).mean(axis=1)) / (2 * np.pi)
    offset, noise = _mean_and_noise(around(late - centre[:, None], 1.0), 1)
    before, _ = _mean_and_noise(around(middle - early, 1.0), phases)
    moved, hidden = _mean_and_noise(around(late - middle, 1.0), phases)
    shrinking = np.abs(moved / before)
    left = np.where(shrinking < _SLOWEST, np.abs(moved) / (1 - shrinking), np.inf)
    is_still = np.abs(moved) <= np.maximum(hidden, tolerance / 100) + unknown
    left = np.where(is_still, np.abs(moved) / 2, left)

    ratios = sizes[:-1].mean(axis=1) / sizes[-1].mean(axis=0)
    gap, doubt = _mean_and_noise(
        (sizes[:-1, :, -1] - sizes[-1, :, -1]) / sizes[-1, :, -1].mean(), phases
    )
    is_back = np.abs(gap) <= _RECOVERED + doubt
    is_settled = is_back & (is_still | (left <= np.maximum(tolerance, noise / 2)))
    status = np.where(ratios[:, -1] < _FAINT, LOST, np.where(is_settled, OK, UNSETTLED))
    is_gone = (ratios[:, -1] < _GONE) & (ratios[:, -1] <= ratios[:, -1 - third])
    shift = np.where(status == LOST, np.nan, around(centre + offset, 1.0))
    error = np.where(is_back, noise + left + unknown + tolerance / 100, np.inf)
    return Shifts(shift, error, ratios[:, -1], status.astype("U9"), (status == OK) | is_gone)


def resetting_type(phases: Array, found: Shifts) -> float:
    """How often the new phase goes round while the old one does once: 1 for weak resetting, and 0
    for strong (Winfree). NaN if the curve cannot tell."""
    new = phases + found.shift
    steps = around(np.roll(new, -1) - new, 1.0)
    reach = np.abs(steps) + found.error + np.roll(found.error, -1)
    is_clear = len(phases) * _GREATEST_STEP > 1 and (reach < _GREATEST_STEP).all()
    turns = round(float(steps.sum())) if is_clear else None
    return float(turns) if turns in (0, 1) else np.nan
