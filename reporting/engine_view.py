"""The view of a result of `mc` or `solve`."""

from typing import Any

import numpy as np
import xarray as xr

from ..model.model import Model
from ..problem.goodwin import SPECIES
from ..problem.system import system_of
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
from ..runs import results
from .course_plots import each_apart, joint, marginal, marginals, several
from .drawing import COLOURS, LINES, courses, unit_of
from .neuron_plots import neuron_plots, neuron_summary
from .view import Plot, View, by_species, tidy

_MOST_MARGINALS = 6  # with a figure each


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


def _with_band(
    words: str, result: xr.Dataset, name: str
) -> tuple[str, xr.DataArray, xr.DataArray | None]:
    if f"{name}_stderr" in result:
        return f"{words}, with two standard errors.", result[name], 2 * result[f"{name}_stderr"]
    reach = result.get(f"{name}_error")
    return words + ("." if reach is None else ", with the estimated error."), result[name], reach


def _plots(result: xr.Dataset, engine: str, error: str) -> list[Plot]:
    problem, species = results.problem_of(result), result.species.values.tolist()
    periods, first, style = system_of(problem).periods, species[0], LINES[engine]
    if isinstance(problem.model, Model):
        plots = [
            each_apart("moments", *_with_band("Means", result, "means"), periods, style),
            each_apart("variances", "Variances among the neurons.", result.variances, style=style),
        ]
    else:
        plots = [_moments(result, engine, error)]
    if "observables" in result:
        banded = _with_band("Means of the observables", result, "observables")
        plots.append(each_apart("observables", *banded, style=style))
    if result[f"marginal_{first}"].shape[1] > 1:
        few = len(species) <= _MOST_MARGINALS
        plots += (
            [marginal(result, k, engine) for k in range(len(species))]
            if few
            else [marginals(result)]
        )
        plots += [joint(result[name])] if (name := results.joint_name(species)) else []
    lines = {
        "runs": ("run_means", "run", f"The mean of {first} in the first networks."),
        "populations": ("population_means", "population", f"The mean of {first} by population."),
        "paths": ("paths", "traced", "Single neurons of the first network."),
    }
    for name, (variable, dim, caption) in lines.items():
        if variable in result:
            values = result[variable].isel(run=0) if name == "paths" else result[variable]
            plots.append(several(name, caption, values, dim, engine, periods[0]))
    return plots + (neuron_plots(result) if "tracked" in result.dims else [])


def _rhythm_words(found: dict[str, Any], unit: str) -> str:
    period = f"{found['period']:.4g} {unit}"
    words = {
        SUSTAINED: f" The rhythm is sustained, with a period of {period}",
        DAMPED: " The rhythm is damped",
        BEAT: f" The rhythm beats, once in {found['beat_period']:.3g} {unit}",
        UNDECIDED: f" Whether the rhythm lasts is undecided; its period is {period}",
    }[found["verdict"]]
    if found.get("entrainment") == ENTRAINED:
        words += f". It is entrained, and peaks {found['phase_angle']:.3g} {unit} after dawn"
        if np.isfinite(found["reentrainment"]):
            words += f"; it took {found['reentrainment']:.4g} {unit} to follow the last shift"
    elif "entrainment" in found:
        words += (
            ". It is not entrained"
            if found["entrainment"] == FREE
            else ". Entrainment is undecided"
        )
    return words + "."


def _rhythm(result: xr.Dataset, summary: dict[str, Any]) -> str:
    """In words, and into the summary. It lacks the error of the step, which takes an engine."""
    measured, words = measure(result), ""
    if np.isfinite(measured.period):
        names = ["verdict", *MEASURES, "beat_period"]
        names += ["entrainment", *LIGHT_MEASURES] * ("entrainment" in measured)
        summary["rhythm"] = {name: measured[name].item() for name in names}
        words = _rhythm_words(summary["rhythm"], unit_of(result))
    return f"{words} {measured.attrs['doubt']}".rstrip()


def view(result: xr.Dataset) -> View:
    particles, last, attrs = result.attrs["kind"] == "mc", result.isel(time=-1), result.attrs
    engine, error = ("particles", "means_stderr") if particles else ("meanfield", "means_error")
    unit, first = unit_of(result), result.species.values[0]
    if particles:
        title = f"{result.sizes['run']:,} networks of {attrs['N']:,} neurons"
    else:
        title = f"Mean field by {results.method_of(attrs)}"
    columns = [name for name in ("means", error, "variances") if name in result]
    summary: dict[str, Any] = {
        "time": float(last.time),
        **{name: by_species(last[name]) for name in columns},
    }
    conclusion = (
        f"At {float(last.time):g} {unit} the mean of {first} is {float(last.means[0]):#.6g}"
    )
    if error in result and np.isfinite(reach := float(last[error][0])):
        conclusion += f" ± {reach:.1e} ({'standard error' if particles else 'estimated error'})."
    else:
        conclusion += (
            ". One run gives no standard error." if particles else ", with no error estimate."
        )
    if "step_error" in attrs:
        conclusion += f" The step adds at most {attrs['step_error']:.1e} to the error of any mean."
    if not particles:
        summary |= {name: attrs.get(name) for name in ("error", "cells", "scheme", "choice")}
        if "correction" in result:
            summary["correction"] = float(result.correction.max())
        if attrs.get("doubt"):
            conclusion += f" The grid is not converging: {attrs['doubt']}."
        summary |= {"mass": float(last.mass), "min_density": float(result.min_density.min())}
    if "run_parameters" in result and result.sizes["run"] > 1:
        names = ", ".join(result.parameter.values.tolist())
        conclusion = (
            f"The runs differ in {names}, so these means, and their standard errors, mix all "
            "values. run_means has each run's own."
        )
    else:
        conclusion += _rhythm(result, summary)
    if "tracked" in result.dims:
        words, summary["neurons"] = neuron_summary(result)
        conclusion += words
    if "observables" in result:
        summary["observables"] = by_species(last.observables)
    if particles:
        summary |= {
            name: attrs[name]
            for name in ("dt", "method", "dtype", "choice", "step_error")
            if name in attrs
        }
    table, notes = (
        tidy(last[columns].drop_vars("time")),
        [attrs["choice"]] if "choice" in attrs else [],
    )
    return View(title, conclusion, table, summary, _plots(result, engine, error), notes)
