"""One point of a sweep: run either engine until the rhythm has settled, and measure it."""

import contextlib
import functools
import itertools
import math
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, SimulationError
from ..formula.arithmetic import Array
from ..limit.settings import PARTICLES, on_grid
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.quadrature import EVEN_COUNTS, unresolved
from ..meanfield.trajectory import follow
from ..problem import Problem, is_lit, save_interval, system_of, thickest_layer
from ..problem.balance import balance
from ..problem.cautions import BALANCE
from ..problem.moments import pooled
from ..rhythms.measures import DAMPED, UNDECIDED, Rhythm
from ..rhythms.network import all_checked, rhythms_of
from ..rhythms.rhythm import described
from ..rhythms.saved_moments import SavedMoments, saved_moments_of
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK
from ..runs.saving import SavedDensities
from .plan import PointPlan, guide_to, plan_for
from .settings import SweepSettings
from .sharing import EnsembleRequest, Point, together

PHASES = 48  # points of the stored orbit
_MARGIN = 30  # saved times before it, beyond which a spline feels nothing
_MOST_REFINEMENTS = 2  # of the steps or cells
_LONGER = 2.5  # each particle run than the one before
_SMALLER = 4  # the networks that show the effect of N
_LOOKS = 1.1  # a solution is judged each time that it has grown this much longer
_COARSE = 0.003  # of the swing: what the gaps between saved times may hide
_MOST_CELLS = 2e5  # of all quadrature nodes together, beyond which their count is not doubled
Values: TypeAlias = dict[str, Any]  # by their names in the result


class _Attempt:
    """A recording, and one with other steps or cells. `factor` times their gap is its error."""

    is_resolved = True  # by its quadrature nodes

    def __init__(
        self, recording: SavedMoments, other: SavedMoments, factor: float, walls: Values
    ) -> None:
        self.recording, self.walls, self._other, self._factor = recording, walls, other, factor
        self._each = rhythms_of(recording)
        self.judged = self._each[0]  # the whole, before the error of steps or cells

    @functools.cached_property
    def rhythms(self) -> list[Rhythm]:
        """Of the whole and the populations, with all errors."""
        return self.widened([each.rhythm for each in self._each])

    def widened(self, found: list[Rhythm]) -> list[Rhythm]:
        """With the error that this pair of recordings shows."""
        pair = [self._each, rhythms_of(self._other)]
        return all_checked(found, pair, self._factor, self._other.problem.light_period)

    def imprecise(self, tol: float) -> bool:
        """Undecided extremes depend on the moment, and so do not call for a finer run."""
        before, after = self.judged.rhythm.verdict, self.rhythms[0]
        return after.verdict != before or (before != UNDECIDED and after["discretisation"] > tol)

    def too_coarse(self, tol: float) -> bool:
        found, trajectory = self.judged.rhythm, self.judged.trajectory
        if found.doubt or found.verdict == DAMPED or self.judged.cycles is None:
            return bool(found.doubt)
        swing = found["peak"] - found["trough"]
        allowed = min(tol / 4, _COARSE * swing) + trajectory.noise() + trajectory.floor
        return trajectory.coarseness > allowed


def _settled(problem: Problem, found: Rhythm, tol: float) -> bool:
    if is_lit(problem) and found.entrainment == UNDECIDED:
        return False
    return found.verdict != UNDECIDED and found.remaining <= tol / 4


