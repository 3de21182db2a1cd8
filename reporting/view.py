"""What is said and drawn of a result, whatever the medium."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr


@dataclass(frozen=True)
class Plot:
    """`draw` gets a flat list of axes. It is called only if the figure is wanted."""

    name: str
    caption: str
    draw: Callable[[list[Any]], object]
    data: xr.Dataset | xr.DataArray
    panels: int = 1
    columns: int = 3

    def table(self) -> pd.DataFrame:
        return tidy(self.data)


@dataclass(frozen=True)
class View:
    """A result as people see it: `summary` is its JSON, and the rest is printed or on its page."""

    title: str
    conclusion: str
    table: pd.DataFrame
    summary: dict[str, Any]
    plots: Sequence[Plot]
    notes: Sequence[str] = ()
    read: str = ""  # how a user's file was understood
    command: str = ""  # that carries on from the result, on one line


def tidy(data: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """One row for each point, and one column for each coordinate and variable."""
    data = data.to_dataset() if isinstance(data, xr.DataArray) else data
    if not data.dims:
        return pd.DataFrame([{name: variable.item() for name, variable in data.items()}])
    return data.to_dataframe().reset_index()


def by_species(values: xr.DataArray) -> dict[str, Any]:
    """Or by observable."""
    return dict(zip(values[values.dims[0]].values.tolist(), values.values.tolist(), strict=True))
