"""One solution from time 0 to the final time, recorded at the saved times."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..problem import thickest_layer
from ..problem.binning import Binning, free_axes, spanning
from ..problem.moments import of_resultant, pooled
from ..runs import results
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.progress import progress_bar
from ..runs.saving import SavedDensities
from .boundary_layer import boundary_mass
from .evolution import Evolution
from .grid import Grid
from .mesh import Mesh
from .probe import probe_of
from .system import GridSystem

# Of the times so far, and their means and variances [time, population, species].
Enough: TypeAlias = Callable[[Array, Array, Array], bool]
_BEYOND_THE_BINS = 1e-6  # mass
_IN_A_TAIL = 1e4  # times the mass that counts as empty


class OverBudget(Exception):
    """A solution has taken more cell-steps than it was allowed."""


def start(system: GridSystem, mesh: Mesh, job: Job) -> Evolution:
    return Evolution(system, mesh, job.use(probe_of(system, mesh)))


def follow(
    system: GridSystem,
    mesh: Mesh,
    saving: SavedDensities,
    job: Job,
    enough: Enough | None = None,
    most_work: float = np.inf,
) -> xr.Dataset:
    """Solve once, without an error estimate. `enough` may end the run early."""
    evolution, times = start(system, mesh, job), system.times
    stops = np.unique([*times, *system.protocol.breakpoints, *saving.density_at]).tolist()
    saves = {time: index for index, time in enumerate(times.tolist())}
    if record := job.slot.restore():
        evolution.restore(record)
    fixed = record and "extremes" not in record
    free = () if fixed else free_axes(system, saving.bins, lambda _: system.scales)
    binning = Binning(system, saving.bins, free)
    record = _blank(system, binning, saving) | (record or {})

    label = f"{mesh.scheme} on {'×'.join(map(str, mesh.cells_for(system)))} cells"
    with progress_bar(label, system.t_final, show=job.progress) as progress:
        shown = 0.0

        def pause() -> None:
            nonlocal shown
            job.slot.offer(lambda: record | evolution.snapshot())
            progress(evolution.time - shown)
            shown = evolution.time
            if evolution.work > most_work:
                raise OverBudget

        position = record["position"]  # stops passed, and times saved
        while position[0] < len(stops):
            time = stops[position[0]]
            evolution.advance(time, pause)
            position[0] += 1
            if time in saving.density_at:
                _keep_density(evolution, record, saving.density_at.index(time))
            if (save := saves.get(time)) is None:
                continue
            _measure(evolution, record, save)
            _bin(evolution, record, save, binning)
            if saving.walls:
                record["held"][save], record["unresolved"][save] = boundary_mass(evolution)
                most = _IN_A_TAIL * evolution.empty_mass * evolution.follows
                record["tails"][save] = evolution.projection.tails(evolution.nodes.shares, most)
            position[1] = saved = save + 1
            so_far = times[:saved], record["means"][:saved], record["variances"][:saved]
            if enough and enough(*so_far):
                position[0] = len(stops)
    job.slot.keep(record | evolution.clock())  # a density would hold the memory of all its stages
    result = _labelled(system, record, binning, saving).isel(time=slice(position[1]))
    return result.assign_attrs(
        evolution.platform.provenance() | thickest_layer(record["held"][: position[1]], system),
        scheme=mesh.scheme,
        cells=np.array(mesh.cells_for(system)),
        steps=evolution.steps,
        work=evolution.work,
        thin_layer=record["unresolved"].max(),
        tails=record["tails"][: position[1]],
    )


def _blank(system: GridSystem, binning: Binning, saving: SavedDensities) -> State:
    times, bins = len(system.times), saving.bins
    each, size = (times, len(system.populations)), system.size
    pairs = bins * (size > 1 and saving.joint)
    return {
        "position": np.zeros(2, np.int64),
        "means": np.zeros((*each, size)),
        "variances": np.zeros((*each, size)),
        "averaged": np.zeros((*each, len(system.averaged))),
        "observables": np.zeros((*each, len(system.observed))),
        "marginals": np.zeros((times, size, bins)),
        "joint": np.zeros((times, pairs, pairs)),
        "held": np.full((*each, len(system.walls)), np.nan),  # not in format 1
        "mass": np.zeros(times),
        "least": np.zeros(times),
        "unresolved": np.zeros(times),
        "tails": np.zeros((times, 2, size)),
    } | ({"extremes": np.tile([np.inf, -np.inf], (times, size, 1))} if binning.free.any() else {})


def moments_of(evolution: Evolution) -> tuple[Array, Array]:
    """Means and variances [population, species]."""
    system = evolution.system
    means, variances = (each.copy() for each in evolution.projection.moments)
    if (on := system.periods > 0).any():
        turns = evolution.averages(system.turns)
        resultant = turns[:, ::2] + 1j * turns[:, 1::2]
        means[:, on], variances[:, on] = of_resultant(resultant, system.periods[on])
    found = [pooled(means, variances, w, 0, system.periods) for w in evolution.nodes.membership]
    return np.array([each[0] for each in found]), np.array([each[1] for each in found])


def _measure(evolution: Evolution, record: State, save: int) -> None:
    sums, nodes, system = evolution.projection, evolution.nodes, evolution.system
    record["means"][save], record["variances"][save] = moments_of(evolution)
    record["mass"][save] = nodes.shares @ sums.middle.sum(axis=1)
    record["least"][save] = sums.least
    averaged = evolution.means(len(system.averaged))
    record["averaged"][save] = nodes.membership @ averaged
    if system.observed:
        observed = evolution.averages(system.observed, nodes.coupling_inputs(averaged))
        results.check_observables(observed, system, evolution.time)
        record["observables"][save] = nodes.membership @ observed


def _bin(evolution: Evolution, record: State, save: int, binning: Binning) -> None:
    """As densities on the bins of exponent 0, so that joining bins only adds."""
    sums, shares, window = evolution.projection, evolution.nodes.shares, binning.fixed
    widths = binning.widths(window)
    if binning.bins == 1:
        record["marginals"][save, :, 0] = record["mass"][save] / widths
        record["joint"][save] = record["mass"][save] / (widths[0] * widths[-1])
    if "extremes" in record:
        record["extremes"][save] = sums.extremes(_BEYOND_THE_BINS)
        window = binning.window(record["extremes"][save])
    edges = binning.edges(window)
    for k, masses in enumerate(sums.marginals if binning.bins > 1 else ()):
        record["marginals"][save, k] = sums.rebinned(k, shares @ masses, edges[k]) / widths[k]
    if record["joint"].shape[1] > 1:
        over_first = sums.rebinned(0, np.tensordot(shares, sums.joint, 1), edges[0])
        both = sums.rebinned(len(edges) - 1, over_first.T, edges[-1])
        record["joint"][save] = both / (widths[0] * widths[-1])


def _keep_density(evolution: Evolution, record: State, index: int) -> None:
    membership = evolution.nodes.membership
    record[f"density{index}"] = np.tensordot(membership, evolution.backend.density(), 1)
    record[f"window{index}"] = evolution.grid.numbers()


def _labelled(
    system: GridSystem, record: State, binning: Binning, saving: SavedDensities
) -> xr.Dataset:
    marginals, joint, window = record["marginals"], record["joint"], binning.fixed
    if "extremes" in record:
        window = binning.window(spanning(record["extremes"]))
        old, wider = binning.window(record["extremes"]), 2.0**window.exponent
        marginals, joint = marginals.copy(), joint.copy()
        for t in range(len(marginals)):
            binning.join(marginals[t : t + 1], old[t], window)
            if joint.size:
                binning.join_pairs(joint[t : t + 1], old[t], window)
        marginals, joint = marginals / wider[:, None], joint / (wider[0] * wider[-1])
    edges = binning.edges(window)
    result = results.limit_dataset(system, system.times, record, marginals, joint, edges)
    result = result.assign(mass=("time", record["mass"]), min_density=("time", record["least"]))
    return result.merge(_densities(system, record, saving)) if saving.density_at else result


def _densities(system: GridSystem, record: State, saving: SavedDensities) -> xr.Dataset:
    kept = range(len(saving.density_at))
    windows = [Grid.from_numbers(system.variables, record[f"window{k}"]) for k in kept]
    whole = functools.reduce(Grid.joined, windows)
    moved = [window.moved(record[f"density{k}"], whole) for k, window in enumerate(windows)]
    apart = (np.stack(moved) if len(moved) > 1 else moved[0][None]).transpose(0, 1, 4, 3, 2)
    apart = apart.reshape(*apart.shape[:2], *whole.cells)
    domain, several = [f"grid_{name}" for name in system.species], system.has_populations
    mixture = np.tensordot(system.fractions, apart, (0, 1)) if several else apart[:, 0]
    variables: dict[str, Any] = {"density": (("density_time", *domain), mixture)}
    if several:
        variables["population_density"] = ("density_time", "population", *domain), apart
    coords = {name: axis.centres for name, axis in zip(domain, whole.axes, strict=True)}
    return xr.Dataset(variables, coords | {"density_time": np.array(saving.density_at)})
