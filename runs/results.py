"""Result files: NetCDF that plain `xarray.open_dataset` reads, with their provenance inside."""

import contextlib
import io
import json
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ..base import InputError, SimulationError
from ..base.validation import reading
from ..base.version import FORMAT_VERSION, VERSION
from ..formula.arithmetic import Array
from ..model.graphs.wiring import stored_in
from ..problem import Problem, System, time_unit
from ..problem.moments import pooled
from .atomic import write_bytes
from .output import PathLike, find

Source: TypeAlias = xr.Dataset | PathLike

# Each kind of result, named after its command, with variables that it always has.
KINDS = {
    "mc": ("means", "variances", "run_means", "means_stderr", "count_squares"),
    "ode": ("means", "means_error"),
    "solve": ("means", "variances", "mass", "min_density"),
    "compare": ("kl", "mean_error_l1", "mean_error_linf"),
    "chaos": ("value", "slope"),
    "convergence": ("error", "order"),
    "sweep": ("status", "period"),
    "hopf": ("value", "period"),
    "prc": ("shift", "shift_error", "status"),
    "measure": ("period", "verdict", "median_period", "synchrony", "recording", "trend"),
    "fit": ("posterior", "value", "low", "high", "identified", "verdict", "trusted", "recording"),
}
# What `record` can name, each with a pattern for its variables in a result.
PARTS = {
    "means": "(population_)?means(_stderr)?",
    "variances": "variances(_stderr)?",
    "run_means": "run_(population_)?(means|variances)",
    "observables": "(run_(population_)?)?observables(_stderr)?",
    "marginals": "marginal_.+|count_squares",
    "joint": "joint_.+",
    "paths": "paths",
    "phases": "neuron_.+|synchrony|raster",
}
_PLAIN = ("alpha", "hill", "K", "D", "tau", "t_final")  # attributes, if the model has them
# What results call their own dimensions and variables.
_TAKEN = re.compile(
    r"(run|population|means|variances|observables?|wall|marginal|joint|initial|final|count|check|grid|density|averaged|kl|wasserstein|mean|edge|node|neuron)(_.*)?"
    r"|(time|species|group|counted|word|bin|extremes?|traced|paths|mass|min_density"
    r"|correction|undershoot|engine|source|(species_)?verdict|gap_exceeds_errors"
    r"|moment_(group|row|column|centres|sums)|tracked|raster|shown|synchrony|parameter)"
)


def stamp(
    result: xr.Dataset,
    kind: str,
    problem: Problem | None,
    settings: Mapping[str, Any],
    extra: Mapping[str, Any],
) -> xr.Dataset:
    """Record all that is needed to compute a result again. A recording has no problem."""
    if problem and (network := problem.network) and network.given:
        result.update(network.given.stored())
    varied = dict(problem.per_run) if problem else {}
    plain = [name for name in _PLAIN if problem and name not in {*varied, *fitted_in(result)}]
    result.attrs = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "mfclock_version": VERSION,
        "problem": problem.model_dump_json() if problem else "{}",
        "settings": json.dumps(settings),
        **{name: getattr(problem, name) for name in plain if hasattr(problem, name)},
        **extra,
    }
    for name in ("time", "density_time"):
        if problem and name in result.coords:
            result[name].attrs["units"] = time_unit(problem)
    return result


def fitted_in(result: xr.Dataset) -> list[str]:
    """The free parameters of a fit. The values that its problem has for them mean nothing."""
    return [*result.parameter.values.tolist()] if "posterior" in result else []


def has(result: xr.Dataset, part: str) -> bool:
    """Whether a result of `mc` has a part that `record` can name."""
    return any(re.fullmatch(PARTS[part], str(name)) for name in result.data_vars)


def require(result: xr.Dataset, purpose: str, *parts: str) -> None:
    """Refuse a result of `mc` that did not record what is needed, and name the way to get it."""
    lacking = [part for part in parts if result.attrs["kind"] == "mc" and not has(result, part)]
    if lacking:
        wanted = [part for part in PARTS if part in lacking or has(result, part)]
        raise InputError(
            f"{purpose} needs {', '.join(lacking)}, which this result did not record. Run it "
            f"again with --record {','.join(wanted)}."
        )


def edges_of(result: xr.Dataset, axis: int) -> Array:
    """Of a variable's bins."""
    density = result[f"marginal_{result.species.values[axis]}"]
    centres = density[density.dims[-1]].values
    width = np.ptp(centres) / (len(centres) - 1) if len(centres) > 1 else 1 / float(density.max())
    return np.append(centres - width / 2, centres[-1] + width / 2)


