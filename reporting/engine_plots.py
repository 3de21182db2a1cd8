"""The figures of a result of `mc` or `solve`, for the parts that it has."""

from typing import Any

import xarray as xr

from ..problem import system_of
from ..runs import results
from .actogram import actograms
from .drawing import literal
from .neuron_plots import neuron_plots
from .trajectory_plots import each_apart, joint, marginal, marginals, several, together
from .view import Plot

_MOST_MARGINALS = 6  # with a figure each


def _band(result: xr.Dataset, name: str) -> tuple[xr.DataArray | None, str]:
    """Half the width of a variable's band of error, and words for it."""
    if f"{name}_stderr" in result:
        return 2 * result[f"{name}_stderr"], ", with two standard errors"
    band = result.get(f"{name}_error")
    return band, "" if band is None else ", with the estimated error"


def _moments_together(result: xr.Dataset, engine: str, names: list[str]) -> Plot:
    band, words = _band(result, "means")

    def draw(axes: list[Any]) -> None:
        for ax, name in zip(axes, names, strict=True):
            together(ax, result[name], engine, name[:-1], band if name == "means" else None)

    caption = ", and ".join(name + words * (name == "means") for name in names).capitalize()
    data = result[[name for name in result.data_vars if result[name].dims == ("time", "species")]]
    return Plot("moments", f"{caption}.", draw, data, len(names))


def _densities(result: xr.Dataset, engine: str) -> list[Plot]:
    """A single bin shows nothing."""
    species, plots = result.species.values.tolist(), list[Plot]()
    if result.sizes.get(results.axis_names(species)[0], 0) < 2:
        return []
    if f"marginal_{species[0]}" in result:
        if len(species) > _MOST_MARGINALS:
            plots.append(marginals(result))
        else:
            plots += [marginal(result, axis, engine) for axis in range(len(species))]
    if (name := results.joint_name(species)) in result:
        plots.append(joint(result[name]))
    return plots


def engine_plots(result: xr.Dataset, engine: str) -> list[Plot]:
    system, plots = system_of(results.problem_of(result)), list[Plot]()
    first, periods = system.species[0], system.periods
    moments = [name for name in ("means", "variances") if name in result]
    if moments and system.hints.one_unit:
        plots.append(_moments_together(result, engine, moments))
    else:
        if "means" in moments:
            band, words = _band(result, "means")
            plots.append(
                each_apart("moments", f"Means{words}.", result.means, engine, band, periods)
            )
        if "variances" in moments:
            caption = "Variances among the neurons."
            plots.append(each_apart("variances", caption, result.variances, engine))
    if "observables" in result:
        band, words = _band(result, "observables")
        caption = f"Means of the observables{words}."
        plots.append(each_apart("observables", caption, result.observables, engine, band))
    plots += actograms(result, system, system.axis_of(results.settings_of(result).get("variable")))
    plots += _densities(result, engine)
    for name, variable, caption in (
        ("runs", "run_means", f"The mean of {first} in the first networks."),
        ("populations", "population_means", f"The mean of {first} by population."),
        ("paths", "paths", "Single neurons of the first network."),
    ):
        if variable in result:
            values, what = result[variable].isel(species=0), f"mean of {first}"
            if name == "paths":
                values, what = values.isel(run=0), first
            plots.append(several(name, caption, values, engine, periods[0], ylabel=literal(what)))
    return plots + (neuron_plots(result, system) if "tracked" in result.dims else [])
