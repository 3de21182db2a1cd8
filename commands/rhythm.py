"""`rhythm`: the period, extremes, fate and synchrony of a variable's mean, from either engine."""

import xarray as xr

from ..base import warn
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
    """Measure the rhythm of a variable's mean, after the last change of a parameter.

    Args:
        result: A result of `simulate` or `solve`, or its file. You may first select some of its
            runs, or a stretch of time.
        population: The name of the population to measure. The default is the whole network.
        variable: The variable to measure. The default is the first. For a variable on a circle,
            such as a phase, the mean of its cosine is measured.
        estimate: Whether to repeat a few networks with shorter time steps, to learn the error that
            the step causes. Without that, the errors are NaN.

    Returns:
        A dataset with the `period`, `peak`, `trough` and `synchrony`. Its `verdict` is sustained,
        damped, beat or undecided. The true period is within twice `period_error` of the measured
        one 95% of the time, and so it is with `peak_error` and `trough_error`.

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
        warn(found.attrs["doubt"])
    warn_of(result.attrs)
    return found
