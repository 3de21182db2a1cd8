"""The view of a result of `chaos`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..compare.settings import ABOVE_FLOOR, SPARSE, metrics_of
from ..problem import system_of
from ..runs import results
from .drawing import FLOORS, GREY, colour, literal, log_scale
from .view import Plot, View, tidy

_DRAWN = 4  # variables
_FAR_BELOW = 1e-4  # of the least value: a floor that would flatten the points if it were drawn
_LABELS = {
    "coupling_mse": "mean-square distance to twin",
    "mean_variance": "variance of a network's mean {}",
    "pair_covariance": "covariance of two neurons' {}",
    "kl": "KL of {}",
    "kl_twin": "KL of {}, by twins",
    "mean_error_l1": "L1 error of the mean of {}",
    "mean_error_linf": "L∞ error of the mean of {}",
    "bias": "bias of mean {}, by twins",
    "wasserstein": "Wasserstein-1 of {}",
}
_FIGURES = {  # a caption, and the measures that are drawn for each variable
    "kl": ("KL of the marginals: plain, and with twins as a control.", "kl", "kl_twin"),
    "means": (
        "Relative errors of the means over time.",
        "mean_error_l1",
        "mean_error_linf",
        "bias",
    ),
    "wasserstein": ("Wasserstein distances of the marginals.", "wasserstein"),
}


def _species(result: xr.Dataset) -> list[str]:
    return system_of(results.problem_of(result)).species


def _panel(ax: Any, own: xr.Dataset, words: str, shade: str) -> None:
    (along,) = own.value.dims
    N, value, used = own[along].values, own.value.values, own.fitted.values
    ax.vlines(N[used], own.low[used], own.high[used], color=shade, lw=1)
    ax.plot(N[used], value[used], "o", color=shade)
    floored = ~used & (value > 0)
    ax.plot(N[floored], value[floored], "o", color=shade, mfc="white")
    title = "on the floor: no fit"
    if np.isfinite(own.slope):
        centre = np.exp(np.log([N[used], value[used]]).mean(axis=1))
        ax.plot(N[used], centre[1] * (N[used] / centre[0]) ** float(own.slope), color=shade, lw=1)
        title = f"slope {own.slope:.2f} ({own.slope_low:.2f} to {own.slope_high:.2f})"
    if np.isfinite(own.theory):
        title += f"\ntheory {own.theory:g}"
    for source, style in FLOORS.items():
        floor = own.floor.sel(source=source)
        if (floor > 0).all() and not floor.max() < _FAR_BELOW * value.min():
            ax.plot(N, floor, ls=style, color=GREY, lw=1, label=source)
    ax.set(xscale="log", xlabel=along, ylabel=words, title=title)
    ax.xaxis.set_minor_formatter("")
    ax.set_xticks(N[:: -(-len(N) // 5)], [f"{size:,}" for size in N[:: -(-len(N) // 5)]])
    log_scale(ax)


def rates_plot(result: xr.Dataset, name: str, caption: str, metrics: Sequence[str]) -> Plot:
    problem, species = results.problem_of(result), _species(result)

    def draw(axes: list[Any]) -> None:
        for ax, metric in zip(axes, metrics, strict=True):
            key, axis = metrics_of(problem)[metric]
            words = literal(_LABELS[key].format(species[axis]))
            _panel(ax, result.sel(metric=metric), words, colour(axis))
        if axes[0].get_legend_handles_labels()[0]:
            axes[0].legend(fontsize="small")

    chosen = result.sel(metric=list(metrics))
    data = chosen[["value", "low", "high", "fitted"]].merge(chosen.floor.to_dataset("source"))
    caption += " Grey lines are floors; open points lie on them, and are not fitted."
    columns = 4 if len(metrics) % 4 == 0 and len(species) > 3 else 3
    return Plot(name, caption, draw, data, len(metrics), columns)


def for_species(result: xr.Dataset, *keys: str) -> list[str]:
    """The metrics of the variables that are drawn."""
    return [f"{key}_{name}" for key in keys for name in _species(result)[:_DRAWN]]


def view(result: xr.Dataset) -> View:
    table = tidy(result[["slope", "slope_low", "slope_high", "theory"]])
    along = str(result.value.dims[1])
    table["left out"] = [
        ", ".join(map(str, result[along][~used].values)) or "none" for used in result.fitted
    ]
    slopes = dict(zip(table.metric, table.slope, strict=True))
    parts = [
        f"{words} falls as {along}^{slopes[key]:.2f}"
        if np.isfinite(slopes[key])
        else f"{words} is below its floors"
        for key, words in (
            ("coupling_mse", "The distance to the twins"),
            ("mean_variance", "the variance of the network mean"),
        )
        if key in slopes
    ]
    theory = f"theory gives {along}^-1" + " for both" * (len(parts) > 1)
    if table.theory.isna().all():
        theory = "on a graph the gap closes with the degree, which --degree varies"
    conclusion = f"{', and '.join(parts)}; {theory}."
    if unfitted := int(table.slope.isna().sum()):
        conclusion += (
            f" {unfitted} of {len(table)} measures have fewer than two points above their floors, "
            f"and no slope. More runs, smaller {along} or a later time would lift them."
        )
    per_metric = {
        "slopes": table.slope,
        "intervals": table[["slope_low", "slope_high"]].to_numpy(),
        "theory": table.theory,
        "values": result.value.values,
        "fitted": result.fitted.values,
    }
    summary: dict[str, Any] = {along: result[along].values}
    summary |= {key: dict(zip(table.metric, own, strict=True)) for key, own in per_metric.items()}
    moments = [key for key in list(_LABELS)[:3] if key in slopes]
    plots = [rates_plot(result, "coupling", "Second moments at the final time.", moments)]
    is_random = bool(system_of(results.problem_of(result)).common)
    for name, (caption, *keys) in () if is_random else _FIGURES.items():
        plots.append(rates_plot(result, name, caption, for_species(result, *keys)))
    note = (
        f"A point is left out of a fit unless it is {ABOVE_FLOOR:g} times the sum of its sampling, "
        "step and mesh floors. Intervals hold 95% of fits to resamples of whole runs."
    )
    if along == "degree":
        note += f" A degree above N/{SPARSE} is left out too. Each degree has one graph."
    if is_random:
        note += (
            " With common noise each run has a limit of its own, for which a larger network with "
            "that noise stands. The variance of the mean is about that network's."
        )
    many = len(_species(result)) > _DRAWN
    notes = [note, *[f"Figures show the first {_DRAWN} variables, and the table has all."] * many]
    return View("Propagation of chaos", conclusion, table, summary, plots, notes)
