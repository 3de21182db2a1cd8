"""The errors of a solution of the limit, and how they stand to a tolerance."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..problem.moments import around, ranges_of
from ..runs import results

Errors: TypeAlias = dict[str, Array]  # by the name of the variable that has them
USUAL = 5e-4  # of a variable's range: the tolerance of its mean, unless one is given
# That of its standard deviation is a share of itself, but between two multiples of the mean's.
_OF_DEVIATIONS, _BETWEEN = 0.02, (0.25, 10)
_OF_THE_WHOLE = "means", "variances", "observables", "averaged"
_TRAJECTORIES = *_OF_THE_WHOLE, "population_means", "population_variances"
_MOST_NAMED = 3


def ranges(result: xr.Dataset, periods: Array) -> Array:
    return ranges_of(result.means.values, result.variances.values, periods)


def gaps(first: xr.Dataset, second: xr.Dataset, periods: Array) -> Errors:
    """Of the marginals they keep their signs, and have the bins of the first."""
    found = {}
    for name in (name for name in _TRAJECTORIES if name in first):
        gap = first[name].values - second[name].values
        found[name] = np.abs(around(gap, periods) if name.endswith("means") else gap)
    for axis, name in enumerate(f"marginal_{name}" for name in first.species.values):
        edges = results.edges_of(first, axis)
        found[name] = first[name].values - results.masses_on(second, axis, edges) / np.diff(edges)
    return found


def moved_to(result: xr.Dataset, source: xr.Dataset, errors: Errors) -> Errors:
    """The errors of one solution, with those of its marginals on the bins of another."""
    holder = source.assign({k: (source[k].dims, v) for k, v in errors.items() if "marginal_" in k})
    found = dict(errors)
    for axis, name in enumerate(result.species.values):
        edges = results.edges_of(result, axis)
        found[f"marginal_{name}"] = results.masses_on(holder, axis, edges) / np.diff(edges)
    return found


def added(first: Errors, second: Errors) -> Errors:
    return {k: np.copysign(np.abs(v) + np.abs(second[k]), v) for k, v in first.items()}


def larger(first: Errors, second: Errors) -> Errors:
    return {k: np.copysign(np.maximum(np.abs(v), np.abs(second[k])), v) for k, v in first.items()}


def of_means(result: xr.Dataset, errors: Mapping[str, Array], periods: Array) -> Array:
    """[species]: the largest, over times and populations. A direction on a circle counts for as
    much as the neurons agree on it."""
    prefix, found = ["", "population_"][: 1 + ("population_means" in result)], []
    radii = np.where(periods > 0, periods / (2 * np.pi), np.inf)
    for each in prefix:
        agreement = 1 - result[f"{each}variances"].values / (2 * radii**2)
        error = errors[f"{each}means"] * agreement.clip(0, 1)
        error = np.maximum(error, errors[f"{each}variances"] / (2 * radii))
        found.append(error.reshape(-1, len(periods)).max(axis=0))
    return np.asarray(np.max(found, axis=0))


def error_ratios(
    result: xr.Dataset, errors: Mapping[str, Array], periods: Array, tol: float | None
) -> dict[str, Array]:
    """The errors over their tolerance, for each species or observable. The usual tolerance covers
    deviations and observables too."""
    means = of_means(result, errors, periods)
    if tol:
        return {"means": means / tol}
    allowed, variances = USUAL * ranges(result, periods), np.abs(result.variances.values)
    deviations = np.sqrt(variances + errors["variances"]) - np.sqrt(variances)
    bounds = np.outer(_BETWEEN, allowed)
    deviations /= np.clip(_OF_DEVIATIONS * np.sqrt(variances), *bounds)
    shares = {"means": means / allowed, "variances": deviations.max(axis=0)}
    if "observables" in result:
        size = np.abs(result.observables.values).max(axis=0)
        error = errors["observables"].max(axis=0)
        # One that is 0 within its error, as by symmetry, has no size to take a share of.
        shares["observables"] = error / (2 * USUAL * np.where(size > 2 * error, size, np.inf))
    return shares


def error_ratio(
    result: xr.Dataset, errors: Mapping[str, Array], periods: Array, tol: float | None
) -> float:
    return max(float(each.max()) for each in error_ratios(result, errors, periods, tol).values())


def beyond(result: xr.Dataset, periods: Array, ratio: float) -> str:
    """Words for the quantities whose errors are over so many times the usual tolerance."""
    errors = {name: result[f"{name}_error"].values for name in _TRAJECTORIES if name in result}
    sizes = {name: errors[name].max(axis=0) for name in errors}
    sizes["means"], found = of_means(result, errors, periods), []
    for name, ratios in error_ratios(result, errors, periods, None).items():
        labels, off = result[result[name].dims[1]].values, np.flatnonzero(ratios >= ratio)
        off = off[np.argsort(-ratios[off])]
        each = [f"{sizes[name][k]:.2g} in {labels[k]}" for k in off[:_MOST_NAMED]]
        more = f" and {len(off) - _MOST_NAMED} more" * (len(off) > _MOST_NAMED)
        found += [f"The {name} may be off by {', '.join(each)}{more}."] if each else []
    return " ".join(found)


def with_errors(result: xr.Dataset, errors: Errors, periods: Array) -> xr.Dataset:
    """An error never shrinks with time, since two solutions can cross by chance. That of a
    direction may, because neurons that lie all round a circle have none."""
    variables = {}
    for name, error in errors.items():
        kept = np.maximum.accumulate(error) if name in _TRAJECTORIES else error
        on_circle = (periods > 0) & name.endswith("means")
        kept = np.where(on_circle, error, kept) if on_circle.any() else kept
        variables[f"{name}_error"] = result[name].dims, kept
    largest = float(of_means(result, errors, periods).max())
    return result.assign(variables).assign_attrs(error=largest)


def with_checks(result: xr.Dataset, checks: list[xr.Dataset]) -> xr.Dataset:
    """With the trajectories that it was checked against, from which `rhythm` tells its errors."""
    for name in ("means", "variances"):
        others = [each.get(f"population_{name}", each[name]) for each in checks]
        result = result.assign({f"check_{name}": (("check", *others[0].dims), np.stack(others))})
    return result
