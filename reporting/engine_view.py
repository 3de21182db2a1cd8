"""The view of a result of `mc` or `solve`."""

from typing import Any

import numpy as np
import xarray as xr

from ..model.goodwin import SPECIES
from ..rhythms.measures import (
    BEAT,
    DAMPED,
    ENTRAINED,
    FREE,
    LIGHT_MEASURES,
    MEASURES,
    SUSTAINED,
    UNDECIDED,
)
from ..rhythms.rhythm import measure
from .drawing import COLOURS, LINES, TIME, courses, heat, label, occupied, other
from .view import Plot, View, by_species, tidy


def _moments(result: xr.Dataset, engine: str, error: str) -> Plot:
    def draw(axes: list[Any]) -> None:
        courses(axes[0], result.means, engine, "mean")
        courses(axes[1], result.variances, engine, "variance")
        for name in SPECIES if error in result else ():
            mean, reach = (
                result.means.sel(species=name),
                result[error].sel(species=name) * (1 + (engine == "particles")),
            )
            axes[0].fill_between(
                result.time, mean - reach, mean + reach, color=COLOURS[name], alpha=0.2, lw=0
            )

    band = "two standard errors" if engine == "particles" else "the estimated error"
    data = result[[name for name in result.data_vars if result[name].dims == ("time", "species")]]
    return Plot("moments", f"Means, with {band}, and variances.", draw, data, 2)


def _marginal(result: xr.Dataset, name: str, engine: str) -> Plot:
    density = result[f"marginal_{name}"]

    def draw(axes: list[Any]) -> None:
        heat(axes[0], density, "time", name)
        axes[0].set_ylim(occupied(density, name))
        for index, alpha in ((0, 0.35), (-1, 1)):
            when = f"{float(result.time[index]):g} h"
            axes[1].plot(
                result[name],
                density[index],
                LINES[engine],
                color=COLOURS[name],
                alpha=alpha,
                label=when,
            )
        axes[1].set(xlabel=name, ylabel="density", xlim=occupied(density, name))
        axes[1].legend()

    return Plot(
        f"marginal_{name}",
        f"The density of {name} over time, and at the start and the end.",
        draw,
        density,
        2,
    )


def _joint(result: xr.Dataset) -> Plot:
    last = result.joint_xz.isel(time=-1)

    def draw(axes: list[Any]) -> None:
        heat(axes[0], last, "x", "z")
        axes[0].set(xlim=occupied(last, "x"), ylim=occupied(last, "z"))

    return Plot("joint_xz", f"The joint density of x and z at {float(last.time):g} h.", draw, last)


def _several(values: xr.DataArray, dim: str, engine: str, name: str, caption: str) -> Plot:
    values = values.isel({dim: slice(6)}).sel(species="x")

    def draw(axes: list[Any]) -> None:
        for k, key in enumerate(values[dim].values):
            text = (
                label(key)
                if dim == "population"
                else f"{'neuron' if dim == 'traced' else dim} {key}"
            )
            axes[0].plot(
                values.time, values.isel({dim: k}), LINES[engine], color=other(k), label=text, lw=1
            )
        axes[0].set(xlabel=TIME, ylabel="x" if dim == "traced" else "mean of x")
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))

    return Plot(name, caption, draw, values)


def _rhythm_words(found: dict[str, Any]) -> str:
    period = f"{found['period']:.4g} h"
    words = {
        SUSTAINED: f" The rhythm is sustained, with a period of {period}",
        DAMPED: " The rhythm is damped",
        BEAT: f" The rhythm beats, once in {found['beat_period']:.3g} h",
        UNDECIDED: f" Whether the rhythm lasts is undecided; its period is {period}",
    }[found["verdict"]]
    if found.get("entrainment") == ENTRAINED:
        words += f". It is entrained, and peaks {found['phase_angle']:.3g} h after dawn"
        if np.isfinite(found["reentrainment"]):
            words += f"; it took {found['reentrainment']:.4g} h to follow the last shift"
    elif "entrainment" in found:
        words += (
            ". It is not entrained"
            if found["entrainment"] == FREE
            else ". Entrainment is undecided"
        )
    return words + "."


def view(result: xr.Dataset) -> View:
    particles, last, attrs = result.attrs["kind"] == "mc", result.isel(time=-1), result.attrs
    engine, error = ("particles", "means_stderr") if particles else ("meanfield", "means_error")
    plots = [_moments(result, engine, error)]
    if result.sizes["x"] > 1:
        plots += [*(_marginal(result, name, engine) for name in SPECIES), _joint(result)]
    if particles:
        title = f"{result.sizes['run']:,} networks of {attrs['N']:,} neurons"
        plots.append(
            _several(
                result.run_means, "run", engine, "runs", "The mean of x in the first networks."
            )
        )
    else:
        title = f"Mean field by {attrs['scheme']} on {'×'.join(map(str, attrs['cells']))} cells"
    if "population_means" in result:
        plots.append(
            _several(
                result.population_means,
                "population",
                engine,
                "populations",
                "The mean of x by population.",
            )
        )
    if "paths" in result:
        plots.append(
            _several(
                result.paths.isel(run=0),
                "traced",
                engine,
                "paths",
                "Single neurons of the first network.",
            )
        )
    columns = [name for name in ("means", error, "variances") if name in result]
    summary: dict[str, Any] = {
        "time": float(last.time),
        **{name: by_species(last[name]) for name in columns},
    }
    conclusion = f"At {float(last.time):g} h the mean of x is {float(last.means[0]):.5f}"
    if error in result and np.isfinite(reach := float(last[error][0])):
        conclusion += (
            f" ± {reach:.1e} ({'standard error' if particles else 'estimated mesh error'})."
        )
    else:
        conclusion += (
            ". One run gives no standard error." if particles else ", with no error estimate."
        )
    if not particles:
        summary |= {"error": attrs.get("error"), "cells": attrs["cells"], "scheme": attrs["scheme"]}
        summary |= {"mass": float(last.mass), "min_density": float(result.min_density.min())}
    measured = measure(result)  # without the error of the step, which takes an engine
    if np.isfinite(measured.period):
        names = ["verdict", *MEASURES, "beat_period"]
        names += ["entrainment", *LIGHT_MEASURES] * ("entrainment" in measured)
        summary["rhythm"] = {name: measured[name].item() for name in names}
        conclusion += _rhythm_words(summary["rhythm"])
    conclusion = f"{conclusion} {measured.attrs['doubt']}".strip()
    return View(title, conclusion, tidy(last[columns].drop_vars("time")), summary, plots)
