"""`sweep`: the rhythm over a range of one parameter, or over a map of two."""

import functools
import itertools
import operator
from typing import Any

import numpy as np
import xarray as xr

from ..base import InputError, SimulationError, warn
from ..limit.on_grids import needs_on
from ..particles import monte_carlo
from ..problem import Problem, system_of, worst
from ..problem.variation import coordinate
from ..rhythms.measures import Rhythm
from ..rhythms.rhythm import described
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK, each_point, places
from ..runs.resources import Resources
from ..runs.saving import SavedDensities
from .plan import guide_to, plan_for
from .point import PHASES, run_block
from .settings import SweepSettings
from .sharing import blocks

# What a point that failed has in place of a text. Its numbers are NaN.
_FAILED = {"verdict": "failed", "population_verdict": "failed", "settled": False}
_OF_A_GRAPH = (  # which a result stores beside its points
    *("edge", "edge_source", "edge_target", "edge_weight"),
    *("neuron", "node_name", "node_population"),
)
_ALWAYS = described(Problem(), Rhythm(), []) | {"settled": False, "hours": np.nan}


def needs_of(problem: Problem, settings: SweepSettings, job: Job) -> Resources:
    refusals, numbers = list[Exception](), blocks(settings, problem)
    shared, points = max(map(len, numbers)), sum(map(len, numbers))
    guide = guide_to(settings, [*settings.cases(problem, numbers[0])])
    valid = (case for case in settings.cases(problem) if isinstance(case, Problem))
    for case in itertools.islice(valid, 20):
        try:
            plan = plan_for(own := settings.at(case), case, guide)
            if own.has_particles:
                sampling = own.ensemble(plan.dt).replace(runs=own.runs * shared)
                each = monte_carlo.needs_of(system_of(plan.problem), sampling, job)
            else:
                each = needs_on(plan.problem, own.mesh(plan.problem), SavedDensities(), job)
        except (InputError, SimulationError) as refusal:
            refusals.append(refusal)
        else:  # a point has two resolutions, and settles in less than half of the longest time
            at_once, disk = len(places(job, points)), 1e5 + 1500 * points
            return each.times(memory=2 * at_once, time=points * 0.7 / shared, disk=disk)
    raise refusals[0]


def _warn(points: list[State], name: str, fine: str, words: str) -> None:
    if texts := [str(point[name]) for point in points if point.get(name, fine) != fine]:
        message = f"{len(texts)} of {len(points)} points {words} (see {name})."
        warn(f"{message} The first: {texts[0]}")


def _points(problem: Problem, settings: SweepSettings, job: Job) -> list[State]:
    cases, numbers = list(settings.cases(problem)), blocks(settings, problem)
    task, items = functools.partial(run_block, settings), [[cases[k] for k in b] for b in numbers]
    # Points in a checkpoint of format 1 lack the errors of steps and cells, so they are done again.
    done = each_point(task, items, job.part("blocks"), f"{len(cases)} points")
    points: list[State] = [{} for _ in cases]
    for block, state in zip(numbers, done, strict=True):
        for k in block:
            points[k]["status"] = state["status"]  # unless it has its own
        for key, value in state.items():
            place, _, name = key.partition(".")
            if name:
                points[block[int(place)]][name] = value
    return points


def compute(problem: Problem, settings: SweepSettings, job: Job) -> xr.Dataset:
    system, points = system_of(problem), _points(problem, settings, job)
    orbit = np.empty((PHASES, len(system.species)))
    examples = functools.reduce(operator.or_, points, _ALWAYS | {"orbit": orbit})
    taken = {*examples, *(_OF_A_GRAPH if problem.network and problem.network.given else ())}
    coords: dict[str, Any] = {
        coordinate(name, settings.vary, taken): list(values)
        for name, values in settings.vary.items()
    }
    dims, shape = tuple(coords), [len(values) for values in coords.values()]
    variables: dict[str, Any] = {}
    for name in examples:
        example = np.asarray(examples[name])
        blank = _FAILED.get(name, "" if example.dtype.kind == "U" else np.nan)
        column = np.array([point.get(name, np.full(example.shape, blank)) for point in points])
        inner = ("phase", "species") if name == "orbit" else ("population",) * example.ndim
        variables[name] = (*dims, *inner), column.reshape(*shape, *example.shape)
    if "population_verdict" in variables:
        coords["population"] = [population.name for population in problem.populations]
    _warn(points, "status", OK, "failed")
    _warn(points, "doubt", "", "could not be measured")
    axis = system.axis_of(settings.variable)
    measured = f"cos {system.species[axis]}" if system.periods[axis] else system.species[axis]
    attrs = {"engine": settings.engine, "measured": measured, "time_unit": system.time_unit}
    return xr.Dataset(variables, coords | {"species": system.species}, {**worst(points), **attrs})
