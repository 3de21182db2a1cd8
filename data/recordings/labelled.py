"""A recording as an xarray DataArray."""

from typing import Any

import numpy as np
import xarray as xr

from ...base import InputError, flag
from .. import units
from .columns import Recording
from .reading import distinct, recording_of, summary
from .wishes import Wishes


def _as_it_is(source: xr.DataArray, wishes: Wishes) -> Recording:
    """Its names say what is what, so nothing is left out."""
    for name in wishes.given:
        raise InputError(f"A DataArray has its own times and series. Drop {flag(name)}.")
    source, unit = source.transpose("time", ...), source.time.attrs.get("units", units.HOURS)
    if not (count := units.per_hour(units.symbol(unit))):
        raise InputError(
            f"The times of the DataArray are in {unit!r:.40}. Give times in one of {units.KNOWN}, "
            "or the whole result that they are from."
        )
    times, values = source.time.values / count, np.asarray(source.values, float)
    if len(times) < 2 or not (np.diff(times) > 0).all() or not np.isfinite(times).all():
        raise InputError("The DataArray needs two times or more, that rise. Sort it by time.")
    if not values.size or np.isinf(values).any():
        raise InputError("The DataArray needs finite values. Give a gap as NaN.")
    names = source[source.dims[1]].values.tolist() if source.ndim > 1 else [source.name or 1]
    groups = [*map(str, np.atleast_1d(source.group))] if "group" in source.coords else None
    return distinct(
        Recording(times, values.reshape(len(times), -1), [*map(str, names)], groups, [])
    )


def labelled(source: Any, wishes: Wishes) -> xr.DataArray:
    if isinstance(source, xr.DataArray) and source.ndim > 2:
        raise InputError(
            f"The DataArray has the dimensions {', '.join(map(str, source.dims))}. Select until "
            "time and one other are left."
        )
    if not isinstance(source, xr.DataArray):
        found, label = recording_of(source, wishes)
    elif "time" in source.indexes and source.time.dtype.kind in "fiu":
        found, label = _as_it_is(source, wishes), source.attrs.get("source", "The array")
    else:
        table = source.transpose("time", ..., missing_dims="ignore").to_pandas()
        found, label = recording_of(table, wishes)
    coordinates: dict[str, Any] = {"time": ("time", found.times, {"units": units.HOURS})}
    coordinates["series"] = found.names
    coordinates |= {"group": ("series", found.groups)} if found.groups else {}
    words = " ".join([f"{label} has {summary(found)}", *found.remarks])
    attrs = {"source": label, "read": words}
    return xr.DataArray(found.values, coordinates, ("time", "series"), "recording", attrs)
