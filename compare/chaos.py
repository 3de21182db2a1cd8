"""`chaos`: how fast networks approach their mean-field limit as N or the degree grows."""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ..particles import monte_carlo
from ..particles.batch import Batch
from ..particles.ensemble import gather
from ..particles.scales import estimate_scales
from ..problem import Problem, save_interval, saved_times, system_of, worst
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Resources
from . import metrics
from .chaos_metrics import Measure, Measures, OwnLimitMeasures
from .reference import SOURCES, edges_of, limit_of
from .reference_networks import LARGER, WithReference, needs_reference
from .sample import ENOUGH_RUNS, sample_of
from .settings import ABOVE_FLOOR, RATES, SPARSE, ChaosSettings, metrics_of
from .twins import McKeanVlasovPair, recorders_of_twins

_MOST_SAVES = 20_000  # of the limit that twins are coupled to
_OF_N_ALONE = ("mean_variance", "pair_covariance")  # they do not close with the degree


def needs_of(problem: Problem, settings: ChaosSettings, job: Job) -> Resources:
    points = settings.points(problem)
    *_, largest = (monte_carlo.needs_of(system_of(p), s.replace(bins=2), job) for p, s in points)
    work = [Batch(system_of(own), sampling).cost * max(sampling.N, 16) for own, sampling in points]
    copies = 2.0
    if needs_reference(system := system_of(points[-1][0])):
        larger = Batch(system, points[-1][1].replace(N=LARGER * points[-1][1].N), ())
        copies = 1 + (1 + LARGER) * larger.cost * max(points[-1][1].N, 16) / work[-1]
    return largest.times(memory=3, time=copies * sum(work) / work[-1])


def _often(problem: Problem) -> Problem:
    """With saved times between its own, so that a spline can follow the means."""
    step = estimate_scales(system_of(problem)).step
    wanted = max(min(step / 3, problem.t_final / 10), problem.t_final / _MOST_SAVES)
    interval = min(save_interval(problem), problem.t_final)
    return problem.replace(save_every=interval / math.ceil(interval / wanted - 1e-9))


def _fitted(
    problem: Problem, settings: ChaosSettings, found: list[dict[str, Measure]]
) -> xr.Dataset:
    along, sizes = ("degree", settings.degree) if settings.degree else ("N", settings.N)
    names = [name for name in found[0] if not (settings.degree and name in _OF_N_ALONE)]
    kinds = metrics_of(problem)
    # [metric, N, resample]
    values = np.array([[each[name].values for each in found] for name in names])
    floors = np.array([[each[name].floors for each in found] for name in names])
    used = values[..., 0] > ABOVE_FLOOR * floors.sum(axis=-1)
    used &= np.array(sizes) * SPARSE <= (settings.N[0] if settings.degree else np.inf)
    slopes = np.full((len(names), 3), np.nan)
    for k in np.flatnonzero(used.sum(axis=1) >= 2):
        points = values[k, used[k]].T
        fits = metrics.fitted_slope(np.array(sizes)[used[k]], points[(points > 0).all(axis=1)])
        slopes[k] = fits[0], *np.quantile(fits, [0.025, 0.975])
    low, high = np.quantile(values[..., 1:], [0.025, 0.975], axis=-1)
    by_point = {"value": values[..., 0], "low": low, "high": high, "fitted": used}
    theory = [float(RATES[kinds[name][0]]) for name in names]
    if problem.network and not settings.degree:  # at a fixed degree, no gap need close
        theory = [math.nan] * len(names)
    by_metric = dict(zip(("slope", "slope_low", "slope_high"), slopes.T, strict=True))
    by_metric["theory"] = np.array(theory)
    variables: dict[str, Any] = {key: (("metric", along), data) for key, data in by_point.items()}
    variables |= {key: ("metric", data) for key, data in by_metric.items()}
    variables["floor"] = ("metric", along, "source"), floors
    return xr.Dataset(variables, {"metric": names, along: list(sizes), "source": list(SOURCES)})


def compute(problem: Problem, settings: ChaosSettings, job: Job) -> xr.Dataset:
    """The networks' precision is not the limit's."""
    systems = [(system_of(own), sampling) for own, sampling in settings.points(problem)]
    attrs: dict[str, Any] = {"meanfield_method": f"networks {LARGER} times as large"}
    edges, against, found = None, None, []
    if not system_of(problem).common:
        everyone, part = _often(problem.replace(network=None)), job.part("limit", dtype="auto")
        often = limit_of(everyone, settings.bins, settings.tol, part)
        drive, edges = CubicSpline(often.time.values, often.averaged.values), edges_of(often)
        limit = often.sel(time=saved_times(problem), method="nearest")
        against = limit, sample_of(*systems[-1], edges, ENOUGH_RUNS, job.part("step"))
        attrs = worst([limit.attrs]) | {"meanfield_method": results.method_of(limit.attrs)}
    for size, point in zip(settings.degree or settings.N, systems, strict=True):
        label = f"{'degree' if settings.degree else 'N'} = {size:,} and twins"
        batch = (
            McKeanVlasovPair(*point, drive, edges)
            if edges is not None and not needs_reference(point[0])
            else WithReference(*point, recorders_of_twins(edges))
        )
        given = batch, gather(batch, job.part(size), label), job.hardware.precision("float32")
        found.append((Measures(*given, *against) if against else OwnLimitMeasures(*given)).all())
    return _fitted(problem, settings, found).assign_attrs(attrs, seed=settings.seed)
