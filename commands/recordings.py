"""The recording in what a user gives to `measure` or `fit`: a table, or a result."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import InputError, defaults, flag, parsing
from ..data.recordings.wishes import Wishes
from ..problem.cautions import worst
from ..runs.output import PathLike

if TYPE_CHECKING:
    import xarray as xr


def is_result(source: Any) -> bool:
    """A dataset is told without xarray, which takes long to import."""
    is_file = isinstance(source, PathLike) and Path(source).suffix.lower() == ".nc"
    return is_file or hasattr(type(source), "data_vars")


def recording_in(
    source: Any, wishes: Wishes, variable: str | None
) -> tuple["xr.DataArray", tuple[float, float], dict[str, Any]]:
    """With the periods to seek in it, and what speaks against the result that it is from. The
    variable is that of a simulation's paths."""
    from ..data.recordings.labelled import labelled
    from ..rhythms.paths import paths_of
    from ..runs import results

    if not is_result(source):
        return labelled(source, wishes), parsing.bracket(defaults.Measure.periods), {}
    result = results.load(source, "mc", "measure", "fit")
    for name in wishes.given:
        raise InputError(f"{flag(name)} is for a table, and this is a result. Drop it.")
    if result.attrs["kind"] == "mc":
        return *paths_of(result, variable), worst([result.attrs])
    return result.recording, results.settings_of(result)["periods"], worst([result.attrs])
