"""The view of a result of `compare`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..model.goodwin import SPECIES
from .drawing import COLOURS, ENGINES, FLOORS, LINES, TIME, legend_above, log_scale, occupied
from .view import Plot, View, by_species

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
    "ensemble run at dt and dt/2 on the same noise.",
)


def _overlay(ax: Any, across: xr.DataArray, values: xr.DataArray, name: str) -> None:
    for engine, look in (
        ("particles", {"color": COLOURS[name], "lw": 3, "alpha": 0.55}),
        ("meanfield", {"color": "#222222", "lw": 1.2}),
    ):
        ax.plot(across, values.sel(engine=engine), LINES[engine], label=ENGINES[engine], **look)


def means_plot(result: xr.Dataset) -> Plot:
    def draw(axes: list[Any]) -> None:
        for name, top, bottom in zip(SPECIES, axes[:3], axes[3:], strict=True):
            own = result.sel(species=name)
            _overlay(top, own.time, own.means, name)
            top.set(xlabel=TIME, ylabel=f"mean of {name}")
            gap = np.abs(own.means[0] - own.means[1])
            bottom.plot(own.time, gap.where(gap > 0), color=COLOURS[name], label="gap")
            for source, style in FLOORS.items():
                floor = own.mean_floor.sel(source=source)
                bottom.plot(
                    own.time, floor.where(floor > 0), ls=style, color="#555555", lw=1, label=source
                )
            bottom.set(xlabel=TIME, ylabel=f"error of the mean of {name}")
            log_scale(bottom)
            least, most = bottom.get_ylim()
            bottom.set_ylim(max(least, most * 1e-6), most)
        legend_above(axes[0], 2)
        legend_above(axes[4], 4)

    caption = "The means of both engines, and below, their gap beside the three known errors."
    data = xr.merge(
        [result.means.to_dataset("engine"), result.mean_floor.to_dataset("source")],
        combine_attrs="drop",
    )
    return Plot("means", caption, draw, data, 6)


def marginals_plot(result: xr.Dataset) -> Plot:
    def draw(axes: list[Any]) -> None:
        for name, ax in zip(SPECIES, axes, strict=True):
            _overlay(ax, result[name], result[f"marginal_{name}"], name)
            ax.set(xlabel=name, ylabel="density", xlim=occupied(result[f"marginal_{name}"], name))
        legend_above(axes[0], 2)

    data = xr.Dataset(
        {
            "centre": (("species", "bin"), [result[name].values for name in SPECIES]),
            "density": (
                ("species", "engine", "bin"),
                [result[f"marginal_{name}"].values for name in SPECIES],
            ),
        },
        {"species": list(SPECIES), "engine": result.engine},
    )
    return Plot(
        "marginals", f"The marginal densities at {float(result.time[-1]):g} h.", draw, data, 3
    )


def _kl_plot(result: xr.Dataset) -> Plot:
    def draw(axes: list[Any]) -> None:
        for name in SPECIES:
            own = result.sel(species=name)
            axes[0].plot(own.time, own.kl_course, color=COLOURS[name], label=name)
            axes[0].axhline(
                float(own.kl_floor.sel(source="sampling")), ls=":", color=COLOURS[name], lw=1
            )
        axes[0].set(xlabel=TIME, ylabel="KL(network ‖ mean field)")
        log_scale(axes[0])
        axes[0].legend()

    return Plot(
        "kl",
        "KL over time. Dotted lines are the sampling floors at the final time.",
        draw,
        result.kl_course,
    )


def view(result: xr.Dataset) -> View:
    rows = []
    for key, words in _MEASURES.items():
        for name in SPECIES:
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
    beyond = result.species[result.gap_exceeds_errors].values.tolist()
    sizes = (
        f"KL is at most {float(result.kl.max()):.1e}, and the means differ by at most "
        f"{float(result.mean_error_linf.max()):.1e} (relative)."
    )
    conclusion = f"The engines agree within their sampling, time-step and mesh errors. {sizes}"
    if beyond:
        conclusion = (
            "The gap between the engines exceeds the sampling, time-step and mesh errors in "
            f"{', '.join(beyond)}. "
            f"{sizes} What is left is most likely the effect of finite N, which mfclock "
            "chaos measures."
        )
    if result.kl_floor.isnull().any():
        conclusion += (
            " The mean field was solved without an error estimate, so its error is not counted."
        )
    if result.attrs["runs"] == 1:
        conclusion += (
            " With one run, the sampling error counts neurons as independent and may be too small."
        )
    summary: dict[str, Any] = {key: by_species(result[key]) for key in (*_MEASURES, "kl_bins")}
    for key in (f"{measure}_floor" for measure in _MEASURES):
        summary[key] = {source: by_species(result[key].sel(source=source)) for source in FLOORS}
    summary["gap_exceeds_errors"] = bool(beyond)
    title = (
        f"{result.attrs['runs']:,} networks of {result.attrs['N']:,} neurons against the mean field"
    )
    plots = [marginals_plot(result), means_plot(result), _kl_plot(result)]
    return View(title, conclusion, pd.DataFrame(rows), summary, plots, _NOTES)
