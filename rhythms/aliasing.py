"""Can the saved times show the rhythm? Between rare ones, a fast rhythm poses as a slow one."""

import numpy as np

from ..formula.arithmetic import Array
from ..model.equations import Equations
from ..model.timeline import is_lit
from .course import Course
from .cycles import FEWEST_SAMPLES, Cycles
from .recording import Recording

_FASTER = 2  # a rhythm that poses as one with four samples in a cycle is at least 3 times faster
_RELATED = 0.5  # the share of the drift's variance that the saved slopes must explain
_MOST_TIMES = 2000


def _drifts(equations: Equations, means: Array, variances: Array, time: float) -> Array:
    """Per hour [point, time, population, species], at six points that have these moments."""
    problem, table = equations.problem, equations.table(time)
    offsets = np.concatenate([np.eye(3), -np.eye(3)])[:, None, None] * np.sqrt(
        3 * variances.clip(0)
    )
    points, heard = np.clip(means + offsets, problem.low, problem.high), equations.weights @ means
    found: Array = np.empty_like(points)
    for p, row in enumerate(table):
        with np.errstate(all="ignore"):
            drift = equations.drift(
                list(points[:, :, p].T), list(heard[:, p].T[..., None]), list(row)
            )
        for axis, part in enumerate(drift):
            found[:, :, p, axis].T[:] = part / equations.column(row, "tau")
    return found


def _outruns(equations: Equations, recording: Recording) -> bool:
    """Whether the model's drift says that the means move faster than the saved ones do."""
    times, problem = recording.times, equations.problem
    late = slice(max(len(times) // 2, len(times) - _MOST_TIMES), None)
    means, variances = recording.means[0, late], recording.variances[0, late]
    drifts, interval = _drifts(equations, means, variances, times[-1]), times[1] - times[0]
    model, seen = drifts.mean(axis=0)[1:-1], (means[2:] - means[:-2]) / (2 * interval)

    # Saved once in each cycle, a rhythm stands still although its drift does not vanish.
    steps = np.abs(seen).max(axis=0) + 1e-3 * np.abs(means).max(axis=0) / interval
    reach = 3 * np.sqrt(variances[-1].clip(0)) + 1e-3 * np.subtract(problem.high, problem.low)
    free = (means[-1] - reach > problem.low) & (means[-1] + reach < problem.high)
    pushed = np.abs(model).min(axis=0) > _FASTER * (steps + drifts.std(axis=0).max(axis=0))
    if (pushed & free.all(axis=1, keepdims=True)).any() and not is_lit(problem):
        return True

    model, seen = model - model.mean(axis=0), seen - seen.mean(axis=0)
    together = (model * seen).mean(axis=0)
    related = together**2 > _RELATED * model.var(axis=0) * seen.var(axis=0)
    related &= seen.std(axis=0) * interval > 1e-4 * np.abs(means).max(axis=0)
    faster = np.abs(together) > _FASTER * 1.6 * seen.var(axis=0)  # differences lose up to 1/1.6
    return bool((related.any(axis=1) & (faster | ~related).all(axis=1)).any())


def too_rare(
    equations: Equations, recording: Recording, course: Course, cycles: Cycles | None
) -> str:
    """The reason why the saved times cannot show the rhythm, or none."""
    problem, interval = equations.problem, course.interval
    if is_lit(problem) and interval > problem.light_period / FEWEST_SAMPLES:
        cause = f"a light cycle of {problem.light_period:g} h"
    elif cycles is not None and cycles.period < FEWEST_SAMPLES * interval and _loud(course):
        cause = f"a rhythm of {cycles.period:.3g} h or less"
    elif interval > equations.longest_step() / 2 and _outruns(equations, recording):
        cause = "the model, which moves faster than they show"
    else:
        return ""
    return f"Times saved every {interval:g} h are too rare for {cause}. Lower --save-every."


def _loud(course: Course) -> bool:
    return bool(course.x[:, course.late].std(axis=1).mean() > 3 * course.noise() + course.floor)
