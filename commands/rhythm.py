"""`rhythm`: the period, extremes, fate and synchrony of a variable's mean, from either engine."""

import warnings

import xarray as xr

from ..base.errors import AccuracyWarning
from ..problem.cautions import respell, warn_of
from ..rhythms.rhythm import Check, measure
from ..rhythms.saved_moments import SavedMoments
from ..runs import results
from ..runs.hardware import Hardware


def rhythm(
    result: results.Source,
    population: str | None = None,
    *,
    variable: str | None = None,
    estimate: bool = True,
) -> xr.Dataset:
    """Measure the rhythm of a variable's mean after the last change, in a result of either engine.

    `verdict` is sustained, damped, beat or undecided. Twice `period_error`, `peak_error` or
    `trough_error` holds the truth 95% of the time.

    Args:
        result: Of `simulate` or `solve`, or its file. Runs or a stretch of time may be selected.
        population: Measure this one, and not the whole network.
        variable: By default the first. On a circle, the mean of its cosine is measured.
        estimate: Repeat a few networks with shorter steps, for the error of the step. Without
            that the errors are NaN.

    Example:
        >>> networks = mfclock.simulate(alpha=2, N=500, runs=2, t_final=500, dt=0.1, method="heun")
        >>> mfclock.rhythm(networks).verdict.item()
        'sustained'
    """
    result = results.load(result, "mc", "solve")

    def replay(recording: SavedMoments) -> Check:
        from ..particles.result import sampling_of
        from ..rhythms.stepping import replayed
        from ..runs.job import start_job

        with start_job(Hardware(dtype=recording.dtype)) as job:
            return replayed(recording, sampling_of(result), job)

    found = measure(result, population, variable, replay if estimate else None)
    respell(found)
    if found.attrs["doubt"]:
        warnings.warn(found.attrs["doubt"], AccuracyWarning, stacklevel=2)
    warn_of(result.attrs)
    return found
