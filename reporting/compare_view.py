"""The view of a result of `compare`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compare import verdict
from ..problem.moments import located
from ..problem.system import system_of
from ..runs import results
from .course_plots import broken
from .drawing import (
    ENGINES,
    FLOORS,
    LINES,
    colour,
    legend_above,
    literal,
    log_scale,
    occupied,
    time_label,
    unit_of,
)
from .view import Plot, View, by_species

_DRAWN = 8  # variables
_MEASURES = {
    "kl": "KL",
    "mean_error_l1": "L1 of the mean",
    "mean_error_linf": "L∞ of the mean",
    "wasserstein": "Wasserstein-1",
}
_NOTES = (
    "KL is KL(network ‖ mean field) of each marginal at the final time. Neighbouring "
    "bins are pooled "
    "until the mean field gives each at least 10 expected samples and a mass of 1e-5, "
    "so empty bins "
    "and undershoots leave it finite.",
    "Errors of the means are relative, over all saved times. The sampling, step and mesh "
    "columns give "
    "the size that each source of error would cause alone. The step error comes from a smaller "
    "ensemble run at dt and dt/2 on the same noise. Mesh stands for the error of the mean field, "
    "also where that comes from particles.",
    f"Chance alone makes at most {verdict.LEVEL:.0%} of comparisons differ. To agree, the errors "
    f"must be small enough to show a KL of {verdict.KL_SEEN:g}, and a gap of "
    f"{verdict.SHARE_SEEN:.0%} of a variable's range in its mean.",
)


def _drawn(result: xr.Dataset) -> tuple[list[tuple[int, str]], int, str]:
    """The variables, with those that differ first; the columns for them; and words on the rest."""
    count = result.sizes["species"]
    order = np.argsort(~result.gap_exceeds_errors.values, kind="stable")[:_DRAWN]
    drawn = [(k, str(result.species.values[k])) for k in sorted(order.tolist())]
    return (
        drawn,
        min(len(drawn), 4),
        f" Of {count} variables, {_DRAWN} are drawn." * (count > _DRAWN),
    )


def _overlay(ax: Any, lines: Iterable[tuple[Any, Any]], axis: int) -> None:
    looks = {"color": colour(axis), "lw": 3, "alpha": 0.55}, {"color": "#222222", "lw": 1.2}
    for engine, line, look in zip(ENGINES, lines, looks, strict=True):
        ax.plot(*line, LINES[engine], label=ENGINES[engine], **look)


def means_plot(result: xr.Dataset) -> Plot:
    (drawn, columns, rest), when = _drawn(result), time_label(result)
    periods = system_of(results.problem_of(result)).periods
    gaps = np.abs(np.subtract(*located(result.means.values, result.variances.values, periods)))
    panels, columns = 2 * columns * -(-len(drawn) // columns), columns + (columns == 1)

    def draw(axes: list[Any]) -> None:
        below, used = min(len(drawn), columns), list[Any]()
        for place, (k, name) in enumerate(drawn):
            top, bottom = (axes[place + place // columns * columns + shift] for shift in (0, below))
            own, used = result.isel(species=k), [*used, top, bottom]
            _overlay(top, [broken(means, periods[k]) for means in own.means], k)
            top.set(xlabel=when, ylabel=literal(f"mean of {name}"))
            bottom.plot(
                own.time, np.where(gaps[:, k] > 0, gaps[:, k], np.nan), color=colour(k), label="gap"
            )
            for source, style in FLOORS.items():
                floor = own.mean_floor.sel(source=source)
                bottom.plot(
                    own.time, floor.where(floor > 0), ls=style, color="#555555", lw=1, label=source
                )
            bottom.set(xlabel=when, ylabel=literal(f"error of the mean of {name}"))
            log_scale(bottom)
            least, most = bottom.get_ylim()
            bottom.set_ylim(max(least, most * 1e-6), most)
        legend_above(axes[0], 2)
        if below > 2:
            legend_above(axes[below + 1], 4)
        else:
            axes[below].legend(loc="lower right", ncols=2, fontsize="small", columnspacing=0.8)
        for ax in axes:
            ax.set_visible(ax in used)

    caption = f"The means of both engines, and their gap beside the three known errors.{rest}"
    data = xr.merge(
        [result.means.to_dataset("engine"), result.mean_floor.to_dataset("source")],
        combine_attrs="drop",
    )
    return Plot("means", caption, draw, data, panels, columns)


def marginals_plot(result: xr.Dataset) -> Plot:
    (drawn, columns, rest), names = _drawn(result), result.species.values.tolist()
    densities = [result[f"marginal_{name}"] for name in names]
    centres = [density[density.dims[1]].values for density in densities]

    def draw(axes: list[Any]) -> None:
        for (k, name), ax in zip(drawn, axes, strict=True):
            _overlay(ax, [(centres[k], density) for density in densities[k].values], k)
            seen = occupied(densities[k], str(densities[k].dims[1]))
            ax.set(xlabel=literal(name), ylabel="density", xlim=seen)
        legend_above(axes[0], 2)

    data = xr.Dataset(
        {
            "centre": (("species", "bin"), centres),
            "density": (("species", "engine", "bin"), [density.values for density in densities]),
        },
        {"species": names, "engine": result.engine},
    )
    caption = f"The marginal densities at {float(result.time[-1]):g} {unit_of(result)}.{rest}"
    return Plot("marginals", caption, draw, data, len(drawn), columns)


def _kl_plot(result: xr.Dataset) -> Plot:
    def draw(axes: list[Any]) -> None:
        for place, (k, name) in enumerate(drawn := _drawn(result)[0]):
            own, shade = result.isel(species=k), colour(k) if len(drawn) < 4 else f"C{place}"
            axes[0].plot(own.time, own.kl_course, color=shade, label=literal(name))
            axes[0].axhline(float(own.kl_floor.sel(source="sampling")), ls=":", color=shade, lw=1)
        axes[0].set(xlabel=time_label(result), ylabel="KL(network ‖ mean field)")
        log_scale(axes[0])
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))

    return Plot(
        "kl",
        "KL over time. Dotted lines are the sampling floors at the final time.",
        draw,
        result.kl_course,
    )


def _verdicts(result: xr.Dataset) -> xr.DataArray:
    """Format 1 had none, and took the neurons of a single run to be independent."""
    if "species_verdict" in result:
        return result["species_verdict"]
    trusted = result.attrs["runs"] > 1 and not result.kl_floor.isnull().any()
    return result["kl"].copy(data=verdict.verdicts(result, trusted))


def _conclusion(result: xr.Dataset, each: xr.DataArray) -> str:
    word, doubt = verdict.overall(each.values), result.attrs.get("doubt")
    names = ", ".join(each.species[each == word].values.tolist())
    sizes = (
        f"KL is at most {float(result.kl.max()):.1e}, and the means differ by at most "
        f"{float(result.mean_error_linf.max()):.1e} (relative)."
    )
    if "variance_error_linf" in result:
        wide = result.variance_error_linf.where(
            result.variance_error_linf > result.variance_error_allowed, 0
        )
        sizes += f" A variance differs by {100 * float(wide.max()):.2g}%." * bool(wide.any())
    beyond = "the gap between the engines exceeds the sampling, time-step and mesh errors"
    if word == verdict.DIFFER:
        cause = "finite N, which mfclock chaos measures"
        if "graph" in result.attrs:
            cause = "the graph, since in the limit all hear all; mfclock chaos --degree measures it"
        return (
            f"They differ: {beyond} in {names}. {sizes} What is left is most likely the effect of "
            f"{cause}."
        )
    if word == verdict.AGREE:
        words = f"The engines agree within their sampling, time-step and mesh errors. {sizes}"
        return words + f" But {doubt}." * bool(doubt)
    if result.gap_exceeds_errors.any():
        return f"Cannot tell: {beyond}, but {doubt or 'those are not all known'}. {sizes}"
    shares = result.kl_floor.fillna(0).max("species") / verdict.KL_SEEN
    shares = shares + result.mean_error_linf_floor.fillna(0).max("species")
    remedy = ("Raise --runs", "Lower --dt", "Set --tol")[int(shares.values.argmax())]
    return (
        f"Cannot tell: the errors are too large, or the bins too few, to show a difference in "
        f"{names}. {sizes} {remedy}."
    )


def view(result: xr.Dataset) -> View:
    rows = []
    for key, words in _MEASURES.items():
        for name in result.species.values.tolist():
            own = result.sel(species=name)
            floors = own[f"{key}_floor"].values
            rows.append(
                {
                    "measure": words,
                    "species": name,
                    "value": float(own[key]),
                    **dict(zip(FLOORS, floors, strict=True)),
                }
            )
    each = _verdicts(result)
    summary: dict[str, Any] = {key: by_species(result[key]) for key in (*_MEASURES, "kl_bins")}
    for key in (f"{measure}_floor" for measure in _MEASURES):
        summary[key] = {source: by_species(result[key].sel(source=source)) for source in FLOORS}
    summary["gap_exceeds_errors"] = bool(result.gap_exceeds_errors.any())
    summary |= {"verdict": verdict.overall(each.values), "species_verdict": by_species(each)}
    title = f"{result.attrs['runs']:,} networks of {result.attrs['N']:,} neurons"
    title += " on a graph" * ("graph" in result.attrs) + " against the mean field"
    plots = [marginals_plot(result), means_plot(result), _kl_plot(result)]
    return View(title, _conclusion(result, each), pd.DataFrame(rows), summary, plots, _NOTES)
