"""`compare`: networks against the mean-field limit, with every error that is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ..base import InputError, limits
from ..base.validation import differences
from ..formula.arithmetic import Array
from ..limit.settings import check_certain_limit
from ..particles.sampling import Sampling
from ..problem import system_of, worst
from ..problem.moments import located, ranges_of, scatter
from ..problem.user_model import is_as_stored
from ..runs import results
from ..runs.job import Job
from . import metrics, verdict
from .reference import SOURCES, edges_of, errors_of, kl_floor, limit_of, samples_of
from .sample import ENOUGH_RUNS, Sample, sample_of

_FALSE_ALARM = 1e-4  # at most, for each number that is tested
_STEP_MARGIN = 1.5  # since the step's error is itself an estimate
_FINER_BINS = 4  # of a limit whose bins follow its own range, so that they fit into the networks'
_SATURATED = 0.2  # of a range: a scatter of networks that no longer grows as 1/√N


def check_comparable(networks: xr.Dataset) -> None:
    check_certain_limit(results.problem_of(networks))
    if "run_parameters" in networks:
        raise InputError(
            "These runs have different parameters, and so no common limit. Compare a result in "
            "which each parameter is one number."
        )
    if "initial_state" in networks:
        raise InputError(
            "These networks started from another result, and the mean field starts from a normal "
            "law. Compare a run made without --start-from."
        )
    results.require(networks, "A comparison", "means", "variances", "run_means", "marginals")


def check_same_problem(mc: xr.Dataset, limit: xr.Dataset) -> None:
    first, second = results.problem_of(mc), results.problem_of(limit)
    free = dict.fromkeys(("save_every", "network"))
    ours, theirs = (each.model_dump(mode="json") | free for each in (first, second))
    if is_as_stored(first.model, second.model) or is_as_stored(second.model, first.model):
        theirs["model"] = ours["model"]
    if differing := differences(ours, theirs):
        raise InputError(
            f"The networks and the mean field solve different problems: {'; '.join(differing)}. "
            "Leave out the second file, and compare solves the right one."
        )


@dataclass(frozen=True)
class _Chance:
    """What sampling does to the networks' means."""

    stderr: Array  # [time, species]
    level: float  # for each number
    sigmas: float  # at that level
    borrowed: bool  # from the small ensemble, since the runs are too few
    known: bool


def _chance(mc: xr.Dataset, periods: Array, step: Sample, kept: Array) -> _Chance:
    runs, N = mc.sizes["run"], mc.attrs["N"]
    level = min(_FALSE_ALARM, verdict.LEVEL / (len(periods) * (2 * len(kept) + 1)))
    variance = located(mc.run_means.values, mc.run_variances.values, periods).var(axis=0)
    variance, known = variance / max(runs - 1, 1), True
    if borrowed := runs < ENOUGH_RUNS:
        variance = np.maximum(variance, step.scatter[kept] * step.N / (N * runs))
        ranges = ranges_of(mc.means.values, mc.variances.values, periods)
        scales = "graph" not in mc.attrs and (step.scatter <= (_SATURATED * ranges) ** 2).all()
        known = bool(step.N == N or scales)
    sigmas = -special.stdtrit(max(runs, ENOUGH_RUNS) - 1, level / 2)
    return _Chance(np.sqrt(variance), level, sigmas, borrowed, known)


def _variances(
    mc: xr.Dataset, limit: xr.Dataset, step: Sample, chance: _Chance, kept: Array, periods: Array
) -> Array:
    """The largest gap in each variance and the gap that is allowed, over the largest variance.
    On a circle, the test of the `located` means has covered them."""
    ours, theirs = mc.variances.values, limit.variances.values
    borrowed = np.sqrt(step.variance_scatter[kept] * step.N / (mc.attrs["N"] * mc.sizes["run"]))
    noise = chance.sigmas * np.fmax(mc.variances_stderr.values, borrowed).max(axis=0)
    rounding = 100 * np.finfo(mc.attrs["dtype"]).eps * np.abs(limit.means.values).max(axis=0)
    deviation = np.sqrt(np.abs(theirs).max(axis=0)) + rounding + 1e-150
    mesh = limit.get("variances_error", 0 * limit.variances).values.max(axis=0)
    # A sample's variance is skewed, and its deviation much less so.
    allowed = (deviation + noise / (2 * deviation) + rounding) ** 2 - deviation**2
    allowed += _STEP_MARGIN * step.variances[kept].max(axis=0) + mesh
    allowed = np.where(periods > 0, np.inf, allowed)
    return np.asarray(np.stack([np.abs(ours - theirs).max(axis=0), allowed]) / deviation**2)


