"""The view of a result of `hopf`."""

from typing import Any

import numpy as np
import xarray as xr

from ..onsets.names import HOPF, PITCHFORK
from ..runs.points import OK
from .drawing import COLOURS, LINES, label, literal
from .view import Plot, View, tidy

_COLUMNS = ["value", "value_error", "period", "period_error"]
_LOOK = {"ls": LINES["meanfield"], "marker": "o", "color": COLOURS["x"]}


_METHODS = {
    "upwind5": "The growth rates are eigenvalues about the stationary density on a grid.",
    "particles": "The growth rates are from the linear response of particles.",
    "jacobian": "Without noise, the growth rates are eigenvalues of the Jacobian at rest.",
}


def _event(row: Any, name: str, unit: str) -> str:
    at = f"at {name} = {row.value:.5g} ± {row.value_error:.1g}"
    if row.bifurcation == HOPF:
        return f"The rhythm sets in {at}, with a period of {row.period:.4g} {unit} (a Hopf point)."
    if row.bifurcation == PITCHFORK:
        return f"There is a pitchfork {at}: the state breaks its symmetry, and no rhythm starts."
    return f"There is a transcritical point {at}: another state takes over, and no rhythm starts."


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
    if not result.value.dims:

        def growth(axes: list[Any]) -> None:
            axes[0].axhline(0, color="#999999", lw=0.8)
            axes[0].axvline(float(result.value), color="#999999", lw=0.8)
            axes[0].plot(result.probe, result.growth, **_LOOK)
            axes[0].set(xlabel=label(name, unit), ylabel=literal(f"growth rate (1/{unit})"))

        conclusion = (
            f"{_event(table.iloc[0], name, unit)} The stationary state is unstable "
            f"{'above' if result.slope > 0 else 'below'} that value."
        )
        caption = (
            "The real part of the leading eigenvalue in the first, rough search. The vertical "
            "line is the refined onset."
        )
        return View(
            f"The onset in {name}",
            conclusion,
            table,
            summary,
            [Plot("growth", caption, growth, result[["growth", "frequency"]])],
            notes,
        )
    along = str(result.value.dims[0])

    panels = {"value": f"{label(name, unit)} at onset"}
    if HOPF in result.bifurcation:
        panels["period"] = literal(f"period at onset ({unit})")

    def boundary(axes: list[Any]) -> None:
        own = result.sortby(along)
        for ax, (key, words) in zip(axes, panels.items(), strict=True):
            ax.errorbar(
                own[along], own[key].where(np.isfinite(own[key])), own[f"{key}_error"], **_LOOK
            )
            ax.set(xlabel=label(along, unit), ylabel=words)

    found = table[table.status == OK]
    conclusion = f"The onset in {name} was found at {len(found)} of {len(table)} values of {along}"
    conclusion += (
        f", and runs from {found.value.min():.4g} to {found.value.max():.4g}."
        if len(found)
        else ". The table says why."
    )
    plot = Plot(
        "boundary",
        "The boundary" + ", and the period on it" * (len(panels) > 1) + ".",
        boundary,
        result[_COLUMNS],
        len(panels),
    )
    return View(
        f"The onset in {name} along {along}",
        conclusion,
        table,
        summary | {along: result[along].values},
        [plot],
        notes,
    )
