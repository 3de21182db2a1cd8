"""`export`: a result as a tidy table."""

import functools
import re
from pathlib import Path

import pandas as pd
import xarray as xr

from ..base import InputError, unknown
from ..problem import system_of
from ..reporting.posteriors import as_inference_data, draws_of
from ..reporting.tables import writer_for
from ..reporting.view import tidy
from ..runs import results
from ..runs.atomic import write_bytes
from ..runs.output import PathLike, claim, spare
from ..runs.suffixes import RESULT


def _main_variable(result: xr.Dataset) -> str:
    if result.attrs["kind"] != "mc":
        return results.KINDS[result.attrs["kind"]][0]
    species = result.species.values.tolist()
    densities = f"marginal_{species[0]}", results.joint_name(species)
    moments = "means", "variances", "run_means", "observables"
    for name in (*moments, *densities, "paths", "neuron_period", "final_state"):
        if name in result:
            return name
    raise InputError("This result has no main table. Name a variable with --variable.")


def _require_part_of(result: xr.Dataset, variable: str) -> None:
    """Name the flag that would record a variable, unless the model cannot have it."""
    system = system_of(results.problem_of(result))
    possible = {"observables": bool(system.observed), "joint": len(system.species) > 1}
    for part, pattern in results.PARTS.items():
        if re.fullmatch(pattern, str(variable)) and possible.get(part, True):
            results.require(result, f"A table of {variable}", part)


def _is_same(file: PathLike, other: PathLike | None) -> bool:
    return Path(file).expanduser().resolve() == Path(other or "").expanduser().resolve()


def export(
    result: results.Source,
    out: PathLike | None = None,
    *,
    variable: str | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Make a table of a result, with one row for each point and one column for each coordinate.

    Args:
        result: A result of any kind, or its file.
        out: The file to write, if any. It is CSV, unless its name ends in .tsv, or in .mat for
            MATLAB. The suffix of any other format, such as .xlsx, is refused. For a `fit`, a name
            that ends in .nc gives a posterior that ArviZ opens.
        variable: The variable of the result to export. The default is the main one, with all that
            share its dimensions. For `simulate` that is the means, or else the first part that
            was recorded. For a `fit` it is the posterior, with a column for each parameter.
        force: Whether to replace a file that already exists.

    Returns:
        The table, whether or not it was written to a file.

    Example:
        >>> list(mfclock.export(mfclock.simulate(N=10, runs=2), variable="means"))
        ['time', 'species', 'means']
    """
    for_arviz = Path(out or "").suffix.lower() in RESULT
    encoded = None if for_arviz else writer_for(Path(out or ""))
    source, result = result, results.load(result)
    is_posterior = result.attrs["kind"] == "fit" and variable is None
    encoded = encoded or (
        functools.partial(as_inference_data, attrs=result.attrs)
        if is_posterior
        else writer_for(Path(out or ""))
    )
    if variable is None:
        main = result[_main_variable(result)]
        names = [str(name) for name, other in result.data_vars.items() if other.dims == main.dims]
    else:
        names = [variable]
        if variable not in result.data_vars:
            if result.attrs["kind"] == "mc":
                _require_part_of(result, variable)
            raise unknown("--variable", variable, map(str, result.data_vars))
    if for_arviz and isinstance(source, PathLike) and _is_same(source, out):
        raise InputError(f"{out} is the fit itself, which would be lost. Give another --out.")
    if result.attrs["kind"] in ("measure", "fit"):
        spare(out, result.attrs["source"])
    with claim(out, replace=force, table=True) as path:
        table = draws_of(result) if is_posterior else tidy(result[names])
        if path:
            write_bytes(path, encoded(table))
    return table
