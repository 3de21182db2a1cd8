"""Result files: NetCDF that plain `xarray.open_dataset` reads, with their provenance inside."""

import contextlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..base.validation import reading
from ..base.version import FORMAT_VERSION, VERSION
from ..formula.arithmetic import Array
from ..model.drifts import SPECIES
from ..model.problem import Problem
from ..model.walls import WALLS
from .atomic import write_bytes
from .output import PathLike, find

Source: TypeAlias = xr.Dataset | PathLike

_DENSITIES = ("marginal_x", "marginal_y", "marginal_z", "joint_xz")
# Each kind of result, named after its command, with variables that it always has.
KINDS = {
    "mc": ("means", "variances", "run_means", "means_stderr", *_DENSITIES),
    "solve": ("means", "variances", "mass", "min_density", *_DENSITIES),
    "compare": ("kl", "mean_error_l1", "mean_error_linf"),
    "chaos": ("value", "slope"),
    "convergence": ("error", "order"),
    "sweep": ("status", "period"),
    "hopf": ("value", "period"),
}


def stamp(
    result: xr.Dataset,
    kind: str,
    problem: Problem,
    settings: Mapping[str, Any],
    extra: Mapping[str, Any],
) -> xr.Dataset:
    """Record all that is needed to compute a result again."""
    result.attrs = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "mfclock_version": VERSION,
        "problem": problem.model_dump_json(),
        "settings": json.dumps(settings),
        **{name: getattr(problem, name) for name in ("alpha", "hill", "K", "D", "tau", "t_final")},
        **extra,
    }
    for name in ("time", "density_time"):
        if name in result.coords:
            result[name].attrs["units"] = "h"
    return result


def bin_edges(problem: Problem, bins: int) -> Array:
    """[species, bins + 1]: both engines give their densities on these."""
    return np.linspace(problem.low, problem.high, bins + 1).T


def coordinates(problem: Problem, times: Array, bins: int) -> dict[str, Any]:
    """The coordinates that both engines share."""
    shared: dict[str, Any] = {"time": times, "species": list(SPECIES), "wall": list(WALLS)}
    if bins:
        edges = bin_edges(problem, bins)
        shared |= dict(zip(SPECIES, (edges[:, 1:] + edges[:, :-1]) / 2, strict=True))
    if problem.populations:
        shared["population"] = [population.name for population in problem.populations]
    return shared


def problem_of(result: Source) -> Problem:
    """The problem that a result solves."""
    return Problem(**json.loads(load(result).attrs["problem"]))


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


def _without_dask() -> contextlib.AbstractContextManager[Any]:
    """If a Dask client exists, xarray asks its scheduler for a lock, which fails for a buffer."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else contextlib.nullcontext()


def save(result: xr.Dataset, path: Path) -> None:
    """HDF5 builds the file in memory, because it cannot recover from a full disk."""
    packed = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        name: packed if "joint_xz" in str(name) else {"fletcher32": True}
        for name, variable in result.variables.items()
        if variable.dtype.kind in "fi" and variable.size > 1
    }
    with _without_dask():
        write_bytes(path, result.to_netcdf(engine="h5netcdf", encoding=encoding))


def load(source: Source, *kinds: str) -> xr.Dataset:
    """Read a result file, and check that it is whole and, if kinds are given, one of them.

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
        with path.open("rb") as raw, _without_dask():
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
    missing = [name for name in KINDS[kind] if name not in result]
    for name in ("problem", "settings"):
        try:
            dict(json.loads(result.attrs[name]))
        except (KeyError, TypeError, ValueError, RecursionError):
            missing.append(f"the attribute {name}")
    if missing:
        raise InputError(f"lacks {missing[0]}. Give the file as mfclock wrote it")


def pooled(means: Array, variances: Array, shares: Array, axis: int) -> tuple[Array, Array]:
    """The mean and variance of a mixture, whose parts lie along an axis."""
    mean = np.average(means, axis, shares, keepdims=True)
    return mean.squeeze(axis), np.average(variances + (means - mean) ** 2, axis, shares)
