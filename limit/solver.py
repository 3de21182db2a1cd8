"""`solve`: the mean-field limit by the method that meets the tolerance soonest, with its errors."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..base import InputError, SimulationError, warn
from ..meanfield.trajectory import OverBudget
from ..model.variables import UNIFORM
from ..particles.scales import estimate_scales
from ..problem import Problem, system_of
from ..problem.moments import resultant
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Resources
from . import errors
from .by_particles import ParticleLimit
from .method import LimitMethod
from .nonnegative import corrected
from .on_grids import GridLimit
from .settings import AUTO, PARTICLES, SolveSettings, on_grid, why_no_grid

_WORTH_A_WARNING = 4  # times the usual tolerance
_WITNESS = 10  # particles that check a grid get its tolerance, or its budget, over this
_EVEN = 1e-4  # the length of the mean of unit vectors, that a grid's own errors can give
_FOR_ERRORS = "work", "order", "thin_layer", "tails"  # attributes that only the methods read


def _methods(problem: Problem, settings: SolveSettings, job: Job) -> list[LimitMethod]:
    """The cheapest to begin with comes first."""
    settings.check(problem)
    if settings.wants_grid:
        return [GridLimit(problem, settings, job)]
    if settings.scheme == PARTICLES or why_no_grid(problem):
        return [ParticleLimit(problem, settings, job)]
    estimate_scales(system_of(problem))  # refuses what neither could solve
    system, particles = on_grid(problem), ParticleLimit(problem, settings, job)
    try:
        settings.mesh.check(system)
        grids = GridLimit(problem, settings, job)
        return sorted([grids, particles], key=lambda method: method.cost())
    except (InputError, SimulationError):  # the drift is not finite where a grid would lie
        return [particles]


def needs_of(problem: Problem, settings: SolveSettings, job: Job) -> Resources:
    def seconds() -> float:
        first, *others = _methods(problem, settings, Job(job.hardware))
        foreseen = first.foresee()
        rivals = [each for each in others if first.error_ratio > 1 and first.cost() > each.cost()]
        return min([foreseen, *(rival.foresee() for rival in rivals)])

    return replace(_methods(problem, settings, job)[0].needs(), seconds=seconds)


def _race(methods: list[LimitMethod], settings: SolveSettings) -> LimitMethod:
    """Always go on with the method that promises to meet the tolerance soonest."""
    witness = None
    while True:
        done = [method for method in methods if method.result is not None]
        best = min(done, key=lambda m: (bool(m.nonconvergence), m.error_ratio), default=None)
        unsure = best is not None and bool(best.nonconvergence) and len(methods) > 1
        if best and (not settings.refines or (best.error_ratio <= 1 and not unsure)):
            return best
        if not (left := [method for method in methods if not method.obstacle]):
            assert best
            return best
        method = min(left, key=lambda method: method.cost())
        if best and method.result is not None and _hopeless(method, best):
            method.obstacle = "It cannot do better"
            continue
        try:
            method.advance()
        except (SimulationError, InputError, OverBudget) as error:
            if len(left) == 1 and not done:
                raise
            method.obstacle = str(error).split(". ")[0] or "Its window grew too large"
        if method.nonconvergence and len(methods) == 1 and not method.obstacle:
            witness = witness or _witness(method)
            _check_against(method, witness)


def _witness(method: LimitMethod) -> LimitMethod:
    """A grid whose differences cannot be trusted gets its errors from the other engine."""
    tol = method.settings.tol and method.settings.tol / _WITNESS
    no_grid = {"cells": None, "window": "fit", "density_at": ()}
    own = method.settings.replace(scheme=PARTICLES, tol=tol, **no_grid)
    witness = ParticleLimit(method.problem, own, method.job.part("check"))
    witness.budget = witness.budget if tol else witness.budget / _WITNESS
    return _race([witness], own)


def _check_against(method: LimitMethod, witness: LimitMethod) -> None:
    assert method.result is not None and witness.result is not None
    gap = errors.gaps(method.result, witness.result, method.periods)
    own = errors.moved_to(method.result, witness.result, witness.errors)
    method.errors = errors.added(gap, own)
    method.checks = [witness.result]


def _hopeless(method: LimitMethod, best: LimitMethod) -> bool:
    """Without --tol, a second method that would overrun its budget too is not worth its time."""
    if method is best or method.settings.tol or best.nonconvergence:
        return False
    return bool(method.nonconvergence) or method.cost() > max(best.cost(), method.budget)


def _choice(problem: Problem, methods: list[LimitMethod], best: LimitMethod) -> str:
    assert best.result is not None
    attrs, other = best.result.attrs, next((each for each in methods if each is not best), None)
    if other is None and attrs["scheme"] != PARTICLES:
        reason = "a grid was asked for"
    elif other is None:
        reason = why_no_grid(problem) or "the drift is not finite on a grid"
        reason = f"no grid suits this model: {reason}"
    elif other.nonconvergence:
        reason = f"on a grid {other.nonconvergence}"
    elif other.result is None and other.obstacle:
        reason = f"the other method failed ({other.obstacle})"
    elif best.error_ratio <= 1 or not best.errors:
        reason = "it meets the tolerance soonest"
    else:
        reason = "it came closest to the tolerance"
    return f"The limit is by {results.method_of(attrs)}, since {reason}."


def run_solver(problem: Problem, settings: SolveSettings, job: Job) -> xr.Dataset:
    """Without a tolerance, the usual one is sought within a budget, and `excess` says how the error
    stands to it. One that was given is met, or else it is an error."""
    methods = _methods(problem, settings, job)
    best = _race(methods, settings)
    assert best.result is not None
    result, periods = best.result, best.periods
    if best.errors:
        result = errors.with_checks(errors.with_errors(result, best.errors, periods), best.checks)
        result.attrs |= {"excess": best.error_ratio, "doubt": best.nonconvergence}
    if settings.tol and best.error_ratio > 1:
        advice = "Raise --tol" + ", or drop --scheme" * (settings.scheme != AUTO)
        cause = f"On this grid {best.nonconvergence}" if best.nonconvergence else best.obstacle
        raise SimulationError(
            f"--tol {settings.tol:g} is out of reach: the error is {result.attrs['error']:.2g} by "
            f"{results.method_of(result.attrs)}. {cause}. {advice}."
        )
    choice = {"choice": _choice(problem, methods, best)} if settings.scheme == AUTO else {}
    attrs = {k: v for k, v in result.attrs.items() if k not in _FOR_ERRORS}
    attrs |= job.log.provenance() | choice
    result = corrected(result, periods)
    return results.stamp(result, "solve", problem, settings.model_dump(mode="json"), attrs)


def _warn_if_even(problem: Problem, result: xr.Dataset) -> None:
    system = system_of(problem)
    for axis in np.flatnonzero(system.periods * system.is_coupled):
        moments = result.means.values[:, axis], result.variances.values[:, axis]
        is_even = np.abs(resultant(*moments, system.periods[axis])).max() < _EVEN
        if is_even and system.variables[axis].start == UNIFORM:
            warn(
                f"{system.species[axis]} starts evenly round its circle, and its mean field stays "
                "so even if that is unstable. Networks may then synchronise all the same. Give it "
                "another start, or let hopf tell where the even state gives way."
            )


def compute(problem: Problem, settings: SolveSettings, job: Job) -> xr.Dataset:
    result = run_solver(problem, settings, job)
    attrs, concerns = result.attrs, []
    if "choice" in attrs:
        job.tell(attrs["choice"])
    if sign := attrs.get("doubt"):
        source = "particles" if settings.wants_grid else "the grids alone, and may be too small"
        concerns.append(f"The grid is not converging: {sign}. The errors come from {source}.")
    elif not settings.estimate and float(result.variances.min()) < 0:
        concerns.append("A variance is negative: the grid is too coarse for this density.")
    if attrs.get("excess", 0) > _WORTH_A_WARNING:
        periods = system_of(problem).periods
        concerns.append(errors.beyond(result, periods, 0.999 * _WORTH_A_WARNING))
    if concerns:
        remedy = "Drop --scheme and --cells, or set" if settings.wants_grid else "Set"
        message = f"{' '.join(concerns)} {remedy} --tol to refine until it is met."
        warn(message)
    _warn_if_even(problem, result)
    return result
