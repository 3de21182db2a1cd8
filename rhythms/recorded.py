"""The rhythms of a recording's series as a result, with what speaks against them."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base import InputError
from ..formula.arithmetic import Array
from ..runs.resources import Resources, require
from ..timeseries import estimator
from ..timeseries.population import VERDICTS, Measures, measures_of
from .measure_settings import MeasureSettings

_SAMPLE, _OTHER_RANGES = 40, (-1, -2, -3, 1)  # series, and ranges in which they are tried as well
_RANGE = 2.25  # the width of those
_NOTABLE, _SURE = 0.05, 1e-3  # a share of the series; and a false discovery rate, for a second look


def _untold(found: Measures, ends: Array, periods: tuple[float, float], unit: str) -> list[str]:
    """Words on each stretch in which most series could not be tested."""
    needs = {
        estimator.SHORT: f"A series must last {2 * np.sqrt(np.prod(periods)):.3g} {unit}",
        estimator.SPARSE: (
            f"A series needs {estimator.FEWEST_BINS} values or more, as a rule at most "
            f"{periods[0] / estimator.FEWEST_IN_A_CYCLE:.3g} {unit} apart,"
        ),
    }
    words = []
    for k, (start, stop) in enumerate(itertools.pairwise(ends)):
        reasons = found.of_series["reason"][:, k]
        shares = {each: np.mean(reasons == estimator.REASONS.index(each)) for each in needs}
        if sum(shares.values()) > 0.5:
            cause = max(shares, key=lambda each: shares[each])
            words.append(
                f"From {start:.5g} to {stop:.5g} {unit}, mfclock cannot tell the rhythm of "
                f"{'any' if sum(shares.values()) == 1 else 'most'} series: they are {cause}. "
                f"{needs[cause]} to show a period of {periods[0]:g} to {periods[1]:g} {unit}."
            )
    return words


def _sample(values: Array) -> Array:
    return values[..., :: -(-values.shape[-1] // _SAMPLE)]


def _behind_the_start(
    times: Array, values: Array, found: Measures, settings: MeasureSettings, unit: str
) -> list[str]:
    """Words, if series have a sure rhythm only without their first half cycle. A change of medium
    often leaves a spike there, which is larger than all that follows."""
    assert settings.periods
    missed = _sample(~found.of_series["rhythmic"][0, 0])
    start = float(f"{times[0] + np.sqrt(np.prod(settings.periods)) / 2:.4g}")
    later = slice(*times.searchsorted([start, [*settings.split, np.inf][0]]))
    if missed.mean() < _NOTABLE or not len(times[later]):
        return []
    sample = _sample(values[later, :1])
    other = measures_of(times[later], sample, (), settings.periods, _SURE, with_trend=False)
    if np.mean(other.of_series["rhythmic"][0, 0] & missed) < _NOTABLE:
        return []
    splits = ",".join(f"{each:g}" for each in (start, *settings.split))
    return [
        f"Some series show a rhythm only after {start:g} {unit}, as if a transient at the start "
        f"hid it. To measure them without that, give --split {splits}."
    ]


def _jumps(
    times: Array, values: Array, found: Measures, settings: MeasureSettings, unit: str
) -> list[str]:
    """Words, if many series that could not be judged jump at one time, well after the start."""
    assert settings.periods
    words, places = [], [0, *times.searchsorted(settings.split), len(times)]
    for k, (start, stop) in enumerate(itertools.pairwise(places)):
        jumping = found.of_series["reason"][0, k] == estimator.REASONS.index(estimator.JUMP)
        if jumping.mean() < _NOTABLE:
            continue
        sample = pd.DataFrame(values[start:stop, 0, _sample(np.flatnonzero(jumping))])
        when = np.sort(times[start:][sample.ffill().diff().abs().idxmax()])
        usual = when[len(when) // 2]
        if np.mean(when == usual) > 0.5 and usual > times[0] + settings.periods[0] / 2:
            splits = ",".join(f"{each:.10g}" for each in sorted({usual, *settings.split}))
            words.append(
                f"Some series jump at {usual:.5g} {unit}, which can hide a rhythm. To measure "
                f"them before and after that, give --split {splits}."
            )
    return words


def rhythm_elsewhere(
    times: Array, values: Array, found: Measures, settings: MeasureSettings, unit: str
) -> list[str]:
    """Words, if few series have a rhythm in the range that was sought and most have one outside."""
    assert settings.periods
    if found.of_series["rhythmic"][0].mean(-1).max() >= 0.5:
        return []
    sample = _sample(values[:, :1])
    least = estimator.FEWEST_IN_A_CYCLE * float(np.median(np.diff(times)))
    for power in _OTHER_RANGES:
        low = settings.periods[0] * _RANGE**power if power < 0 else settings.periods[1]
        own = max(low / 1.1, least), max(low * _RANGE, least) * 1.1
        other = measures_of(times, sample, settings.split, own, settings.fdr, with_trend=False)
        shares, middles = (
            other.of_series["rhythmic"][0].mean(-1),
            other.of_stretches["median_period"][0],
        )
        period = middles[shares.argmax()]
        if shares.max() > 0.5 and not settings.periods[0] < period < settings.periods[1]:
            return [
                f"Most series have a rhythm of about {period:.3g} {unit}, outside the periods that "
                f"were sought. Check the times and their unit, or give --periods "
                f"{float(f'{period / 1.5:.2g}'):g}:{float(f'{period * 1.5:.2g}'):g}."
            ]
    return []


def measured(recording: xr.DataArray, settings: MeasureSettings, out: Path | None) -> xr.Dataset:
    """Of a recording over time and series, and perhaps over runs."""
    assert settings.periods
    times, unit = np.asarray(recording.time.values, float), recording.time.attrs["units"]
    for time in settings.split:
        if not times[0] < time < times[-1]:
            raise InputError(
                f"--split {time:g} is outside the recording, which goes from {times[0]:.5g} to "
                f"{times[-1]:.5g} {unit}. Give times between those."
            )
    written = (recording.nbytes + 4 * recording.size) * bool(out)
    remedy = "Measure fewer series at a time."
    require(Resources(0, 4 * recording.size + 2 * written, written, float, remedy), out)
    has_runs = "run" in recording.dims
    each = recording if has_runs else recording.expand_dims("run")
    values = each.transpose("time", "run", "series").values
    found = measures_of(times, values, settings.split, settings.periods, settings.fdr)
    assert found.trend is not None
    ends = np.array([times[0], *settings.split, times[-1]])
    doubts = _untold(found, ends, settings.periods, unit)
    for second_look in (rhythm_elsewhere, _behind_the_start, _jumps):
        doubts += second_look(times, values, found, settings, unit)

    of_series = found.of_series | {
        "verdict": np.array(VERDICTS)[found.of_series["verdict"]],
        "reason": np.array(estimator.REASONS)[found.of_series["reason"]],
    }
    parts = {
        ("stretch", "series"): of_series,
        ("stretch",): found.of_stretches,
        ("time",): found.of_times,
        ("time", "series"): {"trend": found.trend.swapaxes(0, 1)},
    }
    variables: dict[str, Any] = {
        name: (("run", *dims), array) if has_runs else (dims, array[0])
        for dims, arrays in parts.items()
        for name, array in arrays.items()
    }
    stretches = {"stretch": ends[:-1], "stretch_stop": ("stretch", ends[1:])}
    attrs = {name: recording.attrs[name] for name in ("source", "read")}
    return xr.Dataset(
        variables | {"recording": recording}, stretches, attrs | {"doubt": " ".join(doubts)}
    )
