"""The view of a result of `fit`."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base import InputError, for_caller
from ..data import units
from ..inference.levels import CANNOT_TELL, FITS, TRADE_OFF
from ..problem import time_unit
from ..runs import results
from .fit_plots import fit_plots, span_of
from .view import View

_MOST_NAMED, _MOST_DECIMALS = 5, 7  # summaries; and before an exponent is shorter
_COUNTS = "simulations", "blew_up", "without_rhythm", "held_out", "replicates", "cells", "level"
_OF_PARAMETERS = "value", "low", "high", "identified", "coverage", "edge"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _rounded(value: float, digits: int) -> str:
    """To the same decimal in a whole row."""
    return f"{value:.{digits}f}" if 0 <= digits <= _MOST_DECIMALS else f"{round(value, digits):g}"


def _table(result: xr.Dataset) -> pd.DataFrame:
    rows = []
    for name in result.parameter.values.tolist():
        own = result[[*_OF_PARAMETERS, "prior_low", "prior_high", "prior_log"]].sel(parameter=name)
        width = min(float(own.high - own.low), abs(float(own.low)) * 10 or math.inf)
        digits = 1 - math.floor(math.log10(width or 1))
        rows.append(
            {"parameter": name}
            | {key: _rounded(float(own[key]), digits) for key in ("value", "low", "high")}
            | {"identified": "yes" if own.identified else "no"}
            | {"trusted": "yes" if result.trusted else "no"}
            | {"coverage": f"{float(own.coverage):.0%}"}
            | {"range": f"{own.prior_low:g} to {own.prior_high:g}" + ", log" * bool(own.prior_log)}
        )
    return pd.DataFrame(rows)


def _missed(result: xr.Dataset) -> list[dict[str, Any]]:
    """The summaries that the model cannot reproduce, the worst first."""
    order = np.argsort(-np.abs(result.deviation.values), stable=True)
    names = "recorded_summary", "fitted_summary_low", "fitted_summary_high", "deviation"
    return [
        {"summary": result.summary_name.values[k], "stretch": span_of(result, k)}
        | {name.replace("_summary", ""): float(result[name][k]) for name in names}
        for k in order
        if not result.reproduced[k] and np.isfinite(result.deviation[k])
    ]


def _verdict(result: xr.Dataset) -> str:
    verdict, level, count = result.verdict.item(), result.attrs["level"], result.sizes["summary"]
    if verdict == CANNOT_TELL:
        return "mfclock cannot tell whether the model fits."
    test = f"(p = {float(result.p_value):.2g}, at the level of {level:.0%})"
    if verdict == FITS:
        return (
            f"The model fits: in {count} summaries, the recording cannot be told from simulations "
            f"of the fitted network {test}. Other models may fit too."
        )
    missed, worst = _missed(result), dict[str, dict[str, Any]]()
    for each in missed:
        worst.setdefault(each["summary"], each)
    named = [
        f"the {each['summary']} from {each['stretch']} is "
        f"{'higher' if each['deviation'] > 0 else 'lower'} ({each['recorded']:.3g} against "
        f"{each['fitted_low']:.3g} to {each['fitted_high']:.3g})"
        for each in [*worst.values()][:_MOST_NAMED]
    ]
    hint = "First check the times of the protocol, and --variable."
    hint += " If the tissue was running before time 0, try --settle." * (not result.attrs["lead"])
    return (
        f"The model misfits {test}. It cannot reproduce {len(missed)} of {count} summaries. In the "
        f"recording, against the fitted networks, {'; '.join(named)}. {for_caller(hint)}"
    )


def _trade_offs(result: xr.Dataset) -> list[dict[str, Any]]:
    names, correlation = result.parameter.values.tolist(), result.correlation.values
    return [
        {"parameters": [names[a], names[b]], "correlation": float(correlation[a, b])}
        for a, b in itertools.combinations(range(len(names)), 2)
        if abs(correlation[a, b]) >= TRADE_OFF
    ]


def _of_parameters(result: xr.Dataset) -> list[str]:
    words = []
    if unknown := result.parameter.values[~result.identified.values].tolist():
        words.append(
            f"The recording does not identify {_listed(unknown)}: an interval that spans most of "
            "its range repeats what you gave."
        )
    for each in _trade_offs(result):
        (a, b), correlation = each["parameters"], each["correlation"]
        words.append(
            f"{a} and {b} trade off: a higher {a} fits as well with a "
            f"{'higher' if correlation > 0 else 'lower'} {b} (correlation {correlation:.2f})."
        )
    return words


def _of_method(result: xr.Dataset) -> list[str]:
    """What was measured, and what was left out."""
    attrs, unit = result.attrs, time_unit(results.problem_of(result))
    spans = [
        f"{a:.5g} to {b:.5g}"
        for a, b in zip(result.stretch.values, result.stretch_stop.values, strict=True)
    ]
    shown = (
        _listed(spans)
        if len(spans) <= _MOST_NAMED
        else f"{len(spans)} stretches from {result.stretch[0]:.5g} to {result.stretch_stop[-1]:.5g}"
    )
    words = [f"The fit compares {attrs['cells']:,} series over {shown} h."]
    if constant := result.sizes["series"] - attrs["cells"]:
        words.append(f"Left out as constant or too full of gaps: {constant:,} of the series.")
    if attrs["faint"]:
        words.append(f"Given little weight, as mostly noise: {attrs['faint']:,} of the series.")
    if attrs["spikes"]:
        words.append(f"Left out as lone spikes: {attrs['spikes']:,} of the values.")
    if unit != units.HOURS:
        meaning = f"in {unit}" if units.per_hour(unit) else "without a unit, and are taken as hours"
        words.append(f"The model's times, those of its protocol too, are {meaning}.")
    if attrs["lead"]:
        words.append(f"Each network ran for {attrs['lead']:g} {unit} before the recording's 0.")
    words.append(
        f"Of {attrs['simulations']:,} simulations, {attrs['blew_up']:,} blew up, and "
        f"{attrs['without_rhythm']:,} had no rhythm near the recording's "
        f"{attrs['reference_period']:.3g} h."
    )
    return words


def view(result: xr.Dataset) -> View:
    attrs = result.attrs
    if result.sizes.get("parameter") != result.sizes.get("other_parameter"):
        raise InputError("A report is of a whole fit. Give the result as fit returned it.")
    notes = [
        "In the table, value is the median of the posterior, and low to high is its 95% interval. "
        f"Coverage is how often such an interval held the truth in {attrs['held_out']:,} "
        "simulations that the fit had not learnt from. Simulations without a rhythm are learnt "
        "from like any other.",
        attrs["choice"],
    ]
    summary: dict[str, Any] = {
        "read": attrs["read"],
        **{name: result[name].item() for name in ("verdict", "trusted", "p_value")},
        "parameters": {
            name: {
                key: result[key].values[k].item() if key != "edge" else str(result[key].values[k])
                for key in _OF_PARAMETERS
            }
            for k, name in enumerate(result.parameter.values.tolist())
        },
        "trade_offs": _trade_offs(result),
        "not_reproduced": _missed(result),
        **{name: attrs[name] for name in (*_COUNTS, "command")},
    }
    source = attrs["source"].replace("The ", "the ", attrs["source"].startswith("The "))
    conclusion = " ".join([_verdict(result), *_of_parameters(result), *_of_method(result)])
    plots, title = fit_plots(result), f"A network fitted to {source}"
    return View(
        title, conclusion, _table(result), summary, plots, notes, attrs["read"], attrs["command"]
    )
