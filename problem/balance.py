"""What a run did to the model's conserved totals, and to variables that cannot be negative."""

from typing import TYPE_CHECKING

import numpy as np

from ..formula.arithmetic import Array
from .cautions import BALANCE
from .conservation import name_of, totals_of
from .roughness import switching
from .system import System

if TYPE_CHECKING:
    import xarray as xr

_MOVED = 1e-3  # of a total's size: a change that is warned of
_ROUNDING = 1e-5  # of a variable's greatest value: so far below 0 is no overshoot
_MOST_NAMED, _DEVIATIONS = 3, 6


def _totals(system: System, courses: Array) -> tuple[dict[str, float | str], str]:
    totals = np.array(
        [w for w in totals_of(system) if (w != 0).sum() > 1 and not w @ system.periods]
    )
    if not len(totals):
        return {}, ""
    values, sizes = courses @ totals.T, np.abs(courses) @ np.abs(totals.T)
    sizes = np.where(sizes[:, :1] > 0, sizes[:, :1], sizes.max(axis=1, keepdims=True))
    shares = np.nan_to_num(np.abs(values - values[:, :1]) / sizes).reshape(-1, len(totals))
    words, walled = [], {wall.axis for wall in system.walls}
    for k in np.argsort(-shares.max(axis=0))[:_MOST_NAMED]:
        run, time = divmod(shares[:, k].argmax(), values.shape[1])
        if (share := shares[:, k].max()) > _MOVED:
            words.append(
                f"{name_of(totals[k], system):.200} went from {values[run, 0, k]:.4g} to "
                f"{values[run, time, k]:.4g}, a change of {100 * share:.2g}%"
            )
    names = "; ".join(name_of(weights, system) for weights in totals)
    found: dict[str, float | str] = {"conserved": names, "conserved_change": float(shares.max())}
    if not words:
        return found, ""
    cause = "Rounding or the grid's cells do that. Use --dtype float64, or give --tol."
    if walled & {*np.flatnonzero(totals[shares.max(axis=0) > _MOVED].any(axis=0)).tolist()}:
        cause = (
            "A wall makes matter whenever it pushes a neuron back. To make less, let each rate "
            "fall to 0 with what it uses up, start further from the wall, or weaken the noise."
        )
    return found, f"A total that the model conserves has moved: {'; '.join(words)}. {cause}"


def _stays_positive(system: System, axis: int, courses: Array) -> bool:
    """Whether a variable starts above 0, and just below it has no noise and cannot fall."""
    variable, states = system.variables[axis], courses[0].copy()
    if (
        system.periods[axis]
        or variable.low > -np.inf
        or states[0, axis] < _DEVIATIONS * variable.sd
    ):
        return False
    states = np.concatenate([states, states.clip(0), 2 * states])
    states[:, axis] = -1e-30
    for row in map(list, system.protocol.typical_regimes):
        inputs = [np.resize(each, len(states)) for each in system.alone([*courses[0].T], row)]
        at = [*states.T], inputs, row
        if (system.speeds(*at)[axis] < -1e-20).any() or (system.diffusion(*at)[axis] > 1e-20).any():
            return False
    return True


@np.errstate(all="ignore")
def _overshoot(system: System, courses: Array, least: Array, allowed: Array) -> str:
    allowed = allowed + _ROUNDING * np.nanmax(np.abs(courses), axis=(0, 1))
    below = [
        f"{system.species[axis]} fell to {least[axis]:.2g}"
        for axis in np.flatnonzero(least < -allowed).tolist()
        if system.neuron_inputs[axis] in switching(system)
        and axis not in system.events.moved
        and _stays_positive(system, axis, courses)
    ]
    return bool(below) * (
        f"A step overshot a rate that switches off at 0: {', and '.join(below[:_MOST_NAMED])}, "
        "which the model cannot do. The overshoot shrinks with the step. To bound it, give --tol."
    )


def balance(
    system: System, courses: Array, least: Array | None = None, allowed: Array | float = 0.0
) -> dict[str, float | str]:
    """Attributes for a result with the means [run, time, species]. `least` has the lowest value of
    any neuron, if it is known, and `allowed` the error that the result already states."""
    if not (len(totals_of(system)) or switching(system)):
        return {}
    attrs, moved = _totals(system, courses)
    lowest = np.fmin.reduce(courses, axis=(0, 1))
    lowest = lowest if least is None else np.fmin(lowest, least)
    words = " ".join(
        filter(None, (moved, _overshoot(system, courses, lowest, np.asarray(allowed))))
    )
    return attrs | ({BALANCE: words} if words else {})


def balance_of(system: System, result: "xr.Dataset") -> dict[str, float | str]:
    """Of a result of `mc`, `solve` or `ode`."""
    names = ("run_means",) * bool(system.per_run) + ("means", "run_means", "paths")
    course = next((result[name] for name in names if name in result), None)
    if course is None or not (len(totals_of(system)) or switching(system)):
        return {}
    courses = course.transpose(..., "time", "species").values.astype(float)
    stated = result.means_error.values.max(axis=0) if "means_error" in result else 0.0
    allowed = stated + result.attrs.get("step_error", 0.0)
    least = result.extremes.values[:, 0] if "extremes" in result and not np.any(allowed) else None
    return balance(system, courses.reshape(-1, *courses.shape[-2:]), least, allowed)
