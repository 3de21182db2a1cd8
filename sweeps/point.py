"""One point of a sweep: run either engine until the rhythm has settled, and measure it."""

import contextlib
import itertools
import math

import numpy as np

from ..base import InputError, SimulationError
from ..formula.arithmetic import Array
from ..limit.settings import PARTICLES
from ..problem import Problem, save_interval, system_of, thickest_layer
from ..problem.balance import balance
from ..problem.cautions import BALANCE, START
from ..problem.moments import pooled
from ..rhythms.measures import DAMPED, Rhythm
from ..rhythms.rhythm import described
from ..rhythms.saved_moments import SavedMoments
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK
from .attempt import MOST_REFINEMENTS, Attempt, Values, is_settled
from .on_grids import on_grids
from .plan import PointPlan, guide_to, plan_for
from .settings import SweepSettings
from .sharing import EnsembleRequest, Point, together
from .symmetric_starts import UNSTABLE, off_balance, stays

PHASES = 48  # points of the stored orbit
_MARGIN = 30  # saved times before it, beyond which a spline feels nothing
_LONGER = 2.5  # each particle run than the one before
_SMALLER = 4  # the networks that show the effect of N


def _by_particles(settings: SweepSettings, plan: PointPlan, job: Job) -> Point[Attempt]:
    """Each network runs beside a copy with twice the step. Runs grow until they are long enough."""
    settings.ensemble(plan.dt).check(plan.problem)
    dt = 2 * plan.dt if 2 * plan.dt < plan.unstable else plan.dt
    axis, dtype = plan.axis, job.hardware.precision("auto")
    if dtype == "auto" and settings.engine == "meanfield":
        dtype = job.hardware.precision("float64")
    elif dtype == "auto":
        dtype = plan.precision(settings.ensemble(dt / 2))
    hours, halvings = plan.shortest + 1.4 * min(plan.shortest, 10 * plan.cycle), 0
    while True:
        interval = save_interval(plan.problem)
        end = min(float(f"{np.ceil(hours / interval) * interval:.14g}"), plan.problem.t_final)
        case, sampling = plan.problem.replace(t_final=end), settings.ensemble(dt / 2**halvings)
        (long, short, factor), at_walls = yield EnsembleRequest(case, sampling, axis, dtype)
        found = Attempt(short, long, factor, thickest_layer(at_walls, short.system))
        over = found.judged.rhythm.doubt or end >= plan.problem.t_final
        if found.too_coarse(settings.tol) and (finer := plan.with_finer_saves()):
            plan = finer
        elif not (over or is_settled(case, found.judged.rhythm, settings.tol)):
            hours *= _LONGER if hours * _LONGER**1.5 < plan.problem.t_final else math.inf
        elif found.imprecise(settings.tol) and not settings.dt and halvings < MOST_REFINEMENTS:
            halvings += 1
        else:
            break
    if settings.engine == "particles" or system_of(case).is_certain:
        return found
    smaller = sampling.replace(N=max(1, sampling.N // _SMALLER), seed=sampling.seed ^ 1)
    (_, other, _), _ = yield EnsembleRequest(case, smaller, axis, dtype)
    # Networks stand for their limit to within their gap to smaller ones, even if that closes only
    # as 1/√N.
    found.rhythms = Attempt(found.recording, other, 1, found.walls).widened(found.rhythms)
    return found


def _attempt(
    settings: SweepSettings, problem: Problem, guide: Problem | None, job: Job
) -> Point[tuple[Values, bool]]:
    """What one engine finds at a point, and whether its steps or cells leave that imprecise."""
    plan, caution = plan_for(settings, problem, guide), {}
    if settings.has_particles:
        found = yield from _by_particles(settings, plan, job)
    else:
        found = on_grids(settings, plan, job)
        if tipped := off_balance(found.recording):
            other = on_grids(settings, plan_for(settings, tipped, guide), job.part("tipped"))
            if not stays(found.rhythms[0], other.rhythms[0], settings.tol):
                found, caution = other, {START: UNSTABLE}
    whole, *parts = map(_at_its_end, found.rhythms)
    point = described(plan.problem, whole, parts) | {
        "settled": is_settled(plan.problem, whole, settings.tol),
        "hours": found.recording.times[-1],
        "orbit": _orbit(whole, found.recording),
        "doubt": whole.doubt,
        **found.walls,
        **caution,
    }
    system, means = found.recording.system, found.recording.means
    if words := balance(system, np.average(means, 2, system.fractions).mean(0)[None]).get(BALANCE):
        point[BALANCE] = words
    if settings.engine == "meanfield":
        point["scheme"] = PARTICLES if settings.has_particles else settings.mesh(problem).scheme
    return point, not found.is_resolved or found.imprecise(settings.tol)


def _orbit(found: Rhythm, recording: SavedMoments) -> Array:
    """The last cycle of the first run's means, [phase, species]."""
    from scipy.interpolate import make_interp_spline

    times, system = recording.times, recording.system
    periods, first = system.periods, len(times) * 2 // 3
    if found.verdict != DAMPED:
        first = max(
            0, int(np.searchsorted(times, times[-1] - np.nan_to_num(found["period"]))) - _MARGIN
        )
    times, late = times[first:], (recording.means[:, first:], recording.variances[:, first:])
    moments = pooled(*late, system.fractions, 2, periods)
    if found.verdict == DAMPED:
        rest = [each.reshape(-1, len(periods)) for each in moments]
        return np.tile(pooled(rest[0], rest[1], None, 0, periods)[0], (PHASES, 1))
    if not found["period"] > 0:
        return np.full((PHASES, len(periods)), np.nan)
    means = moments[0][0]
    for axis in np.flatnonzero(periods):
        means[:, axis] = np.unwrap(means[:, axis], period=periods[axis])
    spline = make_interp_spline(times, means, check_finite=False)
    orbit = spline(times[-1] + found["period"] * np.linspace(-1, 0, PHASES))
    return np.asarray(np.mod(orbit, periods, out=orbit, where=periods > 0))


def _at_its_end(found: Rhythm) -> Rhythm:
    """A sweep shows the state that lasts, and a damped rhythm ends at rest."""
    if found.verdict != DAMPED:
        return found
    ends = {
        name + suffix: found["level" + suffix]
        for name, suffix in itertools.product(("peak", "trough"), ("", "_error"))
    }
    return found.having(**ends, period=math.nan, period_error=math.nan)


def _point(
    settings: SweepSettings, problem: Problem | str, guide: Problem | None, job: Job
) -> Point[Values]:
    """Where the choice is free, particles take over from a grid that fails or stays imprecise.

    A point whose parameters are invalid comes as the reason.
    """
    if isinstance(problem, str):
        raise InputError(problem)
    settings, found = settings.at(problem), []
    if settings.is_free:
        with contextlib.suppress(SimulationError):
            point, imprecise = yield from _attempt(settings, problem, guide, job)
            if not imprecise:
                return point
            found.append(point)
        settings = settings.replace(scheme=PARTICLES)
    found.append((yield from _attempt(settings, problem, guide, job))[0])
    return min(found, key=lambda p: (np.nan_to_num(p["peak_error"], nan=np.inf), bool(p["doubt"])))


def run_block(settings: SweepSettings, problems: list[Problem | str], job: Job) -> State:
    """What each point finds, under its number and a dot, with its status."""
    guide = guide_to(settings, problems)
    points = [_point(settings, problem, guide, job.part(k)) for k, problem in enumerate(problems)]
    state: State = {}
    for k, end in enumerate(together(points, job)):
        own, status = ({}, str(end)) if isinstance(end, Exception) else (end, OK)
        state |= {f"{k}.{name}": np.array(v) for name, v in (own | {"status": status}).items()}
    return state
