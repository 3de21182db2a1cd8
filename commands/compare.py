"""`compare`: networks against their mean-field limit."""

from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..compare.settings import Comparing
from ..model.walls import warn_if_pressed
from ..runs.hardware import Hardware
from ..runs.output import PathLike, claim, find

if TYPE_CHECKING:
    import xarray as xr

    from ..runs.results import Source


def compare(
    mc: "Source" = "mc.nc",
    meanfield: "Source | None" = None,
    *,
    tol: float | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
    **hardware: Any,
) -> "xr.Dataset":
    """Measure networks against their mean-field limit, and write a report to the folder `out`.

    Without `meanfield`, the problem stored in `mc` is solved, to `tol` in the means.
    Further keywords are device, dtype, threads and backend.
    """
    wish, tol = Hardware(**hardware), Comparing(tol=tol).tol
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
        limit = None if meanfield is None else results.load(meanfield, "solve")
        if limit is not None:
            comparison.check_same_problem(networks, limit)
        with start_job(wish, progress=progress) as job:
            result = comparison.measure(networks, limit, tol, job)
        if folder:
            write_report(result, folder)
            results.save(result, folder / "compare.nc")
        warn_if_pressed(result.attrs)
        return result
