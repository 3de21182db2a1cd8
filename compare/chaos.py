"""`chaos`: how fast networks approach their mean-field limit as N grows."""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ..model.cautions import worst
from ..model.problem import Problem, save_interval
from ..model.scout import scout
from ..model.timeline import saved_times
from ..particles import monte_carlo
from ..particles.ensemble import gather
from ..particles.pairs import Twins
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Needs
from . import metrics
from .chaos_metrics import Measure, Measures
from .reference import SOURCES, edges_of, limit_of
from .settings import ABOVE_FLOOR, RATES, Growing, metrics_of
from .step_error import ENOUGH_RUNS, step_error

_MOST_SAVES = 20_000  # of the limit that twins hear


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
        monte_carlo.needs_of(problem, s.replace(bins=2), job) for s in _samplings(settings)
    )
    return largest.times(
        memory=3, time=2 * sum(max(N, 64) for N in settings.N) / max(settings.N[-1], 64)
    )


def _often(problem: Problem) -> Problem:
    """With saved times between its own, so that a spline can follow the means."""
    wanted = max(min(scout(problem).step / 3, problem.t_final / 10), problem.t_final / _MOST_SAVES)
    interval = min(save_interval(problem), problem.t_final)
    return problem.replace(save_every=interval / math.ceil(interval / wanted - 1e-9))


def _fitted(
    problem: Problem, sizes: tuple[int, ...], found: list[dict[str, Measure]]
) -> xr.Dataset:
    names, kinds = list(found[0]), metrics_of(problem)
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
    theory = [float(RATES[kinds[name][0]]) for name in names]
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
    """The networks' precision is not the limit's."""
    often = limit_of(_often(problem), settings.bins, settings.tol, job.part("limit", dtype="auto"))
    drive, edges = CubicSpline(often.time.values, often.averaged.values), edges_of(often)
    limit, samplings = often.sel(time=saved_times(problem), method="nearest"), _samplings(settings)
    step, found = step_error(problem, samplings[-1], edges, ENOUGH_RUNS, job.part("step")), []
    for sampling in samplings:
        batch, label = Twins(problem, sampling, drive, edges), f"N = {sampling.N:,} and twins"
        measured = gather(batch, batch.tally(range(sampling.runs)), job.part(sampling.N), label)
        found.append(
            Measures(batch, measured, limit, step, job.hardware.precision("float32")).all()
        )
    return _fitted(problem, settings.N, found).assign_attrs(
        worst([limit.attrs]), seed=settings.seed, meanfield_method=results.method_of(limit.attrs)
    )
