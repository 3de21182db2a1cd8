"""The rhythm in a result of either engine, as a dataset."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..base import InputError, unknown
from ..problem import Problem, is_lit, of_run, system_of
from ..problem.moments import around, resultant
from ..runs import results
from ..timeseries.locking import circular_mean
from .by_stretch import by_stretch, seen_stretches
from .entrainment import light_angles
from .measures import LIGHT_MEASURES, MEASURES, WITH_ERRORS, Rhythm
from .network import Check, JudgedTrajectory, all_checked, rhythms_of
from .saved_moments import SavedMoments, saved_moments_of
from .verdict import judge

_OF_POPULATIONS = ("period", "peak", "trough")


def _stored_checks(recording: SavedMoments, result: xr.Dataset) -> list[Check]:
    if "check_means" not in result:
        return []
    grids = saved_moments_of(recording.problem, result, recording.axis, "check_")
    chain = [
        replace(grids, means=means[None], variances=variances[None])
        for means, variances in zip(grids.means, grids.variances, strict=True)
    ]
    return [(a, b, 1.0) for a, b in itertools.pairwise([recording, *chain])]


def _names_for(problem: Problem) -> list[str]:
    return [*MEASURES, "level", *(LIGHT_MEASURES if is_lit(problem) else ())]


def described(problem: Problem, found: Rhythm, parts: list[Rhythm]) -> dict[str, Any]:
    """The variables of a rhythm, and of its populations along a last axis."""
    errors = [f"{name}_error" for name in (*WITH_ERRORS, *("phase_angle",) * is_lit(problem))]
    variables: dict[str, Any] = {"verdict": found.verdict}
    variables |= {name: found[name] for name in (*_names_for(problem), "beat_period", *errors)}
    if is_lit(problem):
        variables["entrainment"] = found.entrainment
    if parts:
        variables["population_verdict"] = [part.verdict for part in parts]
        for name, suffix in itertools.product(_OF_POPULATIONS, ("", "_error")):
            variables[f"population_{name}{suffix}"] = [part[name + suffix] for part in parts]
    return variables


def _of_runs(recording: SavedMoments, judged: JudgedTrajectory) -> dict[str, Any]:
    trajectory, cycles, day = judged.trajectory, judged.cycles, recording.day
    rows = [judged.rhythm] * len(trajectory.x)
    for k in range(len(rows)):
        own, own_cycles = trajectory.run(k), cycles and cycles.run(k)
        if len(rows) > 1 and len(trajectory.times) > 1 and not judged.rhythm.doubt:
            rows[k] = judge(recording.conditions, own, own_cycles)
        if own_cycles and judged.rhythm["entrained"]:  # the runs may show this only together
            rows[k] = rows[k].having(**light_angles(recording.conditions, own, own_cycles))
    variables: dict[str, Any] = {"run_verdict": ("run", [row.verdict for row in rows])}
    for name in _names_for(recording.problem):
        each = np.array([row[name] for row in rows])
        variables[f"run_{name}"], known = ("run", each), each[np.isfinite(each)]
        if name == "phase_angle" and len(known):
            known = around(known - circular_mean(known, day), day)
        stderr = known.std(ddof=1) / len(known) ** 0.5 if len(known) > 1 else math.nan
        variables[f"{name}_stderr"] = stderr
    return variables


def _problem_of(result: xr.Dataset) -> Problem:
    """Of a scan, that of the one run that is selected."""
    problem = results.problem_of(result)
    if not problem.per_run:
        return problem
    if result.run.size > 1:
        raise InputError(
            "These runs have different parameters, and so no common rhythm. Select one, as in "
            "result.sel(run=0)."
        )
    run = int(result.run.item())
    if result.get("run_failed", False):
        raise InputError(f"Run {run} blew up, and so has no rhythm. Select one without run_failed.")
    return of_run(problem, run)


def _synchrony(
    result: xr.Dataset,
    recording: SavedMoments,
    track: Callable[[SavedMoments], xr.DataArray | None],
) -> xr.DataArray | None:
    """Kuramoto's R over time. That of a variable on a circle follows from its variance."""
    system, axis = recording.system, recording.axis
    if period := system.periods[axis]:
        z = resultant(recording.means[..., axis], recording.variances[..., axis], period)
        return xr.DataArray(np.abs(z @ system.fractions).mean(axis=0), {"time": recording.times})
    is_tracked = "synchrony" in result and not system.per_run
    if is_tracked and system.axis_of(results.settings_of(result).get("variable")) == axis:
        return result["synchrony"]
    return track(recording)


def measure(
    result: xr.Dataset,
    population: str | None = None,
    variable: str | None = None,
    replay: Callable[[SavedMoments], Check] | None = None,
    track: Callable[[SavedMoments], xr.DataArray | None] = lambda _: None,
) -> xr.Dataset:
    """`replay` repeats networks with shorter steps, and errors that lack a part are NaN. `track`
    gives the synchrony of a network's phases, for a result that has none."""
    results.require(result, "A rhythm", "run_means")
    problem = _problem_of(result)
    names = [group.name for group in problem.populations]
    if population is not None and population not in names:
        raise unknown("population", population, names)
    if "run_parameters" in result and "species" in result.dims:
        # What an event sets is a variable in a scan over its time, and no longer in one run.
        result = result.isel(species=slice(len(system_of(problem).species)))
    recording = saved_moments_of(problem, result, system_of(problem).axis_of(variable))
    particles = "run_means" in result
    judged, index = rhythms_of(recording), 0 if population is None else 1 + names.index(population)
    checks = _stored_checks(recording, result)
    is_measured = len(judged[index].rhythm.numbers) > 2 or len(seen_stretches(recording)) > 1
    if replay and particles and is_measured:
        checks = [replay(recording)]
    found = [each.rhythm for each in judged]
    for *pair, factor in checks:
        found = all_checked(found, [*map(rhythms_of, pair)], factor, recording.day)
    variables = described(problem, found[index], [] if index else found[1:])
    for name, value in variables.items():
        if name.endswith("_error") and not checks:
            value = np.full(np.shape(value), math.nan)
        variables[name] = ("population", value) if name.startswith("population_") else value
    variables["remaining"] = found[index].remaining
    variables |= _of_runs(recording, judged[index]) if particles else {}
    variables |= by_stretch(recording, index, checks, lambda: _synchrony(result, recording, track))
    system = recording.system
    attrs = {"doubt": found[index].doubt, "time_unit": system.time_unit}
    attrs["measured"] = (
        "cos " * bool(system.periods[recording.axis]) + system.species[recording.axis]
    )
    coords = {"population": names} if names and not index else {}
    return xr.Dataset(variables, coords, attrs)
