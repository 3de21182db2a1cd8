"""One point of a sweep: run either engine until the rhythm has settled, and measure it."""

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..formula.arithmetic import Array
from ..meanfield.course import follow
from ..meanfield.mesh import REFINEMENT, Solving
from ..model.equations import Equations
from ..model.problem import Problem
from ..model.timeline import is_lit
from ..particles.monte_carlo import run_ensemble
from ..particles.sampling import check_step
from ..runs.checkpoint import State
from ..runs.job import Job
from . import rhythm as rhythms
from .cycles import DAMPED, UNDECIDED, Fate
from .settings import Sweeping

PHASES = 48  # points of the stored orbit
_MOST_REFINEMENTS = 2


def _settled(problem: Problem, entrained: float, judged: Fate, tol: float) -> bool:
    """Under light, only locking ends a run: a rhythm that slips past the light never settles."""
    if is_lit(problem) and entrained < 1:
        return False
    return judged.verdict != UNDECIDED and judged.remaining <= tol / 4


def _measured(problem: Problem, result: xr.Dataset, tol: float) -> State:
    particles, times = "run_means" in result, result.time.values
    means, variances = (result["run_" * particles + name].values for name in ("means", "variances"))
    means, variances = (np.reshape(a, (-1, len(times), 3)) for a in (means, variances))
    rows, judged = rhythms.measure(
        problem, times, means[..., 0], variances[..., 0], result.attrs.get("N", np.inf)
    )
    found = rhythms.summarised(rows, judged, particles)
    point = {
        name: found[name].values
        for name in (*rhythms.MEASURES, *rhythms.LIGHT_MEASURES)
        if name in found
    }
    orbit = np.full((PHASES, 3), np.nan)
    if judged.verdict == DAMPED:  # it ends at rest
        point |= {
            "peak": found.level.values,
            "trough": found.level.values,
            "period": np.array(np.nan),
        }
        orbit[:] = means[:, len(times) // 2 :].mean(axis=(0, 1))
    elif np.isfinite(period := rows[0]["period"]):
        at = times[-1] - period + np.linspace(0, period, PHASES)
        orbit = np.column_stack([np.interp(at, times, course) for course in means[0].T])
    for name in ("period", "peak", "trough") if particles else ():
        point[f"{name}_error"] = found[
            f"{'level' if judged.verdict == DAMPED and name != 'period' else name}_stderr"
        ].values
    settled = _settled(problem, float(point.get("entrained", 1)), judged, tol)
    return point | {
        "verdict": np.array(judged.verdict),
        "settled": np.array(settled),
        "hours": times[-1],
        "orbit": orbit,
        "remaining": np.nan_to_num(judged.remaining, posinf=0.0),
    }


def _by_particles(settings: Sweeping, problem: Problem, job: Job) -> State:
    """The run is doubled until it is long enough."""
    longest, hours = settings.longest(problem), 2 * settings.shortest(problem)
    check_step(Equations(longest), settings.dt)
    while True:
        case = longest.replace(t_final=min(hours, longest.t_final))
        point = _measured(
            case, run_ensemble(case, settings.ensemble(), job.part(round(hours))), settings.tol
        )
        if point["settled"] or hours >= longest.t_final:
            return point
        hours *= 2


def _by_meanfield(settings: Sweeping, problem: Problem, job: Job) -> State:
    """The grid is refined until two in a row agree, unless the user has chosen it."""
    longest, shortest = settings.longest(problem), settings.shortest(problem)
    fractions = Equations(longest).fractions

    def enough(times: Array, means: Array) -> bool:
        if times[-1] < shortest or len(times) % 48:
            return False
        x = (means[..., 0] @ fractions)[None]
        (row,), judged = rhythms.measure(longest, times, x, 0 * x)
        return _settled(longest, row.get("entrained", 1), judged, settings.tol)

    def on(mesh: Solving, name: object) -> State:
        return _measured(longest, follow(longest, mesh, job.part(name), enough), settings.tol)

    mesh = settings.mesh(longest)
    point = on(mesh.scaled(longest, 1 / REFINEMENT), "coarse")
    for attempt in range(1 if settings.cells else 1 + _MOST_REFINEMENTS):
        coarse, point = point, on(mesh, attempt)
        point |= {
            f"{name}_error": abs(point[name] - coarse[name])
            for name in ("period", "peak", "trough")
        }
        drifting = is_lit(longest) and not point["settled"]  # its extremes depend on the day
        if drifting or not max(point["peak_error"], point["trough_error"]) > settings.tol:
            break
        mesh = mesh.scaled(longest, REFINEMENT)
    return point


def run_point(settings: Sweeping, problem: Problem | str, job: Job) -> State:
    """A point whose parameters are invalid comes as the reason."""
    if isinstance(problem, str):
        raise InputError(problem)
    point = (_by_particles if settings.engine == "particles" else _by_meanfield)(
        settings, problem, job
    )
    transient = point.pop("remaining")  # what is left of it moves the extremes too
    return point | {name: point[name] + transient for name in ("peak_error", "trough_error")}
