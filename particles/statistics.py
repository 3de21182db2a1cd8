"""From a tally to the labelled result of `mc`, and back again without loss."""

from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..problem.binning import Window, spanning
from ..problem.moments import about, around, pooled
from ..problem.system import system_of
from ..problem.walls import most_held
from ..runs import results
from ..runs.checkpoint import State
from .batch import Batch
from .initial.restart import origin_within
from .recorders.accumulator import widened
from .recorders.phases import MEASURES
from .recorders.walls import held_shares
from .sampling import Sampling

_COURSE = ("time", "species")
_TRACKED = {f"neuron_{name}": "neuron" for name in MEASURES} | {"synchrony": "time"}


def _stderr(per_run: Array) -> Array:
    """Of the mean across runs. One run cannot tell it, which NaN says."""
    if len(per_run) == 1:
        return np.full(per_run.shape[1:], np.nan)
    return np.asarray(per_run.std(axis=0, ddof=1) / np.sqrt(len(per_run)))


def labelled(batch: Batch, tally: State) -> xr.Dataset:
    problem, sampling, runs = batch.problem, batch.sampling, batch.sampling.run_numbers()
    variables = _moments(batch, tally) | _observables(batch, tally)
    if batch.observer.held.walls:
        variables["wall_share"] = (
            ("time", "wall"),
            np.average(held_shares(tally), 1, batch.layout.sizes),
        )
    variables["wall_counts"] = ("time", "group", "counted"), tally["held"]
    coords = results.coordinates(problem, batch.times) | {"run": np.arange(runs.start, runs.stop)}
    if sampling.paths:
        variables["paths"] = ("run", "time", "traced", "species"), tally["run_paths"]
        coords["traced"] = list(sampling.paths)
    if sampling.final_state:
        variables["final_state"] = ("run", "neuron", "species"), tally["run_final"]
    if sampling.start_from:
        variables |= sampling.start_from.stored()
    if problem.per_run:
        names, values = zip(*problem.per_run, strict=True)
        own = np.transpose(values)[runs.start : runs.stop]
        variables["run_parameters"], coords["parameter"] = (("run", "parameter"), own), list(names)
    if batch.tracker and (tracked := runs[: max(batch.tracker.networks - runs.start, 0)]):
        coords["tracked"] = kept = np.array(tracked)
        variables |= {key: (("tracked", dim), tally[key][kept]) for key, dim in _TRACKED.items()}
        if not runs.start:
            variables["raster"] = ("time", "shown"), tally["raster"]
            coords["shown"] = batch.tracker.shown
    if problem.network:
        variables |= problem.network.wiring().stored()
    densities, centres = _densities(batch, tally)
    return xr.Dataset(
        variables | densities, coords | centres, most_held(held_shares(tally), system_of(problem))
    )


def _moments(batch: Batch, tally: State) -> dict[str, Any]:
    apart, periods = (tally["run_means"], tally["run_variances"]), batch.system.periods
    run_means, run_variances = apart[0][:, :, 0], apart[1][:, :, 0]
    variables: dict[str, Any] = {}
    if batch.problem.populations:
        dims = "time", "population", "species"
        run_means, run_variances = pooled(*apart, batch.layout.sizes, 2, periods)
        variables["population_means"] = dims, pooled(*apart, None, 0, periods)[0]
        variables["run_population_means"] = ("run", *dims), apart[0]
        variables["run_population_variances"] = ("run", *dims), apart[1]
    means, variances = pooled(run_means, run_variances, None, 0, periods)
    scattered = np.where(periods > 0, around(run_means - means, periods), run_means)
    return variables | {
        "means": (_COURSE, means),
        "variances": (_COURSE, variances),
        "means_stderr": (_COURSE, _stderr(scattered)),
        "variances_stderr": (_COURSE, _stderr(about(means, run_means, run_variances, periods))),
        "run_means": (("run", *_COURSE), run_means),
        "run_variances": (("run", *_COURSE), run_variances),
    }


