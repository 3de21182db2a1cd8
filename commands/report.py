"""`report`: a result as a page."""

from pathlib import Path

from ..reporting.writing import write_report
from ..runs import results
from ..runs.output import PathLike, claim


def report(result: results.Source, out: PathLike, *, force: bool = False) -> Path:
    """Write a web page that shows a result: its conclusion, its table and its figures.

    The page opens without a network. Beside it are each figure as PNG, the figure's data as CSV,
    and the summary as CSV and JSON.

    Args:
        result: A result of any kind, or its file.
        out: The folder to write.
        force: Whether to write into a folder that already exists, and replace its files.

    Returns:
        The path of the page, which is `index.html` in that folder.

    Example:
        >>> mfclock.report(mfclock.simulate(N=10, runs=2), "page").name
        'index.html'
    """
    result = results.load(result)
    with claim(out, replace=force, folder=True) as folder:
        return write_report(result, folder)
