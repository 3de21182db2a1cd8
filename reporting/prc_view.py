"""The view of a result of `prc`."""

from typing import Any

import numpy as np
import xarray as xr

from ..resetting.shifts import LOST, OK
from ..runs import results
from .drawing import GREY, INK, colour, literal
from .view import Plot, View, tidy

_COLUMNS = ["shift", "shift_error", "amplitude_ratio", "status"]
_TYPES = {
    1: "The resetting is weak (type 1): each new phase can be reached.",
    0: "The resetting is strong (type 0): the pulse leaves the rhythm near one phase.",
}


def _curve(ax: Any, result: xr.Dataset, values: Any, wrap: float, bars: Any = None) -> None:
    """Unsettled points are open, and the line is broken where it wraps round."""
    phases, sure = result.phase.values, (result.status == OK).values
    jumps = 1 + np.flatnonzero(np.abs(np.diff(values)) > wrap / 2)
    ax.plot(
        np.insert(phases, jumps, np.nan), np.insert(values, jumps, np.nan), color=colour(0), lw=1
    )
    ax.errorbar(phases, values, bars, fmt="o", color=colour(0), ms=3.5, lw=1)
    ax.plot(phases[~sure], values[~sure], "o", color=colour(0), mfc="white", ms=5, zorder=5)
    ax.set(xlabel=literal(f"phase (cycles after the peak of {result.attrs['measured']})"))
    ax.set_xlim(-0.03, 1.03)


def _plot(result: xr.Dataset, unit: str) -> Plot:
    shifts, period, lost = result["shift"].values, float(result.period), result.status == LOST

    def draw(axes: list[Any]) -> None:
        axes[0].axhline(0, color=GREY, lw=0.8)
        _curve(axes[0], result, shifts, period, np.nan_to_num(result.shift_error.values, posinf=0))
        axes[0].plot(result.phase[lost], 0 * result.phase[lost], "x", color=INK)
        axes[0].set_ylabel(literal(f"delay  ←  shift ({unit})  →  advance"))
        axes[1].plot([0, 1], [0, 1], color=GREY, lw=0.8)
        _curve(axes[1], result, (result.phase.values + shifts / period) % 1, 1)
        axes[1].set(ylabel="new phase (cycles)", ylim=(-0.03, 1.03))

    caption = (
        "The phase response curve, and the new phase against the old. Open points have not "
        "settled, and at crosses the rhythm was lost."
    )
    return Plot("response", caption, draw, result[_COLUMNS], 2)


def view(result: xr.Dataset) -> View:
    settings, unit, attrs = results.settings_of(result), result.attrs["time_unit"], result.attrs
    table, kind = tidy(result[_COLUMNS]), float(result.resetting_type)
    words, known = (
        [f"The rhythm has a period of {float(result.period):.4g} {unit}."],
        table[table.status == OK],
    )
    for name, sign in (("advance", 1), ("delay", -1)):
        if len(own := known[~(sign * known["shift"] <= known.shift_error.fillna(0))]):
            row = own.loc[(sign * own["shift"]).idxmax()]
            error = f" ± {row.shift_error:.1g}" * bool(np.isfinite(row.shift_error))
            size = f"{sign * row['shift']:.3g}{error} {unit}"
            words.append(f"The greatest {name} is {size}, at phase {row.phase:.3g}.")
    if len(words) == 1 and len(known):
        words.append("No shift is greater than its error.")
    unclear = "Whether the resetting is of type 0 or 1 cannot be told; more --phases may tell."
    words.append(unclear if np.isnan(kind) else _TYPES[int(kind)])
    if "N" in attrs:
        runs, N = int(attrs["runs"]), int(attrs["N"])
        who = f"{runs:,} network{'s' * (runs > 1)} of {N:,} neuron{'s' * (N > 1)}"
    else:
        who = "one noise-free cell"
        words.append("For a network with its noise and spreads, give --N.")
    title = f"The response of {who} to {settings['pulse']} for {settings['length']:g} {unit}"
    summary = {name: result[name].values for name in ("phase", *_COLUMNS)}
    summary |= {name: result[name].item() for name in ("period", "settled", "resetting_type")}
    return View(title, " ".join(words), table, summary, [_plot(result, unit)])
