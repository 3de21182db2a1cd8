"""`sweep`: the rhythm over a range of one parameter, or over a map of two."""

import functools
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import AccuracyWarning, InputError
from ..meanfield import solver
from ..model.drifts import SPECIES
from ..model.problem import Problem
from ..particles import monte_carlo
from ..runs.job import Job
from ..runs.points import OK, each_point
from ..runs.resources import Needs
from . import rhythm as rhythms
from .settings import Sweeping
from .sweep_point import PHASES, run_point

_NUMBERS = (*rhythms.MEASURES, "period_error", "peak_error", "trough_error", "hours")


def needs_of(problem: Problem, settings: Sweeping, job: Job) -> Needs:
    cases, refusals = list(settings.cases(problem)), []
    for case in [case for case in cases if isinstance(case, Problem)][:20]:
        longest = settings.longest(case)
        try:
            if settings.engine == "particles":
                each = monte_carlo.needs_of(longest, settings.ensemble(), job)
            else:
                each = solver.needs_of(longest, settings.mesh(longest), job)
        except InputError as refusal:
            refusals.append(refusal)
        else:  # a point settles in about a third of the longest time
            return each.times(memory=2, time=len(cases) / 3, disk=1e5 + 1500 * len(cases))
    raise refusals[0]


def compute(problem: Problem, settings: Sweeping, job: Job) -> xr.Dataset:
    cases = list(settings.cases(problem))
    points = each_point(functools.partial(run_point, settings), cases, job, f"{len(cases)} points")
    dims, shape = tuple(settings.vary), [len(values) for values in settings.vary.values()]

    def column(name: str, missing: Any) -> Any:
        return np.array([point.get(name, missing) for point in points]).reshape(
            *shape, *np.shape(missing)
        )

    lit = rhythms.LIGHT_MEASURES if any("entrained" in point for point in points) else ()
    variables: dict[str, Any] = {name: (dims, column(name, np.nan)) for name in (*_NUMBERS, *lit)}
    for name, missing in {"verdict": "failed", "settled": False, "status": ""}.items():
        variables[name] = dims, column(name, missing)
    variables["orbit"] = (*dims, "phase", "species"), column("orbit", np.full((PHASES, 3), np.nan))
    coords = {name: list(values) for name, values in settings.vary.items()}
    result = xr.Dataset(variables, {**coords, "species": list(SPECIES)})
    if failures := [str(point["status"]) for point in points if point["status"] != OK]:
        message = (
            f"{len(failures)} of {len(points)} points failed (see status). The first: {failures[0]}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return result.assign_attrs(engine=settings.engine)
