"""A fit's posterior as a table of draws, and in the form that ArviZ opens."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..model.scope import unused
from ..runs.results import without_dask

_DIMS = "chain", "draw"


def draws_of(result: xr.Dataset) -> pd.DataFrame:
    """A row for each draw, and a column for each parameter."""
    draws = result.posterior.transpose("draw", "parameter")
    return pd.DataFrame(draws.values, columns=draws.parameter.values.tolist())


def as_inference_data(draws: pd.DataFrame, attrs: Mapping[Any, Any]) -> bytes:
    """The draws are independent, and so make one chain."""
    taken = {*_DIMS, *draws}
    names = [
        unused(f"{name.replace('/', '_')}_parameter", taken)
        if name in _DIMS or "/" in name
        else name
        for name in draws
    ]
    posterior = xr.Dataset(
        {name: (_DIMS, own[None]) for name, own in zip(names, draws.to_numpy().T, strict=True)},
        {"chain": [0], "draw": np.arange(len(draws))},
        {"inference_library": "mfclock", "inference_library_version": attrs["mfclock_version"]}
        | {name: attrs[name] for name in ("verdict", "fit_doubt") if name in attrs},
    )
    with without_dask():
        posterior.to_netcdf(image := io.BytesIO(), engine="h5netcdf", group="posterior")
    return image.getvalue()
