"""`convergence`: errors and fitted orders in the mesh, or in the time step."""

from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import model_validator
from scipy.interpolate import make_interp_spline

from ..meanfield import solver
from ..meanfield.course import follow
from ..meanfield.grid import FEWEST_CELLS
from ..meanfield.mesh import SchemeName, Solving
from ..model import limits, parsing
from ..model.arithmetic import Array
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.validation import between, listed
from ..particles import monte_carlo
from ..particles.ensemble import gather
from ..particles.pairs import Refined
from ..particles.sampling import Neurons, Runs, Sampling, Stepping
from ..particles.tally import Tally
from ..runs.command import Command
from ..runs.job import Job
from ..runs.resources import Needs
from . import metrics
from .sweep_point import Engine

_PARTS = 16  # each step is held against this many shorter ones on the same path


class Refining(Stepping):
    """Meshes on the whole box, as in the paper; or time steps."""

    engine: Engine = "meanfield"
    scheme: SchemeName = "upwind2"
    cells: Annotated[
        tuple[int, ...], listed(parsing.count, FEWEST_CELLS, limits.CELLS_PER_AXIS)
    ] = (24, 48, 96)
    reference: Annotated[int, between(2 * FEWEST_CELLS, limits.CELLS_PER_AXIS)] | None = None
    dt: Annotated[tuple[float, ...], listed(parsing.number, 1e-15, limits.MAGNITUDE)] = (
        0.025,
        0.05,
        0.1,
        0.2,
    )  # type: ignore[assignment]
    N: Neurons = 10_000
    runs: Runs = 20

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.cells) < 2 or len(self.dt) < 2:
            raise InputError(
                "An order needs two levels or more, as in --cells 24,48,96 or --dt 0.05,0.1"
            )
        if any(self.finest % cells or self.finest == cells for cells in self.cells):
            raise InputError(
                f"The reference mesh of {self.finest} cells must be a larger multiple of each of "
                "--cells. Set --reference, as in --cells 24,48,96 --reference 192"
            )
        return self

    @property
    def finest(self) -> int:
        return self.reference or 2 * self.cells[-1]

    def mesh(self, problem: Problem, cells: int) -> Solving:
        return Solving(
            scheme=self.scheme,
            cells=(cells,) * 3,
            window="box",
            bins=1,
            estimate=False,
            density_at=(problem.t_final,),
        )

    def ensemble(self, dt: float) -> Sampling:
        return self.sampling(N=self.N, runs=self.runs, bins=1, dt=dt)


def _at_the_end(problem: Problem) -> Problem:
    return problem.replace(save_every=problem.t_final)


def _needs(problem: Problem, settings: Refining, job: Job) -> Needs:
    problem = _at_the_end(problem)
    if settings.engine == "meanfield":
        return solver.needs_of(problem, settings.mesh(problem, settings.finest), job).times(
            time=1.1
        )
    monte_carlo.needs_of(problem, settings.ensemble(settings.dt[-1]), job)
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
) -> tuple[list[float], list[dict[str, Any]]]:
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
    return [float(sides[0]) / cells for cells in settings.cells], rows


def _step_errors(
    problem: Problem, settings: Refining, job: Job
) -> tuple[list[float], list[dict[str, Any]]]:
    rows = []
    for level, dt in enumerate(settings.dt):
        batch = Refined(problem, settings.ensemble(dt), _PARTS)
        part = job.part(level, dtype=job.provenance["dtype"])  # errors go below float32's
        measured, _ = gather(batch, Tally(range(settings.runs)), part, f"dt = {dt:g} h")
        row = {}
        for name in ("means", "variances"):
            coarse, fine = np.average(
                measured[f"run_{name}"][:, :, -1].mean(axis=0), 1, batch.layout.sizes
            )
            row[name] = np.abs(coarse - fine).sum(), np.abs(coarse - fine).max()
        distances = np.sqrt(measured["run_distance"])
        rows.append(row | {"paths": (distances.mean(), distances.max())})
    return list(settings.dt), rows


def _compute(problem: Problem, settings: Refining, job: Job) -> xr.Dataset:
    mesh = settings.engine == "meanfield"
    spacings, rows = (_mesh_errors if mesh else _step_errors)(_at_the_end(problem), settings, job)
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
    return xr.Dataset(variables, coords, extra)


CONVERGENCE = Command("convergence", Refining, _needs, _compute)


@CONVERGENCE.public
def convergence(problem: Problem | None = None, **keywords: Any) -> xr.Dataset:
    """Measure errors at the final time over meshes or time steps, and fit their orders."""
    return CONVERGENCE(problem, keywords)