def _shared_edges(edges: Array, theirs: Array) -> Array | None:
    """Where pools may start without interpolation, if the limit has the same bins joined."""
    places = (edges - theirs[0]) / (theirs[1] - theirs[0])
    shared = np.abs(places - places.round()) < 1e-6
    return shared if shared.any() else None


def _marginal(
    mc: xr.Dataset, limit: xr.Dataset, axis: int, step: Sample, chance: _Chance, period: float
) -> dict[str, Any]:
    name, edges = f"marginal_{mc.species.values[axis]}", results.edges_of(mc, axis)
    width, samples = edges[1] - edges[0], float(mc.attrs["N"]) * mc.sizes["run"]
    p, q = mc[name].values * width, results.masses_on(limit, axis, edges)
    follows = "extremes" in mc and not period and len(edges) > 2
    may_start = _shared_edges(edges, results.edges_of(limit, axis)) if follows else None
    pools = [metrics.pooling(row, min(samples, samples_of(limit)), may_start) for row in q]
    each = zip(p, q, pools, strict=True)
    kl = [metrics.kl(metrics.pool(a, s), metrics.pool(b, s)) for a, b, s in each]
    starts, pooled = pools[-1], metrics.pool(q[-1], pools[-1])
    independent = (len(starts) - 1) / (2 * samples)
    # What correlation adds to the floor is mostly one mode, a shift of whole networks.
    if chance.borrowed:
        correlated = step.correlation(axis, q[-1]) / samples
    else:
        variances = metrics.pool((mc[f"{name}_stderr"].values[-1] * width) ** 2, starts)
        correlated = float(metrics.kl_of_errors(variances, pooled)) - independent
    spread = max(float(scatter(limit.variances.values[-1, axis], np.array(period))), width**2 / 12)
    shift = (chance.stderr[-1, axis] ** 2 / spread - 1 / samples) * (1 if period else 0.5)
    correlated = max(0.0, correlated, shift * (len(starts) > 1))
    mesh, errors = np.nan, np.full(len(q[-1]), np.nan)
    if f"{name}_error" in limit:
        errors = results.masses_on(limit, axis, edges, "_error")[-1]
        mesh = kl_floor(limit, errors, starts, pooled)
    floors = np.array([independent + correlated, step.kl(axis, starts, pooled), mesh])
    by_chance = special.chdtri(max(len(starts) - 1, 1), chance.level) / (2 * samples)
    by_chance += correlated * chance.sigmas**2
    below = np.cumsum(p[-1])  # E|F − G| is √(2/π) times the deviation of F
    wander = np.sqrt(2 / np.pi * np.abs(below * (1 - below)) / samples).sum() * width
    gaps = np.stack([p[-1] - q[-1], step.masses(axis), errors])
    distance, *moved = metrics.wasserstein(gaps, width, bool(period))
    return {
        "wasserstein_floor": np.array([wander, *moved]),
        "kl": kl[-1],
        "kl_course": np.array(kl),
        "kl_floor": floors,
        "kl_allowed": np.nansum(np.sqrt([by_chance, _STEP_MARGIN**2 * floors[1], mesh])) ** 2,
        "kl_bins": len(starts),
        "wasserstein": distance,
        "densities": np.stack([p[-1], q[-1]]) / width,
    }