def masses_on(result: xr.Dataset, axis: int, edges: Array, suffix: str = "") -> Array:
    """[time, bin]: a marginal, or its error, in other bins. The outermost take all beyond."""
    own = edges_of(result, axis)
    masses = result[f"marginal_{result.species.values[axis]}{suffix}"].values * (own[1] - own[0])
    places = (np.array([own[0], *edges[1:-1], own[-1]]) - own[0]) / (own[1] - own[0])
    below = np.cumulative_sum(masses, axis=-1, include_initial=True)
    places = places.clip(0, len(own) - 1)
    if np.allclose(places, whole := places.round().astype(int), rtol=0, atol=1e-6):
        return np.asarray(np.diff(below[..., whole]))
    from scipy.interpolate import CubicSpline

    return np.asarray(np.diff(CubicSpline(np.arange(len(own)), below, axis=-1)(places)))


def method_of(attrs: Mapping[Any, Any]) -> str:
    """Words for how a limit was found."""
    if attrs["scheme"] != "particles":
        return f"{attrs['scheme']} on {'×'.join(map(str, np.atleast_1d(attrs['cells'])))} cells"
    many = f"{attrs['runs'] * attrs['N']:,} particles" if attrs["runs"] > 1 else "one particle"
    return f"{many} with steps of {attrs['dt']:.3g}"


def check_observables(values: Array, system: System, time: float) -> None:
    """[..., observable]"""
    if not (finite := np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)).all():
        raise SimulationError(system.not_observable(time, int(finite.argmin())))


def limit_dataset(
    system: System,
    times: Array,
    record: Mapping[str, Array],
    marginals: Array,
    joint: Array,
    edges: Array,
) -> xr.Dataset:
    """What every solution of the limit has. The record's arrays are [time, population, …]."""
    problem, species, fractions = system.problem, system.species, system.fractions
    whole = pooled(record["means"], record["variances"], fractions, 1, system.periods)
    axes, apart = axis_names(species), ("time", "population")
    variables: dict[str, Any] = {"averaged": (("time", "group", "mean"), record["averaged"])}
    for name, values in zip(("means", "variances"), whole, strict=True):
        variables[name] = ("time", "species"), values
        if problem.populations:
            variables[f"population_{name}"] = (*apart, "species"), record[name]
    for name, key, dim in (("observables",) * 2 + ("observable",), ("wall_share", "held", "wall")):
        if record[key].size:
            variables[name] = ("time", dim), np.average(record[key], 1, fractions)
    if problem.populations and system.observed:
        variables["population_observables"] = (*apart, "observable"), record["observables"]
    for k, name in enumerate(species):
        variables[f"marginal_{name}"] = ("time", axes[k]), marginals[:, k]
    if joint.size:
        variables[joint_name(species)] = ("time", axes[0], axes[-1]), joint
    return xr.Dataset(variables, coordinates(system, times) | centres(species, edges))


def axis_names(species: Sequence[str]) -> list[str]:
    """The dimension of each variable's bins: its name, unless results use that for another."""
    return [f"{name}.bin" if _TAKEN.fullmatch(name) else name for name in species]


def joint_name(species: Sequence[str]) -> str:
    """Of the joint density of the first and last variables, if they are two."""
    return f"joint_{species[0]}{species[-1]}" if len(species) > 1 else ""


def centres(species: Sequence[str], edges: Array) -> dict[str, Array]:
    return dict(zip(axis_names(species), (edges[:, 1:] + edges[:, :-1]) / 2, strict=True))


def coordinates(system: System, times: Array) -> dict[str, Any]:
    """The coordinates that all engines share."""
    labels = {
        "species": system.species,
        "wall": [wall.name for wall in system.walls],
        "observable": list(system.model.observe),
        "population": [
            population.name for population in system.populations if system.has_populations
        ],
    }
    return {"time": times} | {name: values for name, values in labels.items() if values}


def problem_of(result: Source) -> Problem:
    """The problem that a result solves."""
    settings = json.loads((result := load(result)).attrs["problem"])
    if result.attrs["kind"] == "measure":
        raise InputError("A result of measure holds no model. Give a result of mc or solve.")
    if isinstance(network := settings.get("network"), dict) and "digest" in network:
        network["given"] = stored_in(result)
    return Problem(**settings)


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


_SPARSE = "joint_", "count_squares"
_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
_CHUNK = {"time": 64, "word": 1, "": 25}


