"""From a tally to the labelled result of `mc`, and back again without loss."""

from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..model.drifts import SPECIES
from ..model.walls import most_held
from ..runs import results
from ..runs.checkpoint import State
from .batch import Batch
from .held import held_shares

_COURSE = ("time", "species")


def _stderr(per_run: Array) -> Array:
    """Of the mean across runs. One run cannot tell it, which NaN says."""
    if len(per_run) == 1:
        return np.full(per_run.shape[1:], np.nan)
    return np.asarray(per_run.std(axis=0, ddof=1) / np.sqrt(len(per_run)))


def labelled(batch: Batch, tally: State) -> xr.Dataset:
    problem, sampling, runs = batch.problem, batch.sampling, batch.sampling.run_numbers()
    run_means, run_variances = tally["run_means"][:, :, 0], tally["run_variances"][:, :, 0]
    variables: dict[str, Any] = {}
    if problem.populations:
        apart, dims = (
            (tally["run_means"], tally["run_variances"]),
            ("time", "population", "species"),
        )
        run_means, run_variances = results.pooled(*apart, batch.layout.sizes, axis=2)
        variables["population_means"] = dims, apart[0].mean(axis=0)
        variables["run_population_means"] = ("run", *dims), apart[0]
        variables["run_population_variances"] = ("run", *dims), apart[1]
    means = run_means.mean(axis=0)
    about_the_mean = run_variances + (run_means - means) ** 2
    variables |= {
        "means": (_COURSE, means),
        "variances": (_COURSE, about_the_mean.mean(axis=0)),
        "means_stderr": (_COURSE, _stderr(run_means)),
        "variances_stderr": (_COURSE, _stderr(about_the_mean)),
        "run_means": (("run", *_COURSE), run_means),
        "run_variances": (("run", *_COURSE), run_variances),
        "wall_share": (("time", "wall"), np.average(held_shares(tally), 1, batch.layout.sizes)),
        "wall_counts": (("time", "group", "counted"), tally["held"]),
        **_densities(batch, tally),
    }
    coords = results.coordinates(problem, batch.times, sampling.bins)
    coords["run"] = np.arange(runs.start, runs.stop)
    if sampling.paths:
        variables["paths"] = ("run", "time", "traced", "species"), tally["run_paths"]
        coords["traced"] = list(sampling.paths)
    if sampling.final_state:
        variables["final_state"] = ("run", "neuron", "species"), tally["run_final"]
    return xr.Dataset(variables, coords, most_held(held_shares(tally)))


def _counts_per_density(batch: Batch, runs: int) -> tuple[Array, float]:
    """For each marginal, and for the joint density."""
    widths = np.subtract(batch.problem.high, batch.problem.low) / batch.sampling.bins
    samples = float(runs * batch.sampling.N)
    return samples * widths, samples * widths[0] * widths[2]


def _densities(batch: Batch, tally: State) -> dict[str, Any]:
    runs, counts = len(tally["run_means"]), tally["counts"]
    scales, joint_scale = _counts_per_density(batch, runs)
    carry, low = np.divmod(tally["squares"][1], 2**32)
    high = tally["squares"][0] + carry
    scatter = np.maximum(high * 2.0**32 + low - counts.astype(float) ** 2 / runs, 0)
    stderr = np.sqrt(scatter * runs / (runs - 1)) if runs > 1 else scatter * np.nan
    variables: dict[str, Any] = {
        "joint_xz": (("time", "x", "z"), tally["joint"] / joint_scale),
        "count_squares": (("word", *_COURSE, "bin"), np.stack([high, low])),
    }
    for axis, name in enumerate(SPECIES):
        variables[f"marginal_{name}"] = ("time", name), counts[:, axis] / scales[axis]
        variables[f"marginal_{name}_stderr"] = ("time", name), stderr[:, axis] / scales[axis]
    return variables


def tally_of(batch: Batch, result: xr.Dataset) -> State:
    """What `labelled` was given."""
    scales, joint_scale = _counts_per_density(batch, result.sizes["run"])
    marginals = np.stack([result[f"marginal_{name}"] for name in SPECIES], axis=1)
    tally = {
        "counts": np.rint(marginals * scales[:, None]).astype(np.int64),
        "joint": np.rint(result.joint_xz.values * joint_scale).astype(np.int64),
        "squares": result.count_squares.values,
        "held": result.wall_counts.values if "wall_counts" in result else batch.blank_held(),
    }
    for name in ("means", "variances"):
        apart = result.get(f"run_population_{name}")
        tally[f"run_{name}"] = (
            result[f"run_{name}"].values[:, :, None] if apart is None else apart.values
        )
    optional = {"run_paths": "paths", "run_final": "final_state"}
    return tally | {key: result[name].values for key, name in optional.items() if name in result}
