"""The view of a result of `hopf`."""

from typing import Any

import numpy as np
import xarray as xr

from ..onsets.names import FOLD, HOPF, PITCHFORK
from ..runs.points import OK
from .drawing import GREY, LINES, colour, label, literal
from .view import Plot, View, tidy

_COLUMNS = ["value", "value_error", "period", "period_error"]
_LOOK = {"ls": LINES["meanfield"], "marker": "o", "color": colour(0)}
_METHODS = {
    "upwind5": "The growth rates are those of the stationary density on a grid.",
    "particles": "The growth rates are from the linear response of particles.",
    "jacobian": "Without noise, the growth rates are eigenvalues of the Jacobian at rest.",
}


def _event(row: Any, name: str, unit: str) -> str:
    at = f"at {name} = {row.value:.5g} ± {row.value_error:.1g}"
    if row.bifurcation == HOPF:
        return f"The rhythm sets in {at}, with a period of {row.period:.4g} {unit} (a Hopf point)."
    if row.bifurcation == FOLD:
        return f"There is a fold {at}: the state vanishes, and the network jumps to another."
    if row.bifurcation == PITCHFORK:
        return f"There is a pitchfork {at}: the state breaks its symmetry, and no rhythm starts."
    return f"There is a transcritical point {at}: another state takes over, and no rhythm starts."


def _growth_plot(result: xr.Dataset, name: str, unit: str) -> Plot:
    def draw(axes: list[Any]) -> None:
        axes[0].axhline(0, color=GREY, lw=0.8)
        axes[0].axvline(float(result.value), color=GREY, lw=0.8)
        axes[0].plot(result.probe, result.growth, **_LOOK)
        axes[0].set(xlabel=label(name, unit), ylabel=literal(f"growth rate (1/{unit})"))

    caption = (
        "The real part of the leading eigenvalue in the first, rough search. The vertical line is "
        "the refined onset."
    )
    return Plot("growth", caption, draw, result[["growth", "frequency"]])


def _boundary_plot(result: xr.Dataset, name: str, along: str, unit: str) -> Plot:
    own, panels = result.sortby(along), {"value": f"{label(name, unit)} at onset"}
    if HOPF in result.bifurcation:
        panels["period"] = literal(f"period at onset ({unit})")

    def draw(axes: list[Any]) -> None:
        for ax, (key, words) in zip(axes, panels.items(), strict=True):
            values = own[key].where(np.isfinite(own[key]))
            ax.errorbar(own[along], values, own[f"{key}_error"], **_LOOK)
            ax.set(xlabel=label(along, unit), ylabel=words)

    caption = "The boundary" + ", and the period on it" * (len(panels) > 1) + "."
    return Plot("boundary", caption, draw, result[_COLUMNS], len(panels))


def view(result: xr.Dataset) -> View:
    name, unit = result.attrs["parameter"], result.attrs.get("time_unit", "h")
    if "bifurcation" not in result:  # format 1
        dims, known = result.status.dims, result.status.values == OK
        result = result.assign(
            bifurcation=(dims, np.where(known, HOPF, "")),
            scheme=(dims, np.where(known, "upwind5", "")),
        )
    table = tidy(result[[*_COLUMNS, "bifurcation", *["status"] * result.value.ndim]])
    keys = (*_COLUMNS, "bifurcation", "scheme", "status")
    summary = {"parameter": name, **{key: result[key].values for key in keys}}
    notes = [words for key, words in _METHODS.items() if key in result.scheme]
    title = f"The onset in {name}"
    if not result.value.dims:
        conclusion = _event(table.iloc[0], name, unit)
        side = "above" if result.slope > 0 else "below"
        fate = "does not exist" if result.bifurcation == FOLD else "is unstable"
        conclusion += f" The stationary state {fate} {side} that value."
        return View(title, conclusion, table, summary, [_growth_plot(result, name, unit)], notes)
    along, found = str(result.value.dims[0]), table[table.status == OK]
    conclusion = f"{title} was found at {len(found)} of {len(table)} values of {along}"
    if len(found):
        conclusion += f", and runs from {found.value.min():.4g} to {found.value.max():.4g}."
    else:
        conclusion += ". The table says why."
    summary[along], plot = result[along].values, _boundary_plot(result, name, along, unit)
    return View(f"{title} along {along}", conclusion, table, summary, [plot], notes)