def without_dask() -> contextlib.AbstractContextManager[Any]:
    """If a Dask client exists, xarray asks its scheduler for a lock, which fails for a buffer."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else contextlib.nullcontext()


def save(result: xr.Dataset, path: Path) -> None:
    """HDF5 builds the file in memory, because it cannot recover from a full disk."""
    sparse = [name for name in result if str(name).startswith(_SPARSE) and result[name].size > 1]
    rest, image = result.drop_vars(sparse), io.BytesIO()
    encoding = {
        name: _PACKED if str(name).startswith("edge_weight") else {"fletcher32": True}
        for name, variable in rest.variables.items()
        if variable.dtype.kind in "fi" and variable.size > 1
    }
    with without_dask():
        rest.to_netcdf(image, engine="h5netcdf", encoding=encoding)
    with h5netcdf.File(image, "a") if sparse else contextlib.nullcontext() as file:
        for name in sparse:
            _write_sparse(file, str(name), result.variables[name])
    write_bytes(path, image.getbuffer())


def _write_sparse(file: Any, name: str, variable: xr.Variable) -> None:
    """A few times at once, and only the chunks that are not all zeros."""
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.dimensions[dim] = size
    chunks = [min(size, _CHUNK.get(str(dim), _CHUNK[""])) for dim, size in variable.sizes.items()]
    stored = file.create_variable(
        name, variable.dims, variable.dtype, chunks=tuple(chunks), **_PACKED
    )
    stored.attrs.update(variable.attrs)
    along = variable.dims.index("time") if "time" in variable.dims else 0
    for start in range(0, variable.shape[along], chunks[along]):
        key = (*[slice(None)] * along, slice(start, start + chunks[along]))
        values = variable[key].values
        spans = [
            np.flatnonzero((values != 0).any(axis=(*range(k), *range(k + 1, values.ndim))))
            for k in range(values.ndim)
        ]
        if len(spans[0]):
            box = [slice(int(each[0]), int(each[-1]) + 1) for each in spans]
            placed = slice(start + box[along].start, start + box[along].stop)
            stored[(*box[:along], placed, *box[along + 1 :])] = values[tuple(box)]


def load(source: Source, *kinds: str) -> xr.Dataset:
    """Read a result from its file, and check that it is whole.

    Args:
        source: The file. A dataset is checked and given back.
        *kinds: The commands whose results will do, such as "mc" or "solve". Without any, all do.

    Returns:
        The dataset. docs/results.md says what it holds.

    Example:
        >>> _ = mfclock.simulate(N=10, runs=2, out="small.nc")
        >>> mfclock.load("small.nc").attrs["kind"]
        'mc'
    """
    find(source)
    with reading("The dataset" if isinstance(source, xr.Dataset) else str(source)):
        result = source if isinstance(source, xr.Dataset) else _read(Path(source).expanduser())
        _check(result, kinds)
    return result


def _read(path: Path) -> xr.Dataset:
    try:
        # Given a path, HDF5 would lock the file, which some mounts refuse.
        with path.open("rb") as raw, without_dask():
            with h5py.File(raw) as file:  # h5netcdf prints a traceback if it fails while opening
                dict(file.attrs)
            raw.seek(0)
            return xr.load_dataset(
                raw, engine="h5netcdf", decode_timedelta=False, phony_dims="sort"
            )
    except PermissionError:
        raise InputError("may not be read. Check its permissions") from None
    except Exception:  # HDF5 reports damage through many kinds of exception
        raise InputError(
            "is truncated, damaged or not NetCDF-4. Copy it again, or repeat the run that made it"
        ) from None


def _check(result: xr.Dataset, kinds: tuple[str, ...]) -> None:
    version, kind = result.attrs.get("format_version"), str(result.attrs.get("kind"))
    if not isinstance(version, int | np.integer) or "mfclock_version" not in result.attrs:
        raise InputError("is not a result of mfclock. Give a file that mfclock wrote")
    if version > FORMAT_VERSION:
        raise InputError(
            f"has format {version}, and this mfclock reads up to {FORMAT_VERSION}. Upgrade mfclock"
        )
    if kind not in (kinds or KINDS):
        raise InputError(f"is a result of {kind}. Give one of {' or '.join(kinds or KINDS)}")
    for name in ("problem", "settings"):
        try:
            stored = dict(json.loads(result.attrs[name]))
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError(
                f"lacks the attribute {name}. Give the file as mfclock wrote it"
            ) from None
    wanted = ["time", "species"] if stored.get("record") else [*KINDS[kind]]
    if kind in ("mc", "solve") and "species" in result and not stored.get("record"):
        species = result.species.values.tolist()
        wanted += [*(f"marginal_{name}" for name in species), *filter(None, [joint_name(species)])]
    if missing := [name for name in wanted if name not in result]:
        raise InputError(f"lacks {missing[0]}. Give the file as mfclock wrote it")
