"""The view of a result of `compare`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compare import verdict
from ..problem import system_of
from ..problem.moments import located
from ..runs import results
from . import drawing
from .drawing import FLOORS, GREY, INK, LINES, colour, literal, time_label, unit_of
from .trajectory_plots import broken
from .view import Plot, View, by_species

_DRAWN = 8  # variables
_MEASURES = {
    "kl": "KL",
    "mean_error_l1": "L1 of the mean",
    "mean_error_linf": "L∞ of the mean",
    "wasserstein": "Wasserstein-1",
}
_NOTES = (
    "KL is KL(network ‖ mean field) of each marginal at the final time. Neighbouring bins are "
    "pooled until the mean field gives each at least 10 expected samples and a mass of 1e-5, so "
    "empty bins and undershoots leave it finite.",
    "Errors of the means are relative, over all saved times. The sampling, step and mesh columns "
    "give the size that each source of error would cause alone. The step error comes from a "
    "smaller ensemble run at dt and dt/2 on the same noise. Mesh stands for the error of the mean "
    "field, also where that comes from particles.",
    f"Chance alone makes at most {verdict.LEVEL:.0%} of comparisons differ. To agree, the errors "
    f"must be small enough to show a KL of {verdict.KL_SEEN:g}, and a gap of "
    f"{verdict.SHARE_SEEN:.0%} of a variable's range in its mean.",
)


def _drawn(result: xr.Dataset) -> tuple[list[tuple[int, str]], int, str]:
    """The variables, with those that differ first; the columns for them; and words on the rest."""
    count = result.sizes["species"]
    order = np.argsort(~result.gap_exceeds_errors.values, kind="stable")[:_DRAWN]
    drawn = [(k, str(result.species.values[k])) for k in sorted(order.tolist())]
    rest = f" Of {count} variables, {_DRAWN} are drawn." * (count > _DRAWN)
    return drawn, min(len(drawn), 4), rest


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
            networks, limit = (broken(means, periods[k]) for means in own.means)
            top.plot(*networks, color=colour(k), lw=3, alpha=0.55, label="networks")
            top.plot(*limit, LINES["meanfield"], color=INK, label="mean field")
            top.set(xlabel=when, ylabel=literal(f"mean of {name}"))
            gap = np.where(gaps[:, k] > 0, gaps[:, k], np.nan)
            bottom.plot(own.time, gap, color=colour(k), label="gap")
            for source, style in FLOORS.items():
                floor = own.mean_floor.sel(source=source)
                bottom.plot(own.time, floor.where(floor > 0), ls=style, color=GREY, label=source)
            bottom.set(xlabel=when, ylabel=literal(f"error of the mean of {name}"))
            drawing.log_scale(bottom)
            least, most = bottom.get_ylim()
            bottom.set_ylim(max(least, most * 1e-6), most)
        drawing.legend_above(axes[0], 2)
        if below > 2:
            drawing.legend_above(axes[below + 1], 4)
        else:
            axes[below].legend(loc="lower right", ncols=2, fontsize="small", columnspacing=0.8)
        for ax in axes:
            ax.set_visible(ax in used)

    caption = f"The means of both engines, and their gap beside the three known errors.{rest}"
    data = result.means.to_dataset("engine").merge(result.mean_floor.to_dataset("source"))
    return Plot("means", caption, draw, data, panels, columns)


def marginals_plot(result: xr.Dataset) -> Plot:
    (drawn, columns, rest), names = _drawn(result), result.species.values.tolist()
    densities = [result[f"marginal_{name}"] for name in names]
    centres = [density[density.dims[1]].values for density in densities]

    def draw(axes: list[Any]) -> None:
        for (k, _), ax in zip(drawn, axes, strict=True):
            (networks, limit), edges = densities[k], results.edges_of(result, k)
            drawing.distribution(
                ax, networks, edges, "particles", color=colour(k), label="networks"
            )
            drawing.distribution(ax, limit, edges, "meanfield", color=INK, label="mean field")
            ax.set_xlim(drawing.occupied(densities[k], str(limit.dims[0])))
        drawing.legend_above(axes[0], 2)

    variables = {
        "centre": (("species", "bin"), centres),
        "density": (("species", "engine", "bin"), [density.values for density in densities]),
    }
    data = xr.Dataset(variables, {"species": names, "engine": result.engine})
    caption = f"The marginal densities at {float(result.time[-1]):g} {unit_of(result)}.{rest}"
    return Plot("marginals", caption, draw, data, len(drawn), columns)


def _kl_plot(result: xr.Dataset) -> Plot:
    def draw(axes: list[Any]) -> None:
        for k, name in _drawn(result)[0]:
            own = result.isel(species=k)
            axes[0].plot(own.time, own.kl_course, color=colour(k), label=literal(name))
            axes[0].axhline(float(own.kl_floor.sel(source="sampling")), ls=":", color=colour(k))
        axes[0].set(xlabel=time_label(result), ylabel="KL(network ‖ mean field)")
        drawing.log_scale(axes[0])
        drawing.legend_beside(axes[0])

    caption = "KL over time. Dotted lines are the sampling floors at the final time."
    return Plot("kl", caption, draw, result.kl_course)


def _verdicts(result: xr.Dataset) -> xr.DataArray:
    """Format 1 had none, and took the neurons of a single run to be independent."""
    if "species_verdict" in result:
        return result["species_verdict"]
    trusted = result.attrs["runs"] > 1 and not result.kl_floor.isnull().any()
    return result["kl"].copy(data=verdict.verdicts(result, trusted))


def _conclusion(result: xr.Dataset, each: xr.DataArray) -> str:
    word, caveat = verdict.overall(each.values), result.attrs.get("doubt")
    names = ", ".join(each.species[each == word].values.tolist())
    sizes = (
        f"KL is at most {float(result.kl.max()):.1e}, and the means differ by at most "
        f"{float(result.mean_error_linf.max()):.1e} (relative)."
    )
    if "variance_error_linf" in result:
        errors = result.variance_error_linf
        wide = errors.where(errors > result.variance_error_allowed, 0)
        sizes += f" A variance differs by {100 * float(wide.max()):.2g}%." * bool(wide.any())
    beyond = "the gap between the engines exceeds the sampling, time-step and mesh errors"
    if word == verdict.DIFFER:
        cause = "finite N, which mfclock chaos measures"
        if "graph" in result.attrs:
            cause = (
                "the graph, since the limit couples all to all; mfclock chaos --degree measures it"
            )
        return (
            f"They differ: {beyond} in {names}. {sizes} What is left is most likely the effect of "
            f"{cause}."
        )
    if word == verdict.AGREE:
        words = f"The engines agree within their sampling, time-step and mesh errors. {sizes}"
        return words + f" But {caveat}." * bool(caveat)
    if result.gap_exceeds_errors.any():
        return f"Cannot tell: {beyond}, but {caveat or 'those are not all known'}. {sizes}"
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
            floors = dict(zip(FLOORS, own[f"{key}_floor"].values, strict=True))
            rows.append({"measure": words, "species": name, "value": float(own[key]), **floors})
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
