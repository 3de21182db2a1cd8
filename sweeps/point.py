"""One point of a sweep: run either engine until the rhythm has settled, and measure it."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np

from ..base import limits
from ..base.errors import InputError, SimulationError
from ..formula.arithmetic import Array
from ..limit.settings import PARTICLES, is_certain, on_grid
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.trajectory import follow
from ..particles.accuracy.selection import choose
from ..problem.moments import pooled
from ..problem.paper import axis_of
from ..problem.problem import Problem, is_lit, save_interval
from ..problem.system import system_of
from ..problem.walls import most_held
from ..rhythms.measures import DAMPED, UNDECIDED, Rhythm
from ..rhythms.network import checked, rhythms_of
from ..rhythms.rhythm import described
from ..rhythms.saved_moments import SavedMoments, saved_moments_of
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK
from ..runs.saving import SavedDensities
from .plan import PointPlan, plan_for
from .settings import SweepSettings
from .sharing import EnsembleRequest, Point, together

PHASES = 48  # points of the stored orbit
_MOST_REFINEMENTS = 2  # of the steps or cells, and again of the saved times
_LONGER = 2.5  # each particle run than the one before
_SMALLER = 4  # the networks that show the effect of N
_LOOKS = 1.1  # a solution is judged each time that it has grown this much longer
_COARSE = 0.003  # of the swing: what the gaps between saved times may hide


class _Attempt:
    """A recording, and one with other steps or cells. `factor` times their gap is its error."""

    def __init__(
        self,
        recording: SavedMoments,
        other: SavedMoments,
        factor: float,
        held: dict[str, float | str],
    ) -> None:
        self.recording, self.held, self._other, self._factor = recording, held, other, factor
        self._each = rhythms_of(recording)
        self.judged = self._each[0]  # the whole, before the error of steps or cells

    @functools.cached_property
    def rhythms(self) -> list[Rhythm]:
        """Of the whole and the populations, with all errors."""
        return self.widened([each.rhythm for each in self._each], self._other, self._factor)

    def widened(self, found: list[Rhythm], other: SavedMoments, factor: float) -> list[Rhythm]:
        each, day = (
            zip(found, self._each, rhythms_of(other), strict=True),
            other.problem.light_period,
        )
        return [checked(own, (a.rhythm, b.rhythm), factor, day) for own, a, b in each]

    @property
    def discretisation(self) -> float:
        """Undecided extremes depend on the moment, and so do not call for a finer run."""
        return self.rhythms[0]["discretisation"] if self.judged.rhythm.verdict != UNDECIDED else 0.0

    def too_coarse(self, tol: float) -> bool:
        found, course = self.judged.rhythm, self.judged.course
        if found.doubt or found.verdict == DAMPED or self.judged.cycles is None:
            return bool(found.doubt)
        swing = found["peak"] - found["trough"]
        return course.coarseness > min(tol / 4, _COARSE * swing) + course.noise() + course.floor


def _settled(problem: Problem, found: Rhythm, tol: float) -> bool:
    if is_lit(problem) and found.entrainment == UNDECIDED:
        return False
    return found.verdict != UNDECIDED and found.remaining <= tol / 4


def _finer_saves(plan: PointPlan) -> PointPlan | None:
    interval = save_interval(plan.problem) / 4
    if plan.problem.t_final / interval > limits.SAVED_TIMES:
        return None
    return replace(plan, problem=plan.problem.replace(save_every=interval))


def _by_particles(
    settings: SweepSettings, plan: PointPlan, own_saves: bool, job: Job
) -> Point[_Attempt]:
    """Each network runs beside a copy with twice the step. Runs grow until they are long enough."""
    settings.ensemble(plan.dt).check(plan.problem)
    dt = 2 * plan.dt if 2 * plan.dt < plan.unstable else plan.dt
    axis, dtype = axis_of(plan.problem, settings.variable), job.hardware.precision("auto")
    if dtype == "auto" and settings.engine == "meanfield":
        dtype = job.hardware.precision("float64")
    elif dtype == "auto" and not isinstance(plan.problem.model, str):
        dtype = choose(plan.piloted, settings.ensemble(dt / 2), dtype).dtype
    hours, halvings, resamplings = plan.shortest + 1.4 * min(plan.shortest, 10 * plan.cycle), 0, 0
    while True:
        interval = save_interval(plan.problem)
        end = min(float(f"{np.ceil(hours / interval) * interval:.14g}"), plan.problem.t_final)
        case, sampling = plan.problem.replace(t_final=end), settings.ensemble(dt / 2**halvings)
        (long, short, factor), held = yield EnsembleRequest(case, sampling, axis, dtype)
        found = _Attempt(short, long, factor, most_held(held, system_of(case)))
        finer = not own_saves and resamplings < _MOST_REFINEMENTS and _finer_saves(plan)
        if finer and found.too_coarse(settings.tol):
            plan, resamplings = finer, resamplings + 1
        elif not (found.judged.rhythm.doubt or end >= plan.problem.t_final) and not _settled(
            case, found.judged.rhythm, settings.tol
        ):
            hours *= _LONGER if hours * _LONGER**1.5 < plan.problem.t_final else math.inf
        elif _imprecise(found, settings.tol) and not settings.dt and halvings < _MOST_REFINEMENTS:
            halvings += 1
        else:
            break
    if settings.engine == "particles" or is_certain(case):
        return found
    smaller = sampling.replace(N=max(1, sampling.N // _SMALLER), seed=sampling.seed ^ 1)
    (_, other, _), _ = yield EnsembleRequest(case, smaller, axis, dtype)
    # Networks stand for their limit to within their gap to smaller ones, even if that closes only
    # as 1/√N.
    found.rhythms = found.widened(found.rhythms, other, 1)
    return found


def _imprecise(found: _Attempt, tol: float) -> bool:
    return found.discretisation > tol or found.rhythms[0].verdict != found.judged.rhythm.verdict


def _on_grids(settings: SweepSettings, plan: PointPlan, own_saves: bool, job: Job) -> _Attempt:
    """The grid is refined until two in a row agree, unless the user has chosen it."""
    axis = axis_of(plan.problem, settings.variable)

    def on(mesh: Mesh, name: str) -> tuple[SavedMoments, dict[str, float | str]]:
        problem, interval = plan.problem, save_interval(plan.problem)
        first = max(plan.shortest / interval, 1)

        def enough(times: Array, means: Array, variances: Array) -> bool:
            looks = [
                math.floor(math.log(n / first + 1e-9, _LOOKS)) for n in (len(times) - 1, len(times))
            ]
            if looks[1] < 0 or looks[0] == looks[1]:
                return False
            found = rhythms_of(
                SavedMoments(problem, times, means[None], variances[None], axis=axis)
            )[0].rhythm
            return bool(found.doubt) or _settled(problem, found, settings.tol)

        result = follow(on_grid(problem), mesh, SavedDensities(), job.part(name), enough)
        held = {key: result.attrs[key] for key in ("held_share", "held_wall")}
        return saved_moments_of(problem, result, axis), held

    mesh = settings.mesh(plan.problem)
    for number in range(1 + _MOST_REFINEMENTS):
        other, held = on(mesh.other(on_grid(plan.problem)), f"other{number}")
        finer = not own_saves and number < _MOST_REFINEMENTS and _finer_saves(plan)
        if not (finer and _Attempt(other, other, 0, held).too_coarse(settings.tol)):
            break
        plan = finer
    for number in range(1 if settings.cells else 1 + _MOST_REFINEMENTS):
        recording, held = on(mesh, f"grid{number}")
        found = _Attempt(recording, other, 1.0, held)
        if not _imprecise(found, settings.tol):
            break
        other, mesh = recording, mesh.scaled(on_grid(plan.problem), REFINEMENT)
    return found


def _best(
    settings: SweepSettings, problem: Problem, job: Job
) -> Point[tuple[_Attempt, PointPlan, SweepSettings]]:
    """Where the choice is free, particles take over from a grid that fails or stays imprecise."""

    def attempt(own: SweepSettings) -> Point[tuple[_Attempt, PointPlan, SweepSettings]]:
        plan = plan_for(own, problem)
        given = own, plan, problem.save_every is not None, job
        found = (yield from _by_particles(*given)) if own.has_particles else _on_grids(*given)
        return found, plan, own

    if not settings.is_free:
        return (yield from attempt(settings))
    other = settings.replace(scheme=PARTICLES)
    try:
        first = yield from attempt(settings)
    except SimulationError:
        return (yield from attempt(other))
    if not _imprecise(first[0], settings.tol):
        return first
    both = first, (yield from attempt(other))
    return min(
        both,
        key=lambda each: np.nan_to_num(_at_its_end(each[0].rhythms[0])["peak_error"], nan=np.inf),
    )


def _orbit(found: Rhythm, recording: SavedMoments) -> Array:
    """The last cycle of the first run's means, [phase, species]."""
    from scipy.interpolate import CubicSpline

    times, system = recording.times, system_of(recording.problem)
    periods, late = system.periods, slice(len(times) * 2 // 3, None)
    moments = pooled(recording.means, recording.variances, system.fractions, 2, periods)
    if found.verdict == DAMPED:
        rest = [each[:, late].reshape(-1, len(periods)) for each in moments]
        return np.tile(pooled(rest[0], rest[1], None, 0, periods)[0], (PHASES, 1))
    if not found["period"] > 0:
        return np.full((PHASES, len(periods)), np.nan)
    means = moments[0][0]
    for axis in np.flatnonzero(periods):
        means[:, axis] = np.unwrap(means[:, axis], period=periods[axis])
    orbit = CubicSpline(times, means)(times[-1] + found["period"] * np.linspace(-1, 0, PHASES))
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


def _point(settings: SweepSettings, problem: Problem | str, job: Job) -> Point[State]:
    """A point whose parameters are invalid comes as the reason."""
    if isinstance(problem, str):
        raise InputError(problem)
    found, plan, settings = yield from _best(settings.at(problem), problem, job)
    whole, *parts = map(_at_its_end, found.rhythms)
    point = described(plan.problem, whole, parts) | {
        "settled": _settled(plan.problem, whole, settings.tol),
        "hours": found.recording.times[-1],
        "orbit": _orbit(whole, found.recording),
        "doubt": whole.doubt,
        "held_share": found.held["held_share"],
        "held_wall": found.held["held_wall"],
    }
    if settings.engine == "meanfield":
        point["scheme"] = PARTICLES if settings.has_particles else settings.mesh(problem).scheme
    return {name: np.array(value) for name, value in point.items()}


def run_block(settings: SweepSettings, problems: list[Problem | str], job: Job) -> State:
    """What each point finds, under its number and a dot, with its status."""
    points = [_point(settings, problem, job.part(k)) for k, problem in enumerate(problems)]
    states = (
        {"status": np.array(str(end))}
        if isinstance(end, Exception)
        else end | {"status": np.array(OK)}
        for end in together(points, job)
    )
    return {f"{k}.{name}": value for k, own in enumerate(states) for name, value in own.items()}
