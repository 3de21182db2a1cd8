"""The view of a result of `hopf`."""

from typing import Any

import xarray as xr

from ..runs.points import OK
from .drawing import COLOURS, LINES, label
from .view import Plot, View, tidy

_COLUMNS = ["value", "value_error", "period", "period_error"]
_LOOK = {"ls": LINES["meanfield"], "marker": "o", "color": COLOURS["x"]}


def view(result: xr.Dataset) -> View:
    name = result.attrs["parameter"]
    table = tidy(result[[*_COLUMNS, "status"] if result.value.dims else _COLUMNS])
    summary = {"parameter": name, **{key: result[key].values for key in (*_COLUMNS, "status")}}
    if not result.value.dims:

        def growth(axes: list[Any]) -> None:
            axes[0].axhline(0, color="#999999", lw=0.8)
            axes[0].axvline(float(result.value), color="#999999", lw=0.8)
            axes[0].plot(result.probe, result.growth, **_LOOK)
            axes[0].set(xlabel=label(name), ylabel="growth rate (1/h)")

        row = table.iloc[0]
        conclusion = (
            f"The rhythm sets in at {name} = {row.value:.5g} ± {row.value_error:.1g}, with a "
            f"period of {row.period:.2f} h. "
            "The stationary state is unstable "
            f"{'above' if result.slope > 0 else 'below'} that value."
        )
        caption = (
            "The real part of the leading eigenvalue on the coarse grid. The vertical line is "
            "the refined onset."
        )
        return View(
            f"The onset of the rhythm in {name}",
            conclusion,
            table,
            summary,
            [Plot("growth", caption, growth, result[["growth", "frequency"]])],
        )
    along = str(result.value.dims[0])

    def boundary(axes: list[Any]) -> None:
        own = result.sortby(along)
        for ax, key, words in zip(
            axes,
            ("value", "period"),
            (f"{label(name)} at onset", "period at onset (h)"),
            strict=True,
        ):
            ax.errorbar(own[along], own[key], own[f"{key}_error"], **_LOOK)
            ax.set(xlabel=label(along), ylabel=words)

    found = table[table.status == OK]
    conclusion = f"The onset in {name} was found at {len(found)} of {len(table)} values of {along}"
    conclusion += (
        f", and runs from {found.value.min():.4g} to {found.value.max():.4g}."
        if len(found)
        else ". The table says why."
    )
    plot = Plot(
        "boundary",
        "The boundary of the rhythm, and the period on it.",
        boundary,
        result[_COLUMNS],
        2,
    )
    return View(
        f"The onset in {name} along {along}",
        conclusion,
        table,
        summary | {along: result[along].values},
        [plot],
    )