def _by_particles(settings: SweepSettings, plan: PointPlan, job: Job) -> Point[_Attempt]:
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
        found = _Attempt(short, long, factor, thickest_layer(at_walls, short.system))
        over = found.judged.rhythm.doubt or end >= plan.problem.t_final
        if found.too_coarse(settings.tol) and (finer := plan.with_finer_saves()):
            plan = finer
        elif not (over or _settled(case, found.judged.rhythm, settings.tol)):
            hours *= _LONGER if hours * _LONGER**1.5 < plan.problem.t_final else math.inf
        elif found.imprecise(settings.tol) and not settings.dt and halvings < _MOST_REFINEMENTS:
            halvings += 1
        else:
            break
    if settings.engine == "particles" or system_of(case).is_certain:
        return found
    smaller = sampling.replace(N=max(1, sampling.N // _SMALLER), seed=sampling.seed ^ 1)
    (_, other, _), _ = yield EnsembleRequest(case, smaller, axis, dtype)
    # Networks stand for their limit to within their gap to smaller ones, even if that closes only
    # as 1/√N.
    found.rhythms = _Attempt(found.recording, other, 1, found.walls).widened(found.rhythms)
    return found


def _on_grid(plan: PointPlan, mesh: Mesh, tol: float, job: Job) -> tuple[SavedMoments, Values]:
    """Until the rhythm has settled."""
    problem, first = plan.problem, max(plan.shortest / save_interval(plan.problem), 1)

    def looks(saves: int) -> int:
        return math.floor(math.log(saves / first + 1e-9, _LOOKS))

    def enough(times: Array, means: Array, variances: Array) -> bool:
        if looks(len(times)) < 0 or looks(len(times)) == looks(len(times) - 1):
            return False
        recording = SavedMoments(problem, times, means[None], variances[None], axis=plan.axis)
        found = rhythms_of(recording)[0].rhythm
        return bool(found.doubt) or _settled(problem, found, tol)

    result = follow(on_grid(problem), mesh, SavedDensities(), job, enough)
    walls = {key: result.attrs[key] for key in ("held_share", "held_wall")}
    return saved_moments_of(problem, result, plan.axis), walls


def _quadrature(plan: PointPlan, mesh: Mesh, tol: float, job: Job) -> tuple[int, _Attempt, bool]:
    """The count of even nodes that a spread needs, or 0 if Gauss's serve. Then the last two rules
    on a coarser grid, and whether they agree."""
    coarse = mesh.other(system := on_grid(plan.problem)).replace(classes=mesh.classes)
    last, _ = _on_grid(plan, coarse, tol, job.part("nodes0"))
    for count in EVEN_COUNTS:
        finer, walls = _on_grid(plan, coarse.replace(even=count), tol, job.part(f"nodes{count}"))
        found, shared = _Attempt(finer, last, 1.0, walls), min(len(finer.times), len(last.times))
        whole, other = found.judged, rhythms_of(last)[0]
        agree = not found.imprecise(tol) and whole.rhythm.verdict == other.rhythm.verdict
        if whole.rhythm.verdict == UNDECIDED:
            ours, theirs = (each.trajectory(None).x[:, :shared] for each in (finer, last))
            agree = bool(np.abs(ours - theirs).max() <= tol)
        cells = mesh.replace(even=2 * count).nodes(system).count * math.prod(mesh.cells_for(system))
        if agree or cells > _MOST_CELLS:
            break
        last = finer
    return 0 if agree and count == EVEN_COUNTS[0] else count, found, agree


def _on_grids(settings: SweepSettings, plan: PointPlan, job: Job) -> _Attempt:
    """With as many quadrature nodes as its spreads need, and their error."""
    mesh, system = settings.mesh(plan.problem), on_grid(plan.problem)
    if not system.traits:
        return _on_finer_grids(settings, plan, mesh, job)
    even, rules, agree = _quadrature(plan, mesh, settings.tol, job)
    if not agree:
        doubt = f"{unresolved(system, even)}. Use --scheme particles."
        rules.rhythms = [Rhythm(doubt=doubt)] * len(rules.rhythms)
        rules.is_resolved = False
        return rules
    job = job.part(f"even{even}") if even else job
    found = _on_finer_grids(settings, plan, mesh.replace(even=even), job)
    found.rhythms = rules.widened(found.rhythms)
    return found


def _on_finer_grids(settings: SweepSettings, plan: PointPlan, mesh: Mesh, job: Job) -> _Attempt:
    """The grid is refined until two in a row agree, unless the user has chosen it."""
    tol = settings.tol
    for number in itertools.count():
        part = job.part(f"other{number}")
        other, walls = _on_grid(plan, mesh.other(on_grid(plan.problem)), tol, part)
        finer = plan.with_finer_saves()
        if not (finer and _Attempt(other, other, 0, walls).too_coarse(tol)):
            break
        plan = finer
    for number in range(1 if settings.cells else 1 + _MOST_REFINEMENTS):
        recording, walls = _on_grid(plan, mesh, tol, job.part(f"grid{number}"))
        found = _Attempt(recording, other, 1.0, walls)
        if not found.imprecise(tol):
            break
        other, mesh = recording, mesh.scaled(on_grid(plan.problem), REFINEMENT)
    return found


def _attempt(
    settings: SweepSettings, problem: Problem, guide: Problem | None, job: Job
) -> Point[tuple[Values, bool]]:
    """What one engine finds at a point, and whether its steps or cells leave that imprecise."""
    plan = plan_for(settings, problem, guide)
    if settings.has_particles:
        found = yield from _by_particles(settings, plan, job)
    else:
        found = _on_grids(settings, plan, job)
    whole, *parts = map(_at_its_end, found.rhythms)
    point = described(plan.problem, whole, parts) | {
        "settled": _settled(plan.problem, whole, settings.tol),
        "hours": found.recording.times[-1],
        "orbit": _orbit(whole, found.recording),
        "doubt": whole.doubt,
        **found.walls,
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
