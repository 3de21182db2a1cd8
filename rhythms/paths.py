"""A simulation's paths, as a recording."""

import numpy as np
import xarray as xr

from ..base import defaults, parsing
from ..data import units
from ..problem import of_run, system_of
from ..problem.stretches import stretches
from ..runs import results
from .time_scales import time_scales_of

SIMULATION = "The simulation"
_REACH, _MARGIN = 1.5, 1.1  # of the periods that are sought, beyond those of a noise-free cell
_MOST_CHANGES = 8  # that are named


def paths_of(result: xr.Dataset, variable: str | None) -> tuple[xr.DataArray, tuple[float, float]]:
    """Over time and series, and over runs if there are several; and the periods to seek."""
    results.require(result, "measure", "paths")
    system = system_of(problem := results.problem_of(result))
    axis = system.axis_of(variable)
    name, paths = system.species[axis], result.paths
    paths = paths.sel(species=name, drop=True) if "species" in paths.dims else paths
    paths = paths.expand_dims([dim for dim in ("run", "traced") if dim not in paths.dims])
    paths = paths.transpose("run", "time", "traced").rename(traced="series")
    if circle := system.periods[axis]:
        name, paths = f"cos {name}", paths.copy(data=np.cos(paths.values * (2 * np.pi / circle)))
    paths = paths.assign_coords(series=paths.series.values.astype(str))
    paths.time.attrs["units"] = unit = system.time_unit
    runs, times, cells = paths.shape
    words = f"The series are the paths of {name} in {cells:,} simulated cell{'s' * (cells > 1)}"
    words += f" of each of {runs:,} runs" * (runs > 1) + f", at {times:,} times."
    paths.attrs = {"source": SIMULATION, "read": words}
    if 0 < len(changes := [each.start for each in stretches(system)[1:]]) <= _MOST_CHANGES:
        paths.attrs["changes"] = np.array(changes)

    ends = {int(paths.run[0]), int(paths.run[-1])}
    scales = [time_scales_of(of_run(problem, run), axis) for run in ends]
    low, high = min(each.shortest for each in scales), max(each.longest for each in scales)
    usual = np.multiply(parsing.bracket(defaults.Measure.periods), units.per_hour(unit) or 1)
    if not usual[0] * _MARGIN <= low <= high <= usual[1] / _MARGIN:
        usual = np.array(
            [float(f"{each:.3g}") for each in (low / _REACH, min(high, 4 * low) * _REACH)]
        )
    return paths.squeeze("run", drop=True) if runs == 1 else paths, (usual[0], usual[1])
