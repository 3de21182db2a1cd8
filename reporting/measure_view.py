"""The view of a result of `measure`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base import InputError, for_caller
from ..problem.cautions import cautions
from ..runs import results
from ..timeseries.estimator import CONSTANT
from ..timeseries.population import CANNOT_TELL, chance_synchrony, median, typical_period
from .drawing import unit_of
from .recording_plots import groups_of, recording_plots, stretch_of
from .view import View

_MOST_TOLD = 4  # stretches that get sentences
_MOSTLY = 0.9  # of the times of a stretch
_OF_STRETCHES = "median_period", "median_period_error", "period_spread", "mean_synchrony"


def _row(own: xr.Dataset) -> dict[str, Any]:
    """Of some series in one stretch."""
    found = typical_period(own.period.values, own.period_error.values)
    return {
        "series": own.sizes["series"],
        "rhythmic": int(own.rhythmic.sum()),
        "cannot_tell": int((own.verdict == CANNOT_TELL).sum()),
        "period": float(found["median_period"]),
        "error": float(found["median_period_error"]),
        "spread": float(found["period_spread"]),
        "amplitude": float(median(own.amplitude.values)),
    }


def _table(first: xr.Dataset) -> pd.DataFrame:
    groups = groups_of(first)
    rows = []
    for k in range(first.sizes["stretch"]):
        own = first.drop_dims("time").isel(stretch=k)
        span = {"from": float(own.stretch), "to": float(own.stretch_stop)}
        whole = _row(own) | {"synchrony": float(own.mean_synchrony)}
        rows.append(span | ({"group": "(all)"} if groups else {}) | whole)
        rows += [
            span | {"group": name} | _row(own.isel(series=own.group == name)) for name in groups
        ]
    table = pd.DataFrame(rows).round({"synchrony": 2})
    for name, digits in (("period", 4), ("error", 2), ("spread", 2), ("amplitude", 3)):
        table[name] = [float(f"{each:.{digits}g}") for each in table[name]]
    return table


def _words(first: xr.Dataset, k: int) -> str:
    """On one stretch."""
    own, unit = first.drop_dims("time").isel(stretch=k), unit_of(first)
    row = _row(own)
    count, found, untold = row["series"], row["rhythmic"], row["cannot_tell"]
    if untold == count and not (own.reason == CONSTANT).any():
        causes = " or ".join(np.unique(own.reason))
        words = f"no series can be judged ({causes})."
    else:
        words = f"{found:,} of {count:,} series {'is' if found == 1 else 'are'} rhythmic"
        if found:
            error = row["error"]
            digits = max(0, 1 - int(np.floor(np.log10(error))))
            period = f"{row['period']:.{digits}f} ± {error:.{digits}f} {unit}"
            words += f", with a {'median ' * (found > 1)}period of {period}"
        if np.isfinite(synchrony := float(own.mean_synchrony)):
            chance = float(chance_synchrony(found))
            words += f" and a mean synchrony of {synchrony:.2f} (random phases give {chance:.2f})"
        words += "."
        known = first.synchrony.notnull().values[stretch_of(first) == k]
        if found > 1 and (share := known.mean()) < _MOSTLY:
            words += f" For {1 - share:.0%} of the time, too few have a clear phase for synchrony."
        if untold:
            names, counts = np.unique(
                own.reason.values[own.verdict == CANNOT_TELL], return_counts=True
            )
            causes = ", ".join(
                f"{name}: {each:,}" for name, each in zip(names, counts, strict=True)
            )
            words += f" Of {untold:,}, mfclock cannot tell ({causes})."
    if first.sizes["stretch"] > 1:
        return f"From {float(own.stretch):.5g} to {float(own.stretch_stop):.5g} {unit}, {words}"
    return words[0].upper() + words[1:]


def view(result: xr.Dataset) -> View:
    if not {"stretch", "series", "time"} <= {*result.dims}:
        raise InputError(
            "Select a stretch or a series with a list, as in result.isel(stretch=[0])."
        )
    settings, unit, attrs = results.settings_of(result), unit_of(result), result.attrs
    first, count = result.isel(run=0, drop=True, missing_dims="ignore"), result.sizes["stretch"]
    words = (
        [f"These are the numbers of the first of {result.sizes['run']:,} runs."]
        if "run" in result.dims
        else []
    )
    if count <= _MOST_TOLD:
        words += [_words(first, k) for k in range(count)]
    else:
        words.append(f"The table has a row for each of the {count} stretches.")
    if spikes := int(first.spikes.sum()):
        words.append(f"Left out as lone spikes: {spikes:,} of the values.")
    if not settings["split"] and "changes" in result.recording.attrs:
        times = ",".join(f"{each:g}" for each in np.atleast_1d(result.recording.changes))
        words.append(
            for_caller(f"Its conditions change. To measure each apart, give --split {times}.")
        )
    words += [*filter(None, [attrs["doubt"]]), *cautions(attrs)]
    low, high = settings["periods"]
    notes = [
        f"Periods of {low:g} to {high:g} {unit} were sought, at a false discovery rate of "
        f"{100 * settings['fdr']:g}%. In the table, period and amplitude are medians over the "
        "rhythmic series, error is the standard error of that period, and spread is a robust "
        "standard deviation of their periods. Synchrony is 1 if they all peak together."
    ]
    summary: dict[str, Any] = {"read": attrs["read"], "series": result.sizes["series"]}
    summary |= {name: result[name].values for name in ("stretch", "stretch_stop", *_OF_STRETCHES)}
    summary["rhythmic"] = result.rhythmic.sum("series").values
    summary["cannot_tell"] = (result.verdict == CANNOT_TELL).sum("series").values
    title = (
        f"Rhythms in {attrs['source'].replace('The ', 'the ', attrs['source'].startswith('The '))}"
    )
    plots = recording_plots(first, settings["split"])
    return View(title, " ".join(words), _table(first), summary, plots, notes, attrs["read"])
