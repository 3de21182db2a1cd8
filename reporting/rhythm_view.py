"""What `rhythm` found, in words and as a table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..rhythms import measures
from .view import View

_COLUMNS = (
    *("start", "stop", "verdict", "period", "period_error", "amplitude", "synchrony"),
    *("phase_angle", "reentrainment_days"),
)
_MOST_TOLD = 6  # stretches


def rhythm_words(found: xr.Dataset, unit: str) -> str:
    """Of the last stretch, if it has a period."""
    if not np.isfinite(found.period):
        return ""
    period = f"{float(found.period):.4g} {unit}"
    words = {
        measures.SUSTAINED: f"The rhythm is sustained, with a period of {period}",
        measures.DAMPED: "The rhythm is damped",
        measures.BEAT: f"The rhythm beats, once in {float(found.beat_period):.3g} {unit}",
        measures.UNDECIDED: f"Whether the rhythm lasts is undecided; its period is {period}",
    }[found.verdict.item()]
    entrainment = found.entrainment.item() if "entrainment" in found else ""
    if entrainment == measures.ENTRAINED:
        words += f". It is entrained, and peaks {float(found.phase_angle):.3g} {unit} after dawn"
        if np.isfinite(days := float(found.reentrainment_days)):
            words += f"; it took {days:.2g} days to follow the last shift"
    elif entrainment:
        words += (
            ". It is not entrained"
            if entrainment == measures.FREE
            else ". Entrainment is undecided"
        )
    return words + "."


def stretch_table(found: xr.Dataset) -> pd.DataFrame:
    """Without the columns that have no value. The common variance stands in for the synchrony."""
    names = [*_COLUMNS, "common_variance"] if found.stretch_synchrony.isnull().all() else _COLUMNS
    columns = {k: found[f"stretch_{k}"].values for k in names if f"stretch_{k}" in found}
    table = pd.DataFrame(columns)
    return table[[k for k in table if k in ("period", "amplitude") or table[k].notna().any()]]


def stretch_words(found: xr.Dataset, unit: str) -> str:
    if "stretch" not in found.dims or not len(
        table := stretch_table(found).dropna(subset="period")
    ):
        return ""
    each = [
        f"from {row.start:.4g} to {row.stop:.4g} {unit}, {row.period:.3g} {unit} and "
        f"{row.amplitude:.2g}"
        for row in table.head(_MOST_TOLD).itertuples()
    ]
    more = "; …" * (len(table) > _MOST_TOLD)
    return f"The period and amplitude in each stretch are about: {'; '.join(each)}{more}."


def view(found: xr.Dataset) -> View:
    unit = found.attrs["time_unit"]
    summary: dict[str, Any] = {str(name): values.values for name, values in found.data_vars.items()}
    words = rhythm_words(found, unit)
    words = words or (
        "The mean is at rest." if found.verdict == measures.DAMPED else "No period can be told."
    )
    if "stretch" in found.dims:
        table, words = stretch_table(found), f"In the last stretch: {words}"
    else:
        names = "verdict", "period", "period_error", "trough", "peak", "common_variance"
        table = pd.DataFrame([{name: found[name].item() for name in names}])
    title = f"The rhythm of the mean of {found.attrs['measured']}, with times in {unit}"
    return View(title, f"{words} {found.attrs['doubt']}".rstrip(), table, summary, [])
