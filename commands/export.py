"""`export`: a result as a tidy table."""

from pathlib import Path

import pandas as pd

from ..base.errors import unknown
from ..reporting.tables import writer_for
from ..reporting.view import tidy
from ..runs import results
from ..runs.atomic import write_bytes
from ..runs.output import PathLike, claim


def export(
    result: results.Source,
    out: PathLike | None = None,
    *,
    variable: str | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """A tidy table of one variable, or of the main one with all that share its dimensions.

    `out` is written as CSV, unless it ends in .tsv, or in .mat for MATLAB. A suffix of any other
    format, such as .xlsx, is refused.

    Example:
        >>> list(mfclock.export(mfclock.simulate(N=10, runs=2), variable="means"))
        ['time', 'species', 'means']
    """
    encoded, result = writer_for(Path(out or "")), results.load(result)
    if variable is None:
        main = result[results.KINDS[result.attrs["kind"]][0]]
        names = [str(name) for name, other in result.data_vars.items() if other.dims == main.dims]
    else:
        names = [variable]
        if variable not in result.data_vars:
            raise unknown("--variable", variable, map(str, result.data_vars))
    with claim(out, replace=force, table=True) as path:
        table = tidy(result[names])
        if path:
            write_bytes(path, encoded(table))
    return table
