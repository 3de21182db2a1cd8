"""One solution from time 0 to the final time, recorded at the saved times."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..model.goodwin import SPECIES
from ..model.moments import pooled
from ..model.problem import Problem
from ..model.timeline import saved_times, switches
from ..model.walls import most_held
from ..runs import results
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.progress import progress_bar
from .evolution import Evolution
from .grid import Grid
from .held import held_mass
from .mesh import Solving
from .trial import trial_of

# Of the times so far, and their means and variances [time, population, species].
Enough: TypeAlias = Callable[[Array, Array, Array], bool]


def start(problem: Problem, settings: Solving, job: Job) -> Evolution:
    return Evolution(problem, settings, job.use(trial_of(problem, settings)))


def follow(
    problem: Problem, settings: Solving, job: Job, enough: Enough | None = None
) -> xr.Dataset:
    """Solve once, without an error estimate. `enough` may end the run early."""
    evolution, times = start(problem, settings, job), saved_times(problem)
    stops = np.unique([*times, *switches(problem), *settings.density_at]).tolist()
    saves = {time: index for index, time in enumerate(times.tolist())}
    if record := job.slot.restore():
        evolution.restore(record)
    populations = len(evolution.scheme.equations.populations)
    record = _blank(len(times), populations, settings.bins) | (record or {})

    def snapshot() -> State:
        return {**record, **evolution.snapshot()}

    label = f"{settings.scheme} on {'×'.join(map(str, settings.cells_for(problem)))} cells"
    with progress_bar(label, problem.t_final, show=job.progress) as progress:
        shown = 0.0

        def pause() -> None:
            nonlocal shown
            job.slot.offer(snapshot)
            progress(evolution.time - shown)
            shown = evolution.time

        position = record["position"]  # stops passed, and times saved
        while position[0] < len(stops):
            time = stops[position[0]]
            evolution.advance(time, pause)
            position[0] += 1
            if time in settings.density_at:
                _keep_density(evolution, record, settings.density_at.index(time))
            if time in saves:
                _measure(evolution, record, saves[time], settings.bins)
                position[1] = saved = saves[time] + 1
                if enough and enough(
                    times[:saved], record["means"][:saved], record["variances"][:saved]
                ):
                    position[0] = len(stops)
    job.slot.keep(snapshot())
    result = _labelled(evolution, record, times, settings).isel(time=slice(position[1]))
    cells = np.array(settings.cells_for(problem))
    extra = evolution.platform.provenance() | most_held(record["held"][: position[1]], problem)
    return result.assign_attrs(extra, cells=cells, steps=evolution.steps)


def _blank(times: int, populations: int, bins: int) -> State:
    return {
        "position": np.zeros(2, np.int64),
        "means": np.zeros((times, populations, 3)),
        "variances": np.zeros((times, populations, 3)),
        "marginals": np.zeros((times, 3, bins)),
        "joint": np.zeros((times, bins, bins)),
        "held": np.full(
            (times, populations, 2 * len(SPECIES)), np.nan
        ),  # format 1 did not measure it
        "mass": np.zeros(times),
        "least": np.zeros(times),
    }


def _measure(evolution: Evolution, record: State, save: int, bins: int) -> None:
    seen, classes = evolution.projection, evolution.classes
    for population, weights in enumerate(classes.membership):
        moments = pooled(*seen.moments, weights, axis=0)
        record["means"][save, population], record["variances"][save, population] = moments
    mass = record["mass"][save] = classes.shares @ seen.y.sum(axis=1)
    record["least"][save], record["held"][save] = seen.least, held_mass(evolution)
    edges = results.bin_edges(evolution.problem, bins)
    widths = edges[:, 1] - edges[:, 0]
    if bins == 1:
        record["marginals"][save, :, 0], record["joint"][save] = (
            mass / widths,
            mass / widths[::2].prod(),
        )
        return
    for k, masses in enumerate(seen.marginals):
        record["marginals"][save, k] = (
            seen.rebinned(k, classes.shares @ masses, edges[k]) / widths[k]
        )
    over_x = seen.rebinned(0, np.tensordot(classes.shares, seen.xz, 1), edges[0])
    record["joint"][save] = seen.rebinned(2, over_x.T, edges[2]) / widths[::2].prod()


def _keep_density(evolution: Evolution, record: State, index: int) -> None:
    membership = evolution.classes.membership
    record[f"density{index}"] = np.tensordot(membership, evolution.backend.density(), 1)
    record[f"window{index}"] = evolution.grid.numbers()


def _labelled(evolution: Evolution, record: State, times: Array, settings: Solving) -> xr.Dataset:
    problem, fractions = evolution.problem, evolution.scheme.equations.fractions
    means, variances = pooled(record["means"], record["variances"], fractions, axis=1)
    variables: dict[str, Any] = {
        "means": (("time", "species"), means),
        "variances": (("time", "species"), variances),
        "joint_xz": (("time", "x", "z"), record["joint"]),
        "wall_share": (("time", "wall"), np.average(record["held"], 1, fractions)),
        "mass": ("time", record["mass"]),
        "min_density": ("time", record["least"]),
    }
    for k, name in enumerate(SPECIES):
        variables[f"marginal_{name}"] = ("time", name), record["marginals"][:, k]
    if problem.populations:
        for name in ("means", "variances"):
            variables[f"population_{name}"] = ("time", "population", "species"), record[name]
    coords = results.coordinates(problem, times) | results.centres(
        SPECIES, results.bin_edges(problem, settings.bins)
    )
    if kept := range(len(settings.density_at)):
        windows = [Grid.from_numbers(problem, record[f"window{k}"]) for k in kept]
        whole = functools.reduce(Grid.joined, windows)
        moved = [window.moved(record[f"density{k}"], whole) for k, window in enumerate(windows)]
        apart = (np.stack(moved) if len(moved) > 1 else moved[0][None]).transpose(0, 1, 4, 3, 2)
        space = [f"grid_{name}" for name in SPECIES]
        mixture = np.tensordot(fractions, apart, (0, 1)) if problem.populations else apart[:, 0]
        variables["density"] = ("density_time", *space), mixture
        if problem.populations:
            variables["population_density"] = ("density_time", "population", *space), apart
        coords |= {name: axis.centres for name, axis in zip(space, whole.axes, strict=True)}
        coords["density_time"] = list(settings.density_at)
    return xr.Dataset(variables, coords)
