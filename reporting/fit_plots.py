"""The figures of a fit."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..formula.arithmetic import Array
from .drawing import GREY, INK, colour, label, legend_above, literal
from .view import Plot

_MOST_PAIRED, _TRACES, _MOST_SUMMARIES = 8, 5, 20
_FAR = 5  # standard deviations, beyond which the axis is logarithmic
_RECORDED, _FITTED, _MISSED = INK, colour(0), colour(3)


def span_of(result: xr.Dataset, summary: int) -> str:
    start = float(result.summary_stretch[summary])
    return f"{start:.5g} to {float(result.stretch_stop.sel(stretch=start)):.5g} h"


def _mark_splits(ax: Any, result: xr.Dataset) -> None:
    for time in np.union1d(result.stretch[1:], result.stretch_stop[:-1]):
        ax.axvline(time, color=GREY, lw=0.8, ls=":")
    ax.set(xlabel="time (h)", xlim=result.time.values[[0, -1]])


def _pairs(result: xr.Dataset) -> Plot:
    shown = result.isel(
        parameter=np.sort(np.argsort(~result.identified.values, stable=True)[:_MOST_PAIRED])
    )
    count = shown.sizes["parameter"]

    def draw(axes: list[Any]) -> None:
        import seaborn

        side = min(2.2 * count, 11) if count > 1 else 4
        axes[0].figure.set_size_inches(side, 0.85 * side)
        for (row, column), ax in zip(itertools.product(range(count), repeat=2), axes, strict=True):
            x, y = (shown.isel(parameter=k) for k in (column, row))
            if column > row:
                ax.remove()
                continue
            # A logarithmic axis over less than a decade would have too few labels.
            logs = [bool(p.prior_log and p.high > 10 * p.low) for p in (x, y)]
            look = {"x": x.posterior.values, "ax": ax, "bins": 30, "color": _FITTED}
            if row == column:
                seaborn.histplot(**look, log_scale=logs[0], element="step", alpha=0.4)
                ax.axvline(float(x.value), color=INK, lw=1)
                for end in (x.low, x.high):
                    ax.axvline(float(end), color=INK, lw=0.8, ls="--")
                ax.set(yticks=[], ylabel="")
                ax.spines["left"].set_visible(False)
                title = label(x.parameter.item()) + ", not identified" * (not x.identified)
                ax.set_title(title, fontsize="medium")
            else:
                seaborn.histplot(**look, y=y.posterior.values, log_scale=tuple(logs))
                ax.set_ylabel(label(y.parameter.item()) if column == 0 else "")
                ax.tick_params(labelleft=column == 0)
            if not logs[0]:
                ax.locator_params("x", nbins=3)
            ax.set_xlabel(label(x.parameter.item()) if row == count - 1 else "")
        if not result.trusted:
            axes[0].figure.suptitle("Not to be trusted", color=_MISSED)

    caption = (
        "The posterior of each parameter, with its median and its 95% interval, and of each pair. "
        "A slanted cloud is a trade-off."
    )
    return Plot("posterior", caption, draw, shown.posterior, count**2, count)


def _rhythms(result: xr.Dataset) -> Array:
    """The examples less a running mean over one cycle, in their own standard deviations."""
    cycle = round(result.attrs["reference_period"] / float(np.median(np.diff(result.bin))))
    found = []
    for values in result.examples.values:
        table = pd.DataFrame(values)
        table -= table.rolling(cycle, center=True, min_periods=1).mean()
        found.append(table / table.std().where(lambda each: each > 0))
    return np.array(found)


def _side_by_side(result: xr.Dataset) -> Plot:
    data, times = result.examples.copy(data=_rhythms(result)), result.bin.values

    def draw(axes: list[Any]) -> None:
        count, shown = data.sizes["example"], data.sizes["cell"]
        rows = "series" if shown == result.sizes["series"] else f"{shown} of the series"
        for k, values in enumerate(data.values):
            above, below = axes[k], axes[count + k]
            cells = np.arange(1, values.shape[1] + 1)
            look = {"cmap": "vlag", "vmin": -2.5, "vmax": 2.5, "rasterized": True}
            mesh = above.pcolormesh(times, cells, values.T, **look)
            above.set(title=data.example.values[k], ylabel=rows, facecolor="0.75")
            above.invert_yaxis()
            above.locator_params("y", integer=True)
            some = np.unique(np.linspace(0, len(cells) - 1, _TRACES).astype(int))
            lines = values[:, some] - 5 * np.arange(len(some))
            below.plot(times, lines, lw=0.8, color=_FITTED if k else _RECORDED)
            below.set(yticks=-5 * np.arange(len(some)), yticklabels=some + 1, ylabel=rows)
            _mark_splits(above, result)
            _mark_splits(below, result)
        above.figure.colorbar(mesh, ax=above, label="signal less its trend (SD)", extend="both")

    caption = (
        "The recording beside two networks from the fit, which were given its gaps, decay and "
        "measurement noise. They should look alike in kind. A single cell, and the time of day of "
        "the peaks, need not agree."
    )
    return Plot("simulations", caption, draw, data, 2 * data.sizes["example"])


def _synchrony(result: xr.Dataset) -> Plot:
    data = result[[str(name) for name in result.data_vars if "synchrony" in str(name)]]

    def draw(axes: list[Any]) -> None:
        stretch = result.stretch.values.searchsorted(data.window.values, "right")
        for k, number in enumerate(np.unique(stretch)):
            own, hidden = data.isel(window=stretch == number), "_" * bool(k)
            ends = own.fitted_synchrony_low, own.fitted_synchrony_high
            look = {"color": _FITTED, "alpha": 0.3, "lw": 2}
            axes[0].fill_between(own.window, *ends, label=f"{hidden}95% of fitted networks", **look)
            look = {"color": _RECORDED, "label": f"{hidden}recording"}
            axes[0].plot(own.window, own.recorded_synchrony, ".-", **look)
        _mark_splits(axes[0], result)
        axes[0].set(ylabel="synchrony", ylim=(0, 1.02))
        legend_above(axes[0], 2)

    caption = "Synchrony in windows of two cycles. Dotted lines are where the conditions change."
    return Plot("synchrony", caption, draw, data)


def _check(result: xr.Dataset) -> Plot:
    names = [str(name) for name, each in result.data_vars.items() if each.dims == ("summary",)]
    worst = np.argsort(-np.abs(result.deviation.values), stable=True)[:_MOST_SUMMARIES]

    def draw(axes: list[Any]) -> None:
        ax, deviations, rows = axes[0], result.deviation.values[worst], np.arange(len(worst))
        ax.figure.set_size_inches(7.5, 1.2 + 0.22 * len(rows))
        ax.axvspan(-1.96, 1.96, color=_FITTED, alpha=0.3, lw=0)
        colours = np.where(result.reproduced.values[worst], _RECORDED, _MISSED)
        ax.scatter(deviations, rows, c=colours, zorder=3)
        labels = [literal(f"{result.summary_name.values[k]}, {span_of(result, k)}") for k in worst]
        reach = 1.2 * max(np.abs(deviations).max(), 3.5)
        if reach > 2 * _FAR:
            ax.set_xscale("symlog", linthresh=_FAR, linscale=0.7)
            ticks = [-1000, -100, -20, -_FAR, 0, _FAR, 20, 100, 1000]
            ax.set_xticks(ticks, [*map(str, ticks)])
        ax.set(yticks=rows, yticklabels=labels, ylim=(len(rows) - 0.5, -0.5), xlim=(-reach, reach))
        ax.set_xlabel("recording less fitted networks (SD)")
        ax.grid(axis="y", color="0.9")

    caption = (
        f"The model check: the {len(worst)} of {result.sizes['summary']} summaries in which the "
        "recording is furthest from the fitted networks. The band holds 95% of those, so one "
        "summary in twenty lies outside by chance. Orange marks what the model cannot reproduce."
    )
    return Plot("model-check", caption, draw, result[names])


def fit_plots(result: xr.Dataset) -> list[Plot]:
    is_checked = bool(np.isfinite(result.p_value))
    plots = [_pairs(result), _side_by_side(result)]
    plots += [_synchrony(result)] * bool(is_checked and result.attrs["cells"] > 2)
    return plots + ([_check(result)] if is_checked else [])
