"""`solve`: the mean-field limit, with an estimate of its error."""

import itertools
import math
import warnings

import numpy as np
import xarray as xr

from ..base.errors import AccuracyWarning, InputError, SimulationError
from ..model.goodwin import SPECIES
from ..model.problem import Problem
from ..model.timeline import saved_times
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Needs, require
from .classes import Classes
from .course import follow
from .equations import on_grid
from .evolution import state_bytes
from .fluxes import SCHEMES, Scheme
from .mesh import REFINEMENT, Solving
from .pilot import pilot
from .trial import seconds_on, trial_of

LARGE_ERROR = 5e-4  # of the box's width
_MOST_REFINEMENTS = 8
_MARGINALS = [f"marginal_{name}" for name in SPECIES]


def needs_of(problem: Problem, settings: Solving, job: Job) -> Needs:
    settings.check(problem)
    equations = on_grid(problem)
    pilot(problem)  # refuses what no grid could solve
    scheme, cells = Scheme(equations, settings.scheme), settings.cells_for(problem)
    platform, classes = (
        job.platform(trial_of(problem, settings)),
        Classes(equations, settings.classes).count,
    )
    densities = len(settings.density_at) * math.prod(cells) * (1 + len(problem.populations))
    kept = 8.0 * (len(saved_times(problem)) * (settings.bins + 6) * settings.bins + densities)

    def seconds() -> float:
        return seconds_on(problem, settings, platform) * (1.3 if settings.estimate else 1)

    remedy = (
        "Lower --cells or --bins, raise --save-every, or use --scheme upwind5 with fewer cells."
    )
    state = state_bytes(scheme, cells, classes, platform)
    return Needs(state, 3 * kept, kept / 2 + 4 * densities + 1e5, seconds, remedy, platform.device)


def _with_errors(result: xr.Dataset, problem: Problem, settings: Solving, job: Job) -> xr.Dataset:
    """upwind5 is held against a coarser grid, if any, and the other schemes against upwind5.

    Neither difference is scaled down by an order of convergence, which a coarse grid may not
    have reached. An error never shrinks with time, since two solutions can cross by chance.
    """
    plain = settings.replace(density_at=())
    chain = [result]
    if settings.scheme != "upwind5":
        usual = plain.replace(scheme="upwind5", cells=None, window="fit")
        cells = np.maximum(usual.cells_for(problem), np.array(settings.cells_for(problem)) // 4)
        plain = usual.replace(cells=cells.tolist())
        chain.append(follow(problem, plain, job.part("fifth")))
    chain.append(follow(problem, plain.other(problem), job.part("other")))
    errors = {}
    for name in ("means", "variances", "population_means", *_MARGINALS):
        if name in result:
            gaps = [a[name].values - b[name].values for a, b in itertools.pairwise(chain)]
            gap = np.abs(gaps).sum(axis=0)
            gap = np.copysign(gap, gaps[0]) if name in _MARGINALS else np.maximum.accumulate(gap)
            errors[f"{name}_error"] = result[name].dims, gap
    largest = max(float(np.max(gap)) for name, (_, gap) in errors.items() if "means" in name)
    for name in ("means", "variances"):  # from these, `rhythm` can tell its own errors
        courses = [each.get(f"population_{name}", each[name]) for each in chain[1:]]
        errors[f"check_{name}"] = ("check", *courses[0].dims), np.stack(courses)
    return result.assign(errors).assign_attrs(error=largest)


def run_solver(
    problem: Problem, settings: Solving, job: Job, refinements: int | None = None
) -> xr.Dataset:
    """Solve, and refine until the error of the means is within the tolerance, if there is one.
    Given a number of refinements, report the error that is left after so many."""
    asked, order = settings, min(SCHEMES[settings.scheme].order, 4)
    for attempt in itertools.count():
        part = job.part(attempt)
        result = follow(problem, settings, part.part("main"))
        if settings.estimate:
            result = _with_errors(result, problem, settings, part)
        if not settings.tol or (error := result.attrs["error"]) <= settings.tol:
            break
        if refinements is not None:
            if attempt == refinements:
                break
            settings = settings.scaled(problem, REFINEMENT)
            continue
        factor = max(1.2, 1.1 * (error / settings.tol) ** (1 / order))
        advice = "Raise --tol" + ", or use --scheme upwind5" * (order < 4)
        unmet = (
            f"--tol {settings.tol:g} is out of reach: the error is {error:.2g} on "
            f"{settings.cells_for(problem)} cells."
        )
        if attempt == _MOST_REFINEMENTS:
            raise SimulationError(f"{unmet} {advice}.")
        try:
            require(needs_of(problem, settings.scaled(problem, factor), job), job.out)
        except InputError as refusal:
            raise SimulationError(f"{unmet} {str(refusal).split('. ')[0]}. {advice}.") from None
        settings = settings.scaled(problem, min(factor, 2.0))
    described = asked.model_dump(mode="json")
    return results.stamp(
        result, "solve", problem, described, {"scheme": asked.scheme} | result.attrs
    )


def compute(problem: Problem, settings: Solving, job: Job) -> xr.Dataset:
    result = run_solver(problem, settings, job)
    error, width = result.attrs.get("error", 0), max(np.subtract(problem.high, problem.low))
    if error > LARGE_ERROR * width and not settings.tol:
        remedy = "Raise --cells" if settings.scheme == "upwind5" else "Use --scheme upwind5"
        remedy += " and --classes" * (problem.tau_spread > 0 and settings.scheme == "upwind5")
        message = (
            f"The means may be off by {error:.2g}. {remedy}, or set --tol to refine "
            "until it is met."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    if settings.scheme == "upwind5" and (least := float(result.min_density.min())) < -1e-6:
        warnings.warn(
            f"upwind5 undershoots: the 3-D density falls to {least:.3g} (see min_density). Its "
            "moments keep their accuracy. For a density that is never negative, use "
            "--scheme upwind2.",
            AccuracyWarning,
            stacklevel=4,
        )
    return result
