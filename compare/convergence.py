"""`convergence`: errors and fitted orders in the mesh, or in the time step."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..limit.on_grids import needs_on
from ..limit.settings import on_grid
from ..meanfield.grid import Grid
from ..meanfield.trajectory import follow
from ..particles import monte_carlo
from ..particles.accuracy.step_error import BOTH_MOMENTS, Refined, StepError, trajectories
from ..particles.recorders.paired import FinalDistance
from ..particles.recorders.walls import BoundaryLayers, layer_shares
from ..problem import Problem, system_of, thickest_layer, worst
from ..problem.moments import located
from ..runs.job import Job
from ..runs.resources import Resources
from ..runs.saving import SavedDensities
from . import metrics
from .settings import ConvergenceSettings

_WRAPPED = 16  # cells on either side of a circle, for a spline
_AT_AN_OPEN_END = 1e-4  # mass in the last cell, at most
_PARTS = 16  # each step is held against this many shorter ones on the same path


def _at_the_end(problem: Problem) -> Problem:
    return problem.replace(save_every=problem.t_final)


def _saving(problem: Problem) -> SavedDensities:
    return SavedDensities(density_at=(problem.t_final,))


def needs_of(problem: Problem, settings: ConvergenceSettings, job: Job) -> Resources:
    problem = _at_the_end(problem)
    if settings.engine == "meanfield":
        finest = settings.mesh(settings.finest)
        return needs_on(problem, finest, _saving(problem), job).times(time=1.1)
    return monte_carlo.needs_of(
        system_of(problem), settings.ensemble(settings.dt[0] / _PARTS), job
    ).times(memory=2, time=4)


def _restricted(fine: Array, cells: int, grid: Grid, averages: list[bool]) -> Array:
    """A density on a coarser mesh. On each axis it has averages, or values at points."""
    size = len(fine)
    for k, axis in enumerate(grid.axes):
        rows = np.moveaxis(fine, k, 0)
        if averages[k]:
            rows = rows.reshape(cells, size // cells, *rows.shape[1:]).mean(axis=1)
        else:
            places = np.arange(-(margin := _WRAPPED * axis.periodic), size + margin)
            wrapped = rows[places % size] if margin else rows
            spline = make_interp_spline((places + 0.5) / size, wrapped, 7)
            rows = spline((np.arange(cells) + 0.5) / cells)
        fine = np.moveaxis(rows, 0, k)
    return fine


def _check_open_ends(density: Array, grid: Grid, species: list[str]) -> None:
    for k, axis in enumerate(grid.axes):
        ends = np.abs(np.moveaxis(density, k, 0)[[0, -1]].reshape(2, -1).sum(axis=1)) * grid.volume
        if not axis.periodic and (ends * ~np.array(axis.walls) > _AT_AN_OPEN_END).any():
            raise SimulationError(
                f"{species[k]} went beyond {axis.low:.3g} to {axis.high:.3g}, where the meshes "
                "lie. Give it a min and a max that hold it, or lower --t-final."
            )


def _mesh_errors(
    problem: Problem, settings: ConvergenceSettings, job: Job
) -> tuple[list[float], list[dict[str, Any]], dict[str, Any]]:
    def solved(cells: int) -> tuple[Array, Array, dict[Any, Any]]:
        result = follow(on_grid(problem), settings.mesh(cells), _saving(problem), job.part(cells))
        means = located(result.means.values[-1], result.variances.values[-1], system.periods)
        return result.density.values[0], means, result.attrs

    system, finest = system_of(problem), settings.mesh(settings.finest)
    reference, exact, attrs = solved(settings.finest)
    grid = finest.grid(on_grid(problem))
    rows = []
    _check_open_ends(reference, grid, system.species)
    sides = np.array([axis.high - axis.low for axis in grid.axes])
    averages = [finest.scheme_for(on_grid(problem)).averages_on(k) for k in range(len(sides))]
    for cells in settings.cells:
        density, means, _ = solved(cells)
        gap, means = density - _restricted(reference, cells, grid, averages), np.abs(means - exact)
        marginal = np.abs(gap.reshape(cells, -1).mean(axis=1)) * sides[1:].prod()
        rows.append(
            {
                "density": (np.abs(gap).mean() * sides.prod(), np.abs(gap).max()),
                f"marginal_{system.species[0]}": (marginal.mean() * sides[0], marginal.max()),
                "means": (means.sum(), means.max()),
            }
        )
    return [float(sides[0]) / cells for cells in settings.cells], rows, worst([attrs])


def _step_errors(
    problem: Problem, settings: ConvergenceSettings, job: Job
) -> tuple[list[float], list[dict[str, Any]], dict[str, Any]]:
    rows, held = [], []
    for level, dt in enumerate(settings.dt):
        recorders = BOTH_MOMENTS, FinalDistance, BoundaryLayers
        batch = Refined(system := system_of(problem), settings.ensemble(dt), recorders, _PARTS)
        part = job.part(level, dtype=job.hardware.precision("float64"))  # errors go below float32's
        measured = StepError.study(batch, part, f"dt = {dt:g} {system.time_unit}").measured
        held.append(thickest_layer(layer_shares(measured["held"]), system))
        row = {}
        for name, values in zip(("means", "variances"), trajectories(batch, measured), strict=True):
            coarse, fine = values[:, :, -1].mean(axis=0)
            row[name] = np.abs(coarse - fine).sum(), np.abs(coarse - fine).max()
        distances = np.sqrt(measured["run_distance"])
        rows.append(row | {"paths": (distances.mean(), distances.max())})
    return list(settings.dt), rows, worst(held)


def compute(problem: Problem, settings: ConvergenceSettings, job: Job) -> xr.Dataset:
    mesh = settings.engine == "meanfield"
    errors_of = _mesh_errors if mesh else _step_errors
    spacings, rows, held = errors_of(_at_the_end(problem), settings, job)
    errors = np.moveaxis(np.array([list(row.values()) for row in rows]), 0, -1)
    known = np.where(errors > 0, errors, np.nan)  # an exact result has no order
    variables = {
        "error": (("quantity", "norm", "spacing"), errors),
        "order": (("quantity", "norm"), metrics.fitted_slope(np.array(spacings), known)),
    }
    coords: dict[str, Any] = {"quantity": [*rows[0]], "norm": ["L1", "Linf"], "spacing": spacings}
    if mesh:
        coords["cells"] = "spacing", list(settings.cells)
    extra = {"engine": settings.engine, "reference": settings.finest if mesh else _PARTS}
    return xr.Dataset(variables, coords, extra | held)
