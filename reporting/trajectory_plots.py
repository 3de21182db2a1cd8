"""Figures of a model's variables and their densities over time, for a few of them or for many."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..runs import results
from . import drawing
from .drawing import GREY, LINES, colour, heat, literal, other, time_label, unit_of
from .view import Plot

_MOST_PANELS, _MOST_LINES = 24, 6
_PREFIXES = {"run": "run ", "tracked": "run ", "traced": "neuron "}


def _shown(count: int) -> str:
    return f" Of {count}, the first {_MOST_PANELS} are drawn." * (count > _MOST_PANELS)


def _columns(count: int) -> int:
    return 2 if count == 4 else 4 if count > 6 else 3


def broken(values: xr.DataArray, period: float) -> tuple[Array, Array]:
    """Times and values, with a gap where an angle passes its period."""
    jumps = 1 + np.flatnonzero(np.abs(np.diff(values.values)) > (period or math.inf) / 2)
    return np.insert(values.time.values, jumps, np.nan), np.insert(values.values, jumps, np.nan)


def variables(
    axes: list[Any],
    values: xr.DataArray,
    engine: str,
    band: xr.DataArray | None = None,
    periods: Array | None = None,
) -> None:
    """[time, variable], each in its colour and on its entry of `axes`, give or take `band`."""
    for k, (ax, own) in enumerate(zip(axes, values.T, strict=False)):
        name, period = literal(own[values.dims[1]].item()), 0 if periods is None else periods[k]
        ax.plot(*broken(own, period), LINES[engine], color=colour(k), label=name)
        if band is not None and not period:
            ends = own - band[:, k], own + band[:, k]
            ax.fill_between(values.time, *ends, color=colour(k), alpha=0.2, lw=0)
        what = {"means": "mean of ", "variances": "variance of "}.get(str(values.name), "")
        ax.set(xlabel=time_label(values), ylabel=what + name)


def together(
    ax: Any, values: xr.DataArray, engine: str, what: str, band: xr.DataArray | None = None
) -> None:
    """Variables that share a unit, in one panel."""
    variables([ax] * values.shape[1], values, engine, band)
    ax.set_ylabel(what)
    drawing.legend_above(ax, values.shape[1])


def each_apart(
    name: str,
    caption: str,
    values: xr.DataArray,
    engine: str = "particles",
    band: xr.DataArray | None = None,
    periods: Array | None = None,
) -> Plot:
    """A panel for each variable or observable, since their scales differ."""

    def draw(axes: list[Any]) -> None:
        variables(axes, values, engine, band, periods)

    panels = min(values.shape[1], _MOST_PANELS)
    return Plot(name, caption + _shown(values.shape[1]), draw, values, panels, _columns(panels))


def several(
    name: str, caption: str, values: xr.DataArray, engine: str, period: float = 0, **axis: Any
) -> Plot:
    """A line for each of the first runs, populations or neurons. `axis` has labels and limits."""
    (dim,) = (str(dim) for dim in values.dims if dim != "time")
    values = values.isel({dim: slice(_MOST_LINES)})

    def draw(axes: list[Any]) -> None:
        for k, own in enumerate(values.transpose(dim, "time")):
            text = literal(f"{_PREFIXES.get(dim, '')}{own[dim].item()}")
            axes[0].plot(*broken(own, period), LINES[engine], color=other(k), label=text)
        axes[0].set(xlabel=time_label(values), **axis)
        drawing.legend_beside(axes[0])

    return Plot(name, caption, draw, values)


def marginal(result: xr.Dataset, axis: int, engine: str) -> Plot:
    name = str(result.species.values[axis])
    density, edges = result[f"marginal_{name}"], results.edges_of(result, axis)

    def draw(axes: list[Any]) -> None:
        heat(axes[0], density)
        for own, shade in ((density[0], GREY), (density[-1], colour(axis))):
            when = literal(f"{float(own.time):g} {unit_of(result)}")
            drawing.distribution(axes[1], own, edges, engine, color=shade, label=when)
        top = min(float(density[[0, -1]].max()), 3 * float(density[-1].max()))
        axes[1].set(xlim=axes[0].get_ylim(), ylim=(0, 1.05 * top))
        axes[1].legend()

    caption = f"The density of {name} over time, and at the start and the end."
    return Plot(f"marginal_{name}", caption, draw, density, 2)


def marginals(result: xr.Dataset) -> Plot:
    """In one figure. Its table has the final time alone."""
    names = result.species.values[:_MOST_PANELS].tolist()
    densities = [result[f"marginal_{name}"] for name in names]

    def draw(axes: list[Any]) -> None:
        for ax, density in zip(axes, densities, strict=True):
            heat(ax, density, bar=False)

    columns = {
        "value": (("species", "bin"), [density[density.dims[1]].values for density in densities]),
        "final_density": (("species", "bin"), [density[-1].values for density in densities]),
    }
    caption = (
        f"The density of each variable over time; darker is denser.{_shown(result.species.size)}"
    )
    data = xr.Dataset(columns, {"species": names})
    return Plot("marginals", caption, draw, data, len(names), _columns(len(names)))


def joint(density: xr.DataArray) -> Plot:
    last = density.isel(time=-1)
    names = " and ".join(str(name).removesuffix(".bin") for name in last.dims)
    caption = f"The joint density of {names} at {float(last.time):g} {unit_of(density)}."
    return Plot(str(density.name), caption, lambda axes: heat(axes[0], last), last)
