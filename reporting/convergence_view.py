"""The view of a result of `convergence`."""

from typing import Any

import pandas as pd
import xarray as xr

from ..problem import time_unit
from ..runs import results
from .drawing import LINES, literal, log_scale, other
from .view import Plot, View, tidy

_NORMS = {"L1": "L1", "Linf": "L∞"}


def errors_plot(result: xr.Dataset) -> Plot:
    engine, unit = result.attrs["engine"], time_unit(results.problem_of(result))
    across = literal("cell width" if engine == "meanfield" else f"dt ({unit})")

    def draw(axes: list[Any]) -> None:
        for ax, quantity in zip(axes, result.quantity.values, strict=True):
            for k, (norm, words) in enumerate(_NORMS.items()):
                own = result.sel(quantity=quantity, norm=norm)
                text = f"{words}, order {float(own.order):.2f}"
                ax.semilogx(own.spacing, own.error, f"o{LINES[engine]}", color=other(k), label=text)
            ax.set_xticks(result.spacing, [f"{h:.2g}" for h in result.spacing.values])
            ax.set_xticks([], minor=True)
            ax.set(
                xlabel=across, ylabel=literal(f"error of the {quantity.replace('_', ' of ', 1)}")
            )
            log_scale(ax)
            ax.legend()

    return Plot("errors", "Errors at the final time, with fitted orders.", draw, result.error, 3)


def view(result: xr.Dataset) -> View:
    settings, first = results.settings_of(result), result.order[0]
    if result.attrs["engine"] == "meanfield":
        title = f"Convergence of {settings['scheme']} in the mesh"
        against = f"a mesh of {result.attrs['reference']} cells on each axis"
    else:
        title = f"Convergence of {settings['method']} in the time step"
        against = f"steps {result.attrs['reference']} times shorter on the same noise"
    conclusion = f"The error of the {first.quantity.item()} "
    if first.isnull().any():
        conclusion += "is exactly zero, so it has no order."
    else:
        conclusion += f"has order {first[0]:.2f} in L1 and {first[1]:.2f} in L∞, against {against}."
    table = tidy(result.order)
    for spacing in result.spacing.values:
        table[f"error at {spacing:.3g}"] = result.error.sel(spacing=spacing).values.ravel()
    summary: dict[str, Any] = {"order": pd.DataFrame(result.order.to_pandas()).to_dict("index")}
    summary |= {"spacing": result.spacing.values, "errors": tidy(result.error).to_dict("records")}
    return View(title, conclusion, table, summary, [errors_plot(result)])
