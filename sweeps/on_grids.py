"""One point of a sweep on grids, with as many cells and quadrature nodes as it needs."""

import itertools
import math

import numpy as np

from ..formula.arithmetic import Array
from ..limit.settings import on_grid
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.quadrature import EVEN_COUNTS, unresolved
from ..meanfield.trajectory import follow
from ..problem import save_interval
from ..rhythms.measures import UNDECIDED, Rhythm
from ..rhythms.network import rhythms_of
from ..rhythms.saved_moments import SavedMoments, saved_moments_of
from ..runs.job import Job
from ..runs.saving import SavedDensities
from .attempt import MOST_REFINEMENTS, Attempt, Values, is_settled
from .plan import PointPlan
from .settings import SweepSettings

_LOOKS = 1.1  # a solution is judged each time that it has grown this much longer
_MOST_CELLS = 2e5  # of all quadrature nodes together, beyond which their count is not doubled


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
        return bool(found.doubt) or is_settled(problem, found, tol)

    result = follow(on_grid(problem), mesh, SavedDensities(), job, enough)
    walls = {key: result.attrs[key] for key in ("held_share", "held_wall")}
    return saved_moments_of(problem, result, plan.axis), walls


def _quadrature(plan: PointPlan, mesh: Mesh, tol: float, job: Job) -> tuple[int, Attempt, bool]:
    """The count of even nodes that a spread needs, or 0 if Gauss's serve. Then the last two rules
    on a coarser grid, and whether they agree."""
    coarse = mesh.other(system := on_grid(plan.problem)).replace(classes=mesh.classes)
    last, _ = _on_grid(plan, coarse, tol, job.part("nodes0"))
    for count in EVEN_COUNTS:
        finer, walls = _on_grid(plan, coarse.replace(even=count), tol, job.part(f"nodes{count}"))
        found, shared = Attempt(finer, last, 1.0, walls), min(len(finer.times), len(last.times))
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


def on_grids(settings: SweepSettings, plan: PointPlan, job: Job) -> Attempt:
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


def _on_finer_grids(settings: SweepSettings, plan: PointPlan, mesh: Mesh, job: Job) -> Attempt:
    """The grid is refined until two in a row agree, unless the user has chosen it."""
    tol = settings.tol
    for number in itertools.count():
        part = job.part(f"other{number}")
        other, walls = _on_grid(plan, mesh.other(on_grid(plan.problem)), tol, part)
        finer = plan.with_finer_saves()
        if not (finer and Attempt(other, other, 0, walls).too_coarse(tol)):
            break
        plan = finer
    for number in range(1 if settings.cells else 1 + MOST_REFINEMENTS):
        recording, walls = _on_grid(plan, mesh, tol, job.part(f"grid{number}"))
        found = Attempt(recording, other, 1.0, walls)
        if not found.imprecise(tol):
            break
        other, mesh = recording, mesh.scaled(on_grid(plan.problem), REFINEMENT)
    return found
