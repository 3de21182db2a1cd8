"""`hopf`: the parameter value at which the stationary state gives way."""

import contextlib
import functools
from typing import Any

import numpy as np
import xarray as xr

from ..base import InputError, SimulationError, warn
from ..limit.on_grids import needs_on
from ..limit.settings import AUTO, PARTICLES
from ..meanfield.system import obstacle
from ..particles import monte_carlo
from ..problem import Problem, system_of, thickest_layer
from ..problem.conservation import frozen_axes, totals_of
from ..problem.roughness import averages_a_switch
from ..problem.spreads import LORENTZIAN
from ..problem.variation import coordinate
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.points import OK, each_point
from ..runs.resources import Resources
from ..runs.saving import SavedDensities
from .branch import Branch, ParameterPath, Unresolved
from .by_particles import ParticleBranch, check_without_pairs, sampling_of
from .locating import NUMBERS, locate
from .names import HOPF
from .on_grid import GridBranch, mesh_of
from .search import HopfSettings
from .without_noise import NoiseFreeBranch, is_quiet


def _kind(path: ParameterPath) -> type[Branch]:
    if path.search.scheme != PARTICLES and all(is_quiet(path, end) for end in path.bracket):
        return NoiseFreeBranch
    systems = [system_of(path.at(end)) for end in path.bracket]
    # Each level of a total that lies askew on a grid has a zero mode, which the cells blur.
    askew = any(len(totals_of(each)) > len(frozen_axes(each)) for each in systems)
    if askew and path.search.scheme == GridBranch.scheme:
        raise InputError(
            "A grid cannot keep this model's conserved totals apart. Drop --scheme, or write one "
            "variable of each total in terms of the others."
        )
    # Cells that a switch cuts unevenly break a symmetry, and turn a pitchfork into a fold.
    cuts = averages_a_switch(systems[0])
    # Without noise, the outermost nodes of a Lorentzian ring for ever, and ever faster.
    rings = any(
        spread.law == LORENTZIAN and not each.terms
        for each in systems
        for spread in each.spreads.values()
    )
    is_free = path.search.scheme == AUTO and not path.search.cells
    fits = not (askew or (is_free and (cuts or rings)) or any(map(obstacle, systems)))
    return GridBranch if path.search.scheme != PARTICLES and fits else ParticleBranch


def needs_of(problem: Problem, search: HopfSettings, job: Job) -> Resources:
    if job.hardware.dtype == "float32" or job.hardware.device == "mps":
        raise InputError(
            "hopf takes differences of solutions, and needs float64. Drop --dtype or --device."
        )
    cases = search.cases(problem)
    path = ParameterPath.of(cases[-1], search)
    last, kind = path.at(path.bracket[-1]), _kind(path)
    if kind is NoiseFreeBranch:
        return Resources(1e8, 1e6, 1e5, lambda: 2.0 * len(cases), "Use fewer populations.", "cpu")
    if kind is GridBranch:
        one = needs_on(last, mesh_of(path), SavedDensities(), job)
        return one.times(memory=8, time=6 * len(cases))
    check_without_pairs(system_of(last))
    sampling = sampling_of(path, 2).replace(dt=path.crossing_time / 100)
    one = monte_carlo.needs_of(system_of(last), sampling, job.part("needs", dtype="float64"))
    return one.times(memory=6, time=20 * len(cases), disk=1e5)


def _locate(search: HopfSettings, problem: Problem, job: Job) -> State:
    path, job = ParameterPath.of(problem, search), job.part("onset", dtype="float64")
    systems = [system_of(path.at(end)) for end in path.bracket]
    if search.scheme != PARTICLES and all(
        each.traits and each.periods.any() and not each.terms for each in systems
    ):
        with contextlib.suppress(SimulationError):  # the angles may be held all the same
            return locate(NoiseFreeBranch, path, job)
    try:
        return locate(_kind(path), path, job)
    except Unresolved:
        if search.scheme != AUTO:
            raise
    return locate(ParticleBranch, path, job)


def compute(problem: Problem, search: HopfSettings, job: Job) -> xr.Dataset:
    (name, _), *along = search.vary.items()
    task = functools.partial(_locate, search)
    found = each_point(task, search.cases(problem), job, f"onset in {name}")
    if not along and found[0]["status"] != OK:
        raise SimulationError(str(found[0]["status"]))
    dim = coordinate(along[0][0], search.vary, NUMBERS) if along else "point"
    variables: dict[str, Any] = {key: (dim, [f.get(key, np.nan) for f in found]) for key in NUMBERS}
    variables["status"] = dim, [str(f["status"]) for f in found]
    for key, former in (("bifurcation", HOPF), ("scheme", GridBranch.scheme)):  # as in format 1
        variables[key] = dim, [str(f.get(key, former * (f["status"] == OK).item())) for f in found]
    system = system_of(problem)
    means = [f.get("stationary_means", np.full(len(system.species), np.nan)) for f in found]
    variables["stationary_means"] = (dim, "species"), means
    coords = {"species": system.species} | ({dim: list(along[0][1])} if along else {})
    result = xr.Dataset(variables, coords)
    if search.cells and PARTICLES in result.scheme:
        message = "--cells cannot resolve the stationary density, so the onset is from particles."
        warn(message)
    remedy = " Raise --cells." * (GridBranch.scheme in result.scheme)
    error = f"{float(result.value_error.max()):.2g}"
    if doubt := max(str(f.get("doubt", "")) for f in found):
        warn(
            f"The onset in {name} is not converging: {doubt}. "
            f"It may be off by over {error}.{remedy}"
        )
    elif (result.value_error > search.tolerance).any():
        warn(f"The onset in {name} may be off by {error}.{remedy}")
    if not along:
        rates = found[0]["eigenvalue"]
        scan = {"growth": ("probe", rates.real), "frequency": ("probe", rates.imag)}
        result = result.squeeze(dim).assign(scan).assign_coords(probe=found[0]["probe"])
    walls = thickest_layer(np.array([f["held"] for f in found if "held" in f]), system)
    return result.assign_attrs(walls, parameter=name, time_unit=system.time_unit)