def compared(mc: xr.Dataset, limit: xr.Dataset, step: Sample) -> xr.Dataset:
    """At the times that both have saved, which always include the first and the last."""
    problem, species = results.problem_of(mc), mc.species.values.tolist()
    times, ours, theirs = np.intersect1d(mc.time, limit.time, return_indices=True)
    if len(times) < mc.sizes["time"]:
        mc = mc.isel(time=ours)
    limit, periods = limit.isel(time=theirs), system_of(problem).periods
    chance = _chance(mc, periods, step, ours)
    floors = np.stack([chance.stderr, step.means[ours], errors_of(limit, periods)])
    scale = metrics.scale_of(system_of(problem), limit.means.values, limit.variances.values)
    gap = np.subtract(*(located(r.means.values, r.variances.values, periods) for r in (mc, limit)))
    l1, linf = metrics.relative_norms(gap, scale, times)
    l1_floor, linf_floor = metrics.relative_norms(floors, scale, times)
    allowed = np.nansum(linf_floor * np.array([chance.sigmas, _STEP_MARGIN, 1])[:, None], axis=0)
    allowed += 100 * np.finfo(mc.attrs["dtype"]).eps
    each = [_marginal(mc, limit, k, step, chance, period) for k, period in enumerate(periods)]
    found = {key: np.stack([own[key] for own in each], axis=-1) for key in each[0]}
    wider, widest = _variances(mc, limit, step, chance, ours, periods)
    # Few runs do not show how far rare events can take a variance.
    exceeds = (linf > allowed) | (found["kl"] > found["kl_allowed"])
    exceeds |= (wider > widest) & (not chance.borrowed)
    over_time, by_source = ("time", "species"), ("source", "species")
    variables: dict[str, Any] = {
        **{key: ("species", found[key]) for key in ("kl", "kl_allowed", "kl_bins", "wasserstein")},
        "mean_error_l1": ("species", l1),
        "mean_error_linf": ("species", linf),
        "mean_error_allowed": ("species", allowed),
        "variance_error_linf": ("species", wider),
        "variance_error_allowed": ("species", widest),
        "gap_exceeds_errors": ("species", exceeds),
        **{key: (by_source, found[key]) for key in ("kl_floor", "wasserstein_floor")},
        "mean_error_l1_floor": (by_source, l1_floor),
        "mean_error_linf_floor": (by_source, linf_floor),
        "kl_course": (over_time, found["kl_course"]),
        "mean_floor": (("source", *over_time), floors),
        **{
            key: (("engine", *over_time), np.stack([mc[key], limit[key]]))
            for key in ("means", "variances")
        },
    }
    axes = results.axis_names(species)
    for k, name in enumerate(species):
        variables[f"marginal_{name}"] = ("engine", axes[k]), found["densities"][..., k]
    coords = {"time": times, "species": species, "source": list(SOURCES)}
    coords |= {"engine": ["particles", "meanfield"], **{axis: mc[axis].values for axis in axes}}
    undecided_if = {
        "the mean field was solved without an error estimate": "means_error" not in limit,
        f"on the mean field's grid {limit.attrs.get('doubt')}": limit.attrs.get("doubt"),
        "the runs are too few to show how networks scatter": not chance.known,
    }
    return xr.Dataset(
        variables, coords, {"doubt": next((k for k, v in undecided_if.items() if v), "")}
    )


def measure(
    networks: xr.Dataset, given: xr.Dataset | None, tol: float | None, job: Job
) -> xr.Dataset:
    """The result of `compare`. Without a limit, the networks' problem is solved."""
    problem, sampling = results.problem_of(networks), Sampling(**results.settings_of(networks))
    bins = min(sampling.bins * (_FINER_BINS if "extremes" in networks else 1), limits.BINS)
    limit = limit_of(problem.replace(network=None), bins, tol, job) if given is None else given
    as_networks = job.part("step", dtype=job.hardware.precision(networks.attrs["dtype"]))
    runs = networks.sizes["run"]
    step = sample_of(system_of(problem), sampling, edges_of(networks), runs, as_networks)
    result = compared(networks, limit, step)
    settings = {
        "mc": results.settings_of(networks),
        "solve": None if given is None else results.settings_of(given),
        "tol": tol,
    }
    names = ("N", "dt", "seed", "method", "backend", "device", "dtype", "graph")
    carried = result.attrs | {k: networks.attrs[k] for k in names if k in networks.attrs}
    carried |= {key: limit.attrs[key] for key in ("scheme", "cells") if key in limit.attrs}
    carried |= {f"meanfield_{key}": limit.attrs[key] for key in ("backend", "device")}
    carried |= {"meanfield_method": results.method_of(limit.attrs), "runs": networks.sizes["run"]}
    carried |= worst([networks.attrs, limit.attrs])
    results.stamp(result, "compare", problem, settings, carried)
    each = verdict.verdicts(result, not result.attrs["doubt"])
    return result.assign(species_verdict=("species", each), verdict=verdict.overall(each))
