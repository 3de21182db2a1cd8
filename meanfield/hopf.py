"""`hopf`: the parameter value at which the stationary state gives way to a rhythm."""

import functools
import math
import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ..base.errors import AccuracyWarning, InputError, SimulationError
from ..model.goodwin import SPECIES
from ..model.problem import Problem, with_value
from ..model.walls import most_held
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK, each_point
from ..runs.resources import Needs
from . import solver
from .course import start
from .evolution import Evolution
from .held import held_mass
from .mesh import REFINEMENT, Solving
from .search import Search
from .stationary import Stationary

_MOST_REFINEMENTS = 3
_NUMBERS = ("value", "value_error", "period", "period_error", "slope")


def _mesh(search: Search) -> Solving:
    return Solving(scheme="upwind5", cells=search.cells, bins=1)


def needs_of(problem: Problem, search: Search, job: Job) -> Needs:
    ends = search.ends(problem)
    if job.hardware.dtype == "float32" or job.hardware.device == "mps":
        raise InputError(
            "hopf takes differences of solutions, and needs float64. Drop --dtype or --device."
        )
    return solver.needs_of(ends[-1], _mesh(search), job).times(memory=8, time=3 * len(ends))


class _Growth:
    """The leading eigenvalue as a function of the parameter, on one lattice."""

    def __init__(self, problem: Problem, name: str, near: float, mesh: Solving, job: Job) -> None:
        self.problem, self.name, self.mesh, self.job = problem, name, mesh, job
        self.found: dict[float, complex] = {}
        self.last: Evolution = start(with_value(problem, name, near), mesh, job)
        Stationary(self.last, job.slot.offer).approach()

    def __call__(self, value: float) -> float:
        if value not in self.found:
            evolution = start(with_value(self.problem, self.name, value), self.mesh, self.job)
            evolution.speeds = self.last.speeds
            evolution.place(self.last.grid, self.last.backend.density())
            state = Stationary(evolution, self.job.slot.offer)
            state.settle()
            leading = state.eigenvalues()[0]
            self.found[value], self.last = complex(leading.real, abs(leading.imag)), evolution
        return self.found[value].real


def _locate(search: Search, problem: Problem, job: Job) -> State:
    """Find the root on a coarse grid, then move it by Newton steps on finer ones."""
    name, (low, high) = next(iter(search.vary.items()))
    middle, tol = (low + high) / 2, search.tolerance
    mesh = _mesh(search).replace(cells=_mesh(search).cells_for(with_value(problem, name, middle)))
    growth = _Growth(problem, name, middle, mesh.scaled(problem, 1 / REFINEMENT), job)
    if growth(low) * growth(high) > 0:
        state = "unstable" if growth(low) > 0 else "stable"
        raise SimulationError(
            f"{name} from {low:g} to {high:g} holds no crossing: the stationary state "
            f"is {state} at "
            f"both ends (growth {growth(low):.2g} and {growth(high):.2g} per hour). Move "
            "the bracket."
        )
    root = value = float(brentq(growth, low, high, xtol=tol / 4))
    # The nearest point that is far enough for rounding not to matter.
    other = min(
        (v for v in growth.found if abs(v - root) > (high - low) / 100), key=lambda v: abs(v - root)
    )
    scan, rate = dict(sorted(growth.found.items())), growth.found[root]
    slope = (scan[other] - rate) / (other - root)
    if rate.imag * problem.tau < 1e-3:
        raise SimulationError(
            f"At {name} = {root:.4g} a real eigenvalue crosses zero, which starts no rhythm."
        )
    value, frequency = (
        root - rate.real / slope.real,
        rate.imag - slope.imag * rate.real / slope.real,
    )
    for _ in range(_MOST_REFINEMENTS):
        at = min(max(value, low), high)
        growth = _Growth(problem, name, at, mesh, job)
        shift = -growth(at) / slope.real
        better = growth.found[at].imag + slope.imag * shift
        error, period_error = abs(at + shift - value), 2 * math.pi * abs(1 / better - 1 / frequency)
        value, frequency, mesh = at + shift, better, mesh.scaled(problem, REFINEMENT)
        if error <= tol:
            break
    numbers = value, error, 2 * math.pi / frequency, period_error, slope.real
    means = growth.last.classes.shares @ growth.last.projection.moments[0]
    return dict(zip(_NUMBERS, map(np.array, numbers), strict=True)) | {
        "stationary_means": means,
        "held": held_mass(growth.last).max(axis=0),
        "probe": np.array(list(scan)),
        "eigenvalue": np.array(list(scan.values())),
    }


def compute(problem: Problem, search: Search, job: Job) -> xr.Dataset:
    (name, _), *along = search.vary.items()
    task = functools.partial(_locate, search)
    found = each_point(task, search.cases(problem), job, f"onset in {name}")
    if not along and found[0]["status"] != OK:
        raise SimulationError(str(found[0]["status"]))
    dim = along[0][0] if along else "point"
    variables: dict[str, Any] = {
        key: (dim, [f.get(key, np.nan) for f in found]) for key in _NUMBERS
    }
    variables["status"] = dim, [str(f["status"]) for f in found]
    rest = np.full(3, np.nan)
    variables["stationary_means"] = (
        (dim, "species"),
        [f.get("stationary_means", rest) for f in found],
    )
    result = xr.Dataset(variables, {"species": list(SPECIES), **{k: list(v) for k, v in along}})
    if (result.value_error > search.tolerance).any():
        message = f"The onset may be off by {float(result.value_error.max()):.2g}. Raise --cells."
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    if not along:
        rates = found[0]["eigenvalue"]
        scan = {"growth": ("probe", rates.real), "frequency": ("probe", rates.imag)}
        result = result.squeeze(dim).assign(scan).assign_coords(probe=found[0]["probe"])
    held = np.array([f["held"] for f in found if "held" in f])
    return result.assign_attrs(most_held(held, problem), parameter=name)
