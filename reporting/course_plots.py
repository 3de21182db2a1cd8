"""Figures of a model's variables over time, for a few of them or for many."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from .drawing import LINES, colour, heat, literal, occupied, other, time_label, unit_of
from .view import Plot

MOST_PANELS = 24
_MOST_LINES = 6


def _shown(count: int) -> str:
    return f" Of {count}, the first {MOST_PANELS} are drawn." * (count > MOST_PANELS)


def _columns(count: int) -> int:
    return 2 if count == 4 else 4 if count > 6 else 3


def broken(values: xr.DataArray, period: float) -> tuple[Array, Array]:
    """Times and values, with a gap where an angle passes its period."""
    jumps = 1 + np.flatnonzero(np.abs(np.diff(values.values)) > (period or math.inf) / 2)
    return np.insert(values.time.values, jumps, np.nan), np.insert(values.values, jumps, np.nan)


def each_apart(
    name: str,
    caption: str,
    values: xr.DataArray,
    reach: xr.DataArray | None = None,
    periods: Array | None = None,
    style: str = "-",
) -> Plot:
    """A panel for each variable or observable, since their scales differ."""
    dim = values.dims[1]
    keys = values[dim].values[:MOST_PANELS]

    def draw(axes: list[Any]) -> None:
        for k, (ax, key) in enumerate(zip(axes, keys, strict=True)):
            own = values[:, k]
            ax.plot(
                *broken(own, 0 if periods is None else periods[k]), style, color=colour(k), lw=1.2
            )
            if reach is not None and (periods is None or not periods[k]):
                band = own - reach[:, k], own + reach[:, k]
                ax.fill_between(values.time, *band, color=colour(k), alpha=0.2, lw=0)
            ax.set(xlabel=time_label(values), ylabel=literal(key))

    return Plot(
        name, caption + _shown(values.sizes[dim]), draw, values, len(keys), _columns(len(keys))
    )


def marginal(result: xr.Dataset, axis: int, engine: str) -> Plot:
    name = str(result.species.values[axis])
    density = result[f"marginal_{name}"]
    dim = str(density.dims[1])

    def draw(axes: list[Any]) -> None:
        heat(axes[0], density, "time", dim)
        axes[0].set_ylim(occupied(density, dim))
        for index, alpha in ((0, 0.35), (-1, 1)):
            when = literal(f"{float(result.time[index]):g} {unit_of(result)}")
            axes[1].plot(
                result[dim],
                density[index],
                LINES[engine],
                color=colour(axis),
                alpha=alpha,
                label=when,
            )
        top = min(float(density[[0, -1]].max()), 3 * float(density[-1].max()))
        axes[1].set(
            xlabel=literal(name),
            ylabel="density",
            xlim=occupied(density, dim),
            ylim=(0, 1.05 * top),
        )
        axes[1].legend()

    caption = f"The density of {name} over time, and at the start and the end."
    return Plot(f"marginal_{name}", caption, draw, density, 2)


def marginals(result: xr.Dataset) -> Plot:
    """In one figure. Its table has the final time alone."""
    names = result.species.values[:MOST_PANELS].tolist()
    densities = [result[f"marginal_{name}"] for name in names]

    def draw(axes: list[Any]) -> None:
        for ax, density in zip(axes, densities, strict=True):
            heat(ax, density, "time", dim := str(density.dims[1]), bar=None)
            ax.set_ylim(occupied(density, dim))

    columns = {
        "value": (("species", "bin"), [density[density.dims[1]].values for density in densities]),
        "final_density": (("species", "bin"), [density[-1].values for density in densities]),
    }
    caption = "The density of each variable over time; darker is denser." + _shown(
        result.sizes["species"]
    )
    data = xr.Dataset(columns, {"species": names})
    return Plot("marginals", caption, draw, data, len(names), _columns(len(names)))


def joint(density: xr.DataArray) -> Plot:
    last = density.isel(time=-1)
    across, up = map(str, last.dims)

    def draw(axes: list[Any]) -> None:
        heat(axes[0], last, across, up)
        axes[0].set(xlim=occupied(last, across), ylim=occupied(last, up))

    names = " and ".join(name.removesuffix(".bin") for name in (across, up))
    caption = f"The joint density of {names} at {float(last.time):g} {unit_of(density)}."
    return Plot(str(density.name), caption, draw, last)


def several(
    name: str, caption: str, values: xr.DataArray, dim: str, engine: str, period: float
) -> Plot:
    """The first variable of some runs, populations or neurons."""
    values = values.isel({dim: slice(_MOST_LINES), "species": 0})
    prefix = {"run": "run ", "traced": "neuron "}.get(dim, "")

    def draw(axes: list[Any]) -> None:
        for k, key in enumerate(values[dim].values):
            line = broken(values.isel({dim: k}), period)
            axes[0].plot(
                *line, LINES[engine], color=other(k), label=literal(f"{prefix}{key}"), lw=1
            )
        what = "mean of " * (dim != "traced") + values.species.item()
        axes[0].set(xlabel=time_label(values), ylabel=literal(what))
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))

    return Plot(name, caption, draw, values)
