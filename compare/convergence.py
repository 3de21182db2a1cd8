"""`convergence`: errors and fitted orders in the mesh, or in the time step."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ..formula.arithmetic import Array
from ..meanfield import solver
from ..meanfield.course import follow
from ..model.problem import Problem
from ..model.walls import most_held, worst
from ..particles import monte_carlo
from ..particles.ensemble import gather
from ..particles.held import held_shares
from ..particles.pairs import Refined
from ..runs.job import Job
from ..runs.resources import Needs
from . import metrics
from .settings import Refining

_PARTS = 16  # each step is held against this many shorter ones on the same path


def _at_the_end(problem: Problem) -> Problem:
    return problem.replace(save_every=problem.t_final)


def needs_of(problem: Problem, settings: Refining, job: Job) -> Needs:
    problem = _at_the_end(problem)
    if settings.engine == "meanfield":
        return solver.needs_of(problem, settings.mesh(problem, settings.finest), job).times(
            time=1.1
        )
    return monte_carlo.needs_of(problem, settings.ensemble(settings.dt[0] / _PARTS), job).times(
        memory=2, time=4
    )


def _restricted(fine: Array, cells: int, averages: bool) -> Array:
    """A density [x, y, z] on a coarser mesh: averages, or for upwind5 points in y and z."""
    size = len(fine)
    for axis in range(3):
        rows = np.moveaxis(fine, axis, 0)
        if averages or axis == 0:
            rows = rows.reshape(cells, size // cells, *rows.shape[1:]).mean(axis=1)
        else:
            rows = make_interp_spline((np.arange(size) + 0.5) / size, rows, 7)(
                (np.arange(cells) + 0.5) / cells
            )
        fine = np.moveaxis(rows, 0, axis)
    return fine


def _mesh_errors(
    problem: Problem, settings: Refining, job: Job
) -> tuple[list[float], list[dict[str, Any]], dict[str, Any]]:
    def solved(cells: int) -> xr.Dataset:
        return follow(problem, settings.mesh(problem, cells), job.part(cells))

    reference, sides = solved(settings.finest), np.subtract(problem.high, problem.low)
    rows = []
    for cells in settings.cells:
        result = solved(cells)
        gap = result.density.values[0] - _restricted(
            reference.density.values[0], cells, settings.scheme != "upwind5"
        )
        density, marginal = np.abs(gap), np.abs(gap.mean(axis=(1, 2))) * sides[1:].prod()
        means = np.abs(result.means.values[-1] - reference.means.values[-1])
        rows.append(
            {
                "density": (density.mean() * sides.prod(), density.max()),
                "marginal_x": (marginal.mean() * sides[0], marginal.max()),
                "means": (means.sum(), means.max()),
            }
        )
    return [float(sides[0]) / cells for cells in settings.cells], rows, worst([reference.attrs])


def _step_errors(
    problem: Problem, settings: Refining, job: Job
) -> tuple[list[float], list[dict[str, Any]], dict[str, Any]]:
    rows, held = [], []
    for level, dt in enumerate(settings.dt):
        batch = Refined(problem, settings.ensemble(dt), _PARTS)
        part = job.part(level, dtype=job.hardware.precision("float64"))  # errors go below float32's
        measured = gather(batch, batch.tally(range(settings.runs)), part, f"dt = {dt:g} h")
        held.append(most_held(held_shares(measured), problem))
        row = {}
        for name in ("means", "variances"):
            coarse, fine = np.average(
                measured[f"run_{name}"][:, :, -1].mean(axis=0), 1, batch.layout.sizes
            )
            row[name] = np.abs(coarse - fine).sum(), np.abs(coarse - fine).max()
        distances = np.sqrt(measured["run_distance"])
        rows.append(row | {"paths": (distances.mean(), distances.max())})
    return list(settings.dt), rows, worst(held)


def compute(problem: Problem, settings: Refining, job: Job) -> xr.Dataset:
    mesh = settings.engine == "meanfield"
    spacings, rows, held = (_mesh_errors if mesh else _step_errors)(
        _at_the_end(problem), settings, job
    )
    errors = np.moveaxis(np.array([list(row.values()) for row in rows]), 0, -1)
    known = np.where(errors > 0, errors, np.nan)  # an exact result has no order
    variables = {
        "error": (("quantity", "norm", "spacing"), errors),
        "order": (("quantity", "norm"), metrics.fitted_slope(np.array(spacings), known)),
    }
    coords: dict[str, Any] = {
        "quantity": list(rows[0]),
        "norm": ["L1", "Linf"],
        "spacing": spacings,
    }
    if mesh:
        coords["cells"] = "spacing", list(settings.cells)
    extra = {"engine": settings.engine, "reference": settings.finest if mesh else _PARTS}
    return xr.Dataset(variables, coords, extra | held)
