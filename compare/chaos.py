"""`chaos`: how fast networks approach their mean-field limit as N grows."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ..meanfield.course import follow
from ..meanfield.mesh import Solving
from ..model.problem import Problem
from ..model.walls import worst
from ..particles import monte_carlo
from ..particles.ensemble import gather
from ..particles.pairs import Twins
from ..runs.job import Job
from ..runs.resources import Needs
from . import metrics
from .chaos_metrics import RATES, Measure, Measures
from .comparison import SOURCES, limit_of
from .settings import ABOVE_FLOOR, Growing
from .step_error import step_error


def _samplings(settings: Growing) -> list[Any]:
    """Each N has its own seed, so that the points of a fit are independent."""
    return [
        settings.sampling(
            N=N, runs=settings.runs, bins=settings.bins, seed=(settings.seed + N) % 2**64
        )
        for N in settings.N
    ]


def needs_of(problem: Problem, settings: Growing, job: Job) -> Needs:
    *_, largest = (
        monte_carlo.needs_of(problem, s.replace(bins=1), job) for s in _samplings(settings)
    )
    return largest.times(
        memory=3, time=2 * sum(max(N, 64) for N in settings.N) / max(settings.N[-1], 64)
    )


def _drive(problem: Problem, limit: xr.Dataset, job: Job) -> CubicSpline:
    """The limit's means between saved times, from a second solution that saves often."""
    often = problem.replace(
        save_every=max(min(problem.tau / 50, problem.t_final / 10), problem.t_final / 1e5)
    )
    settings = Solving(scheme="upwind5", cells=limit.attrs["cells"].tolist(), bins=1)
    course = follow(often, settings, job)
    means = course.population_means.values if problem.populations else course.means.values[:, None]
    return CubicSpline(course.time.values, means)


def _fitted(sizes: tuple[int, ...], found: list[dict[str, Measure]]) -> xr.Dataset:
    names = list(found[0])
    values = np.array(
        [[each[name].values for each in found] for name in names]
    )  # [metric, N, resample]
    floors = np.array([[each[name].floors for each in found] for name in names])
    used = values[..., 0] > ABOVE_FLOOR * floors.sum(axis=-1)
    slopes = np.full((len(names), 3), np.nan)
    for k in np.flatnonzero(used.sum(axis=1) >= 2):
        points = values[k, used[k]].T
        fits = metrics.fitted_slope(np.array(sizes)[used[k]], points[(points > 0).all(axis=1)])
        slopes[k] = fits[0], *np.quantile(fits, [0.025, 0.975])
    low, high = np.quantile(values[..., 1:], [0.025, 0.975], axis=-1)
    by_point = {"value": values[..., 0], "low": low, "high": high, "fitted": used}
    theory = [float(RATES.get(name) or RATES[name[:-2]]) for name in names]
    by_metric = {
        "slope": slopes[:, 0],
        "slope_low": slopes[:, 1],
        "slope_high": slopes[:, 2],
        "theory": theory,
    }
    variables: dict[str, Any] = {key: (("metric", "N"), data) for key, data in by_point.items()}
    variables |= {key: ("metric", data) for key, data in by_metric.items()}
    variables["floor"] = ("metric", "N", "source"), floors
    return xr.Dataset(variables, {"metric": names, "N": list(sizes), "source": list(SOURCES)})


def compute(problem: Problem, settings: Growing, job: Job) -> xr.Dataset:
    limit = limit_of(problem, settings.bins, settings.tol, job.part("limit"))
    drive, samplings = _drive(problem, limit, job.part("drive")), _samplings(settings)
    step, found = step_error(problem, samplings[-1], job.part("step")), []
    for sampling in samplings:
        batch, label = Twins(problem, sampling, drive), f"N = {sampling.N:,} and twins"
        measured = gather(batch, batch.tally(range(sampling.runs)), job.part(sampling.N), label)
        found.append(Measures(batch, measured, limit, step).all())
    return _fitted(settings.N, found).assign_attrs(worst([limit.attrs]), seed=settings.seed)
