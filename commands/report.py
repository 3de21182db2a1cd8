"""`report`: a result as a page."""

from pathlib import Path

from ..reporting.writing import write_report
from ..runs import results
from ..runs.output import PathLike, claim


def report(result: results.Source, out: PathLike, *, force: bool = False) -> Path:
    """Write a folder with a self-contained page, its figures, CSV and JSON. Returns the page.

    Example:
        >>> mfclock.report(mfclock.simulate(N=10, runs=2), "page").name
        'index.html'
    """
    result = results.load(result)
    with claim(out, replace=force, folder=True) as folder:
        return write_report(result, folder)
