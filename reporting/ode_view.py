"""The view of a result of `ode`."""

import math

import xarray as xr

from ..problem import system_of
from ..rhythms.measures import BEAT, DAMPED, SUSTAINED, UNDECIDED
from ..runs import results
from .actogram import actograms
from .drawing import literal, unit_of
from .trajectory_plots import each_apart, several
from .view import View, by_species, tidy


def view(result: xr.Dataset) -> View:
    system = system_of(results.problem_of(result))
    last, unit = result.isel(time=-1), unit_of(result)
    found = {name: result[name].item() for name in ("verdict", "period", "period_error", "dt")}
    period = f"{found['period']:.7g} ± {found['period_error']:.1g} {unit}"
    conclusion = {
        SUSTAINED: f"The neuron ends in a rhythm with a period of {period}.",
        DAMPED: "The neuron comes to rest.",
        BEAT: f"The neuron ends in a rhythm that beats, with cycles of {period}.",
        UNDECIDED: "Whether the neuron ends in a lasting rhythm is undecided.",
    }[found["verdict"]]
    if math.isnan(found["dt"]):
        conclusion += " With noise, a pilot run found no step that will do; mc says why."
    else:
        conclusion += f" Particles need steps of {found['dt']:g} {unit}."
    plots = [each_apart("course", "The variables.", result.means, periods=system.periods)]
    plots += actograms(result, system, system.axis_of(results.settings_of(result)["variable"]))
    summary = {"time": float(last.time), "means": by_species(last.means), **found}
    if "observables" in result:
        plots.append(each_apart("observables", "The observables.", result.observables))
        summary["observables"] = by_species(last.observables)
    if "population_means" in result:
        first, values = system.species[0], result.population_means.isel(species=0)
        caption, what = f"{first} by population.", literal(f"mean of {first}")
        plots.append(
            several("populations", caption, values, "particles", system.periods[0], ylabel=what)
        )
    title = f"One noise-free neuron of {system.model.name}, at {float(last.time):g} {unit}"
    table = tidy(last[["means", "means_error"]].drop_vars("time"))
    return View(title, conclusion, table, summary, plots)
