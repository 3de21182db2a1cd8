"""`rhythm`: the period, extremes, fate and synchrony of a variable's mean, from either engine."""

import xarray as xr

from ..base import warn
from ..problem.cautions import respell, warn_of
from ..rhythms.network import Check
from ..rhythms.rhythm import measure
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
    """Measure the rhythm of a variable's mean, after the last change and in each stretch.

    Args:
        result: A result of `simulate` or `solve`, or its file. You may first select some of its
            runs, or a stretch of time.
        population: The name of the population to measure. The default is the whole network.
        variable: The variable to measure. The default is the first. For a variable on a circle,
            such as a phase, the mean of its cosine is measured.
        estimate: Whether to repeat a few networks with shorter time steps, to learn the error that
            the step causes. Without that, the errors are NaN. So is the synchrony of each stretch,
            unless the result has tracked neurons.

    Returns:
        A dataset with the `period`, `peak`, `trough` and `common_variance`. Its `verdict` is
        sustained, damped, beat or undecided. The true period is within twice `period_error` of the
        measured one 95% of the time, and so it is with `peak_error` and `trough_error`. If the run
        has changes or pulses, then `stretch_period`, `stretch_amplitude` and `stretch_synchrony`
        describe each stretch between them.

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

    def track(recording: SavedMoments) -> xr.DataArray | None:
        from ..particles.result import sampling_of
        from ..rhythms.stepping import tracked
        from ..runs.job import start_job

        with start_job(Hardware(dtype=recording.dtype)) as job:
            return tracked(recording, sampling_of(result) if "run_means" in result else None, job)

    found = measure(result, population, variable, *(replay, track) if estimate else ())
    respell(found)
    if found.attrs["doubt"]:
        warn(found.attrs["doubt"])
    warn_of(result.attrs)
    return found
