"""The view of a result of `mc` or `solve`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..rhythms import measures
from ..rhythms.rhythm import measure
from ..runs import results
from .drawing import unit_of
from .engine_plots import engine_plots
from .neuron_plots import neuron_summary
from .rhythm_view import rhythm_words, stretch_table, stretch_words
from .view import View, by_species, tidy

_MOMENTS = ("means", "means_stderr", "means_error", "variances")
_SUMMARISED = ("means", "variances", "run_means")  # the parts that a full summary needs
_STEP_ATTRIBUTES = ("dt", "method", "dtype", "choice", "step_error")


def _rhythm(result: xr.Dataset, summary: dict[str, Any]) -> str:
    """In words, and into the summary. It lacks the error of the step, which takes an engine."""
    measured, unit = measure(result), unit_of(result)
    if np.isfinite(measured.period):
        names = ["verdict", *measures.MEASURES, "beat_period"]
        names += ["entrainment", *measures.LIGHT_MEASURES] * ("entrainment" in measured)
        summary["rhythm"] = {name: measured[name].item() for name in names}
    if by_stretch := stretch_words(measured, unit):
        summary["stretches"] = stretch_table(measured).to_dict("records")
        by_stretch += " `mfclock rhythm` gives their errors and their synchrony."
    words = rhythm_words(measured, unit), by_stretch, measured.attrs["doubt"]
    return "".join(f" {each}" for each in words if each)


def _final_mean(last: xr.Dataset, particles: bool) -> str:
    when, first = f"{float(last.time):g} {unit_of(last)}", last.species.values[0]
    words = f"At {when} the mean of {first} is {float(last.means[0]):#.6g}"
    error = last.get("means_stderr" if particles else "means_error")
    if error is not None and np.isfinite(error[0]):
        return (
            f"{words} ± {float(error[0]):.1e} ({'standard' if particles else 'estimated'} error)."
        )
    return words + (
        ". One run gives no standard error." if particles else ", with no error estimate."
    )


def _scan_words(result: xr.Dataset) -> str:
    words = f"The runs differ in {', '.join(result.parameter.values.tolist())}, so "
    if "means" in result:
        words += "these means, and their standard errors, mix all values."
    else:
        words += "whatever is pooled over runs mixes all values."
    return words + " run_means has each run's own." * ("run_means" in result)


def _without_failures(result: xr.Dataset, failed: list[int]) -> tuple[xr.Dataset, str]:
    """The runs that lasted, since one that blew up would flatten any figure; and words on that.

    The failures themselves are counted and named by the result's cautions.
    """
    kept, words = result.drop_sel(run=failed), " The figures leave out the runs that blew up."
    if kept.run.size and result.run[0] in failed:
        words += f" So the first network here is run {int(kept.run[0])}."
        kept = kept.drop_vars("raster", errors="ignore")  # it is that of the first run
    if "tracked" in kept.dims:
        kept = kept.drop_sel(tracked=failed, errors="ignore")
    return kept.drop_dims([dim for dim, size in kept.sizes.items() if not size]), words


def _table(result: xr.Dataset) -> pd.DataFrame:
    """The final moments or observables, and without them a list of what the result has."""
    for group in (_MOMENTS, ("observables", "observables_stderr")):
        if names := [name for name in group if name in result]:
            return tidy(result[names].isel(time=-1, drop=True))
    shapes = {
        name: " × ".join(f"{dim} ({size:,})" for dim, size in values.sizes.items())
        for name, values in result.data_vars.items()
    }
    return pd.DataFrame(shapes.items(), columns=["variable", "dimensions"])


def view(result: xr.Dataset) -> View:
    particles, last, attrs = result.attrs["kind"] == "mc", result.isel(time=-1), result.attrs
    summary: dict[str, Any] = {"time": float(last.time)}
    summary |= {name: by_species(last[name]) for name in (*_MOMENTS, "observables") if name in last}
    conclusion = _final_mean(last, particles) if "means" in result else ""
    if "step_error" in attrs:
        conclusion += f" The step adds at most {attrs['step_error']:.1e} to the error of any mean."
    if particles:
        runs, N = result.sizes["run"], int(attrs["N"])
        title = f"{runs:,} network{'s' * (runs > 1)} of {N:,} neuron{'s' * (N > 1)}"
        summary |= {name: attrs[name] for name in _STEP_ATTRIBUTES if name in attrs}
    else:
        title = f"Mean field by {results.method_of(attrs)}"
        summary |= {name: attrs.get(name) for name in ("error", "cells", "scheme", "choice")}
        if "correction" in result:
            summary["correction"] = float(result.correction.max())
        if attrs.get("doubt"):
            conclusion += f" The grid is not converging: {attrs['doubt']}."
        summary |= {"mass": float(last.mass), "min_density": float(result.min_density.min())}
    shown, failed = result, list[int]()
    if "run_failed" in result:
        summary["failed_runs"] = failed = result.run.values[result.run_failed.values].tolist()
    if "run_parameters" in result and (result.run.size > 1 or failed):
        conclusion = _scan_words(result)
    elif not particles or "run_means" in result:
        conclusion += _rhythm(result, summary)
    if failed:
        shown, words = _without_failures(result, failed)
        conclusion += words
    if "tracked" in shown.dims:
        words, summary["neurons"] = neuron_summary(shown)
        conclusion += words
    if particles and not all(results.has(result, part) for part in _SUMMARISED):
        summary["recorded"] = parts = [part for part in results.PARTS if results.has(result, part)]
        conclusion += f" This result records only {', '.join(parts) or 'the final state'}."
        conclusion += " To judge the rhythm, record run_means too." * ("run_means" not in parts)
    plots = engine_plots(shown, "particles" if particles else "meanfield")
    notes = [attrs["choice"]] if "choice" in attrs else []
    return View(title, conclusion.lstrip(), _table(result), summary, plots, notes)
