"""`measure`: the rhythm of each series in a recording, or in a simulation's paths."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ..base import InputError, defaults, warn
from ..data.recordings.wishes import Wishes
from ..problem.cautions import respell, warn_of
from ..rhythms.measure_settings import MeasureSettings
from ..rhythms.paths import SIMULATION
from ..rhythms.recorded import measured
from ..runs import results
from ..runs.output import PathLike, claim, spare
from .recordings import is_result, recording_in


def measure(
    source: Any,
    interval: float | str | None = None,
    signal: str | None = None,
    sheet: str | int | None = None,
    *,
    split: float | str | Sequence[float] = (),
    periods: str | tuple[float, float] | None = None,
    fdr: float = defaults.Measure.fdr,
    variable: str | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    layout: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Measure the rhythm of each series in a recording or a simulation, and their synchrony.

    Args:
        source: Anything that `read_recording` takes, or a result of `simulate` that has paths.
        interval, signal, sheet, time, time_unit, layout: As in `read_recording`.
        split: The times at which conditions change, such as the start and the end of a drug. Each
            stretch between them is measured by itself.
        periods: The shortest and longest periods that are sought. The default is
            "{Measure.periods}" hours, or a range around the period of a simulated cell that is not
            circadian.
        fdr: The false discovery rate. Of the series that are called rhythmic in a stretch, at most
            this share is expected to have no rhythm.
        variable: The variable of a simulation to measure. The default is the first.
        out: The file to which the result is written. Without it, the result is only returned.
        force: Whether to replace that file if it exists.

    Returns:
        A dataset with `period`, `amplitude`, `damping` and `phase` over `stretch` and `series`.
        Each is NaN unless the series is `rhythmic`, and the truth is within twice its error 95% of
        the time. `verdict` is "rhythmic", "no rhythm found" or "cannot tell". The population has a
        `median_period` and a `period_spread` in each stretch, and a `synchrony` over time. A
        simulation of several runs has `run` as a further, first dimension.

    Example:
        >>> cells = mfclock.simulate(model="poincare", K=0, runs=1, t_final=144, record="paths")
        >>> round(mfclock.measure(cells).median_period.item())
        24
    """
    wishes = Wishes.of(
        interval, signal=signal, sheet=sheet, time=time, time_unit=time_unit, layout=layout
    )
    given: dict[str, Any] = {"split": split, "periods": periods, "fdr": fdr}
    settings = MeasureSettings(**given)
    spare(out, None if is_result(source) else source)
    with claim(out, replace=force) as path:
        recording, usual, cautions = recording_in(source, wishes, variable)
        if variable is not None and recording.attrs["source"] != SIMULATION:
            raise InputError("--variable is for a simulation. Name a table's with --signal.")
        settings = settings if settings.periods else settings.replace(periods=usual)
        found = measured(recording, settings, path)
        attrs = found.attrs | cautions
        results.stamp(found, "measure", None, settings.model_dump(mode="json"), attrs)
        respell(found)
        if path:
            results.save(found, path)
    if found.attrs["doubt"]:
        warn(found.attrs["doubt"])
    warn_of(found.attrs)
    return found
