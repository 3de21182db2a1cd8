"""`compare`: networks against their mean-field limit."""

from typing import Unpack

from ..base import InputError
from ..compare.settings import CompareSettings
from ..problem import warn_of
from ..runs.hardware import Hardware
from ..runs.output import PathLike, claim, find
from .keywords import Dataset, HardwareKeywords, Source


def compare(
    mc: Source = "mc.nc",
    meanfield: "Source | None" = None,
    *,
    tol: float | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
    **hardware: Unpack[HardwareKeywords],
) -> Dataset:
    """Measure how far simulated networks are from their mean-field limit.

    Args:
        mc: A result of `simulate`, or its file.
        meanfield: A result of `solve` for the same problem, or its file. Without it, the problem
            is solved now.
        tol: The largest error allowed in the means of the limit, if it is solved now.
        out: The folder in which to write a report. Without it, nothing is written.
        force: Whether to replace that folder if it exists.
        progress: Whether to show progress bars.
        **hardware: The run keywords `device`, `dtype`, `threads` and `backend`. See
            `help(mfclock)`.

    Returns:
        A dataset with the distances between the two for each variable, such as `kl` and
        `mean_error_linf`. Each has a `_floor`, the distance that numerical error alone would give.
        `verdict` says whether the two agree.

    Example:
        >>> distances = mfclock.compare(mfclock.simulate(N=1000, runs=20))
        >>> bool(distances.kl.max() < 0.01)
        True
    """
    wish, tol = Hardware(**hardware), CompareSettings(tol=tol).tol
    if meanfield is not None and tol is not None:
        raise InputError(
            "--tol is for a mean field that compare solves itself. Drop it, or the second file."
        )
    find(mc, meanfield)
    with claim(out, replace=force, folder=True) as folder:
        from ..compare import comparison
        from ..reporting.writing import write_report
        from ..runs import results
        from ..runs.job import start_job

        networks = results.load(mc, "mc")
        comparison.check_comparable(networks)
        limit = None if meanfield is None else results.load(meanfield, "solve")
        if limit is not None:
            comparison.check_same_problem(networks, limit)
        with start_job(wish, progress=progress) as job:
            result = comparison.measure(networks, limit, tol, job)
        if folder:
            write_report(result, folder)
            results.save(result, folder / "compare.nc")
        warn_of(result.attrs)
        return result