def _observables(batch: Batch, tally: State) -> dict[str, Any]:
    if (apart := tally.get("run_observables")) is None:
        return {}
    dims, variables = ("time", "observable"), dict[str, Any]()
    per_run = apart[:, :, 0]
    if batch.problem.populations:
        per_run = np.average(apart, 2, batch.layout.sizes)
        variables["run_population_observables"] = ("run", "time", "population", "observable"), apart
    return variables | {
        "observables": (dims, per_run.mean(axis=0)),
        "observables_stderr": (dims, _stderr(per_run)),
        "run_observables": (("run", *dims), per_run),
    }


def _counts_per_density(batch: Batch, runs: int, window: Window) -> tuple[Array, float]:
    """For each marginal, and for the joint density."""
    widths, samples = batch.observer.binning.widths(window), float(runs * batch.sampling.N)
    return samples * widths, samples * widths[0] * widths[-1]


def _densities(batch: Batch, tally: State) -> tuple[dict[str, Any], dict[str, Array]]:
    """The variables, and their coordinates. All times share their bins."""
    binning, window, variables = (
        batch.observer.binning,
        batch.observer.binning.fixed,
        dict[str, Any](),
    )
    if "extremes" in tally:
        extremes = spanning(tally["extremes"])
        tally = widened(tally, np.broadcast_to(extremes, tally["extremes"].shape), binning)
        variables["extremes"], window = (("species", "extreme"), extremes), binning.window(extremes)
    runs, counts = len(tally["run_means"]), tally["counts"]
    scales, joint_scale = _counts_per_density(batch, runs, window)
    carry, low = np.divmod(tally["squares"][1], 2**32)
    high = tally["squares"][0] + carry
    squares = high[..., : binning.bins] * 2.0**32 + low[..., : binning.bins]
    scatter = np.maximum(squares - counts.astype(float) ** 2 / runs, 0)
    stderr = np.sqrt(scatter * runs / (runs - 1)) if runs > 1 else scatter * np.nan
    species = batch.system.species
    axes = results.axis_names(species)
    variables["count_squares"] = ("word", *_COURSE, "bin"), np.stack([high, low])
    if joint := results.joint_name(species):
        variables[joint] = ("time", axes[0], axes[-1]), tally["joint"] / joint_scale
    for k, (name, axis) in enumerate(zip(species, axes, strict=True)):
        variables[f"marginal_{name}"] = ("time", axis), counts[:, k] / scales[k]
        variables[f"marginal_{name}_stderr"] = ("time", axis), stderr[:, k] / scales[k]
    return variables, results.centres(species, binning.edges(window))


def sampling_of(result: xr.Dataset) -> Sampling:
    settings = results.settings_of(result)
    settings["start_from"] = origin_within(result)
    return Sampling(**settings)


def tally_of(batch: Batch, result: xr.Dataset) -> State:
    """What `labelled` was given."""
    species, window, tally = (
        batch.system.species,
        batch.observer.binning.fixed,
        dict[str, Array](),
    )
    if "extremes" in result:
        tally["extremes"] = np.tile(result.extremes.values, (result.sizes["time"], 1, 1))
        window = batch.observer.binning.window(result.extremes.values)
    scales, joint_scale = _counts_per_density(batch, result.sizes["run"], window)
    marginals = np.stack([result[f"marginal_{name}"] for name in species], axis=1)
    joint = (
        result[name].values
        if (name := results.joint_name(species))
        else np.zeros((len(marginals), 0, 0))
    )
    tally |= {
        "counts": np.rint(marginals * scales[:, None]).astype(np.int64),
        "joint": np.rint(joint * joint_scale).astype(np.int64),
        "squares": result.count_squares.values,
        "held": result.wall_counts.values if "wall_counts" in result else batch.blank_held(),
    }
    for name in ("means", "variances", "observables"):
        if f"run_{name}" in result:
            apart = result.get(f"run_population_{name}")
            tally[f"run_{name}"] = (
                result[f"run_{name}"].values[:, :, None] if apart is None else apart.values
            )
    tally |= batch.tracker.blank() if batch.tracker else {}
    for key in _TRACKED if "tracked" in result.coords else ():
        tally[key][result.tracked.values] = result[key].values
    optional = {"raster": "raster", "run_paths": "paths", "run_final": "final_state"}
    return tally | {key: result[name].values for key, name in optional.items() if name in result}
