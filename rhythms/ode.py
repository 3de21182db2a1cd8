"""`ode`: one noise-free neuron of each population, with adaptive steps."""

import contextlib
import math
from typing import Any

import numpy as np
import xarray as xr

from ..base import InputError, SimulationError
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork, sizes_of
from ..formula.arithmetic import Array
from ..particles.accuracy.selection import longest_accurate
from ..particles.integrators import MOST_EFFICIENT
from ..particles.sampling import Sampling
from ..problem import Problem, System, system_of, walls
from ..problem.moments import around, pooled
from ..problem.system import Wall
from ..problem.timeline import settled_from, to_its_last_event
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Resources, seconds_of
from ..runs.selection import threads_for
from .measures import DAMPED, SUSTAINED, UNDECIDED, Rhythm
from .network import checked, rhythms_of
from .ode_settings import OdeSettings
from .saved_moments import SavedMoments
from .time_scales import time_scales_of

_ROUGHER = 30  # the tolerance of the run that a solution is checked against
_CYCLES = (16, 40, 100, 250)  # for which a rhythm is followed, until it has settled
_MOST_EVALUATIONS, _USUAL_SECONDS = 100_000, 3  # of following it so far
_PILOTED = 4  # cycles


def rough_trajectory(problem: Problem, tol: float, known: Array | None = None) -> tuple[Array, int]:
    """The trajectory that another is checked against, and the evaluations that it took."""
    solver = Solver(system_of(problem), tol * _ROUGHER)
    return solver.trajectory(known), solver.evaluations


def _fine(system: System, tol: float, rough: Array) -> Array:
    reached, guess = np.abs(rough).max(axis=(0, 1)), sizes_of(system)
    sizes = np.where(reached > 0, np.minimum(reached, guess), guess)
    return Solver(system, tol, sizes, fewest=2).trajectory()


def _lasting(problem: Problem, settings: OdeSettings) -> tuple[Rhythm, float]:
    """The rhythm that the neuron ends in, however long after the final time; and a time by which
    it has been through a few cycles."""
    whole, axis = to_its_last_event(problem), system_of(problem).axis_of(settings.variable)
    scales, start = time_scales_of(whole, axis), settled_from(whole)

    def rhythm(trajectory: Array) -> Rhythm:
        times, means = system_of(longer).times, trajectory[None]
        return rhythms_of(SavedMoments(longer, times, means, 0 * means, axis=axis))[0].rhythm

    known, evaluations = None, 0
    try:
        for cycles in _CYCLES:
            end = start + cycles * scales.longest
            longer = whole.replace(t_final=end, save_every=scales.interval / 2)
            rough, more = rough_trajectory(longer, settings.tol, known)
            first, known, evaluations = rhythm(rough), rough[:-1], evaluations + more
            exact = first.verdict != SUSTAINED or first["period_error"] < 1e-4 * first["period"]
            if (first.verdict != UNDECIDED and exact) or evaluations > _MOST_EVALUATIONS:
                break
        found = rhythm(_fine(system_of(longer), settings.tol, rough))
        found = checked(found, (found, first), 1.0, problem.light_period)
    except (InputError, SimulationError):  # the trajectory up to the final time stands
        found = Rhythm()
    return found, start + _PILOTED * scales.longest


def _step(problem: Problem, length: float, threads: int) -> float:
    """That particles need with Heun's method. NaN if none will do."""
    for end in (max(length, problem.t_final), problem.t_final):
        with contextlib.suppress(InputError, SimulationError):
            piloted = problem.replace(t_final=end, save_every=end)
            sampling = Sampling(method=MOST_EFFICIENT)
            return longest_accurate(system_of(piloted), sampling, threads=threads)
    return math.nan


def _observables(system: System, trajectory: Array) -> Array:
    network = NoiseFreeNetwork(system, np.moveaxis(system.protocol.inputs_at(system.times), 0, -1))
    points = [*map(list, trajectory.transpose(1, 2, 0))]
    each = network.outputs(system.observed, system.times, points)
    filled = np.array([np.broadcast_arrays(*own, system.times)[:-1] for own in each])
    found = np.moveaxis(filled, -1, 0)
    if not (finite := np.isfinite(found).all(axis=(0, 1))).all():
        raise SimulationError(
            f"The observable {system.model.observe[int(finite.argmin())]} is not always finite. "
            "Mend its definition, or take it out of `observe`."
        )
    return np.asarray(np.average(found, 1, system.fractions))


def _is_pressed(system: System, wall: Wall, trajectory: Array) -> bool:
    """Whether the drift presses a neuron against the wall when it is last seen there."""
    for save, k in np.argwhere(trajectory[..., wall.axis] == wall.at)[-1:]:
        time, point = system.times[save], list(trajectory[save, k])
        row = system.protocol.inputs(time)[k]
        coupling_in = system.alone(point, list(row), time)
        return bool(walls.pushes(system, wall, point, coupling_in, row, time)[0] > 0)
    return False


def compute(problem: Problem, settings: OdeSettings, job: Job) -> xr.Dataset:
    with job.slot.stop.at_once():
        return _followed(problem, settings, threads_for(job.hardware))


def _followed(problem: Problem, settings: OdeSettings, threads: int) -> xr.Dataset:
    system, dims = system_of(problem), ("time", "species")
    rough, _ = rough_trajectory(problem, settings.tol)
    trajectory = _fine(system, settings.tol, rough)
    rhythm, length = _lasting(problem, settings)
    gaps = np.abs(around(trajectory - rough, system.periods)).max(axis=1)
    floor = settings.tol * np.abs(trajectory).max(axis=(0, 1))
    variables: dict[str, Any] = {
        "means": (dims, pooled(trajectory, 0 * trajectory, system.fractions, 1, system.periods)[0]),
        "means_error": (dims, np.maximum.accumulate(gaps) + floor),
        "verdict": rhythm.verdict,
        "period": math.nan if rhythm.verdict == DAMPED else rhythm["period"],
        "period_error": math.nan if rhythm.verdict == DAMPED else rhythm["period_error"],
        "dt": _step(problem, length, threads),
    }
    if problem.populations:
        variables["population_means"] = ("time", "population", "species"), trajectory
    if system.observed:
        variables["observables"] = ("time", "observable"), _observables(system, trajectory)
    pressed = np.array([_is_pressed(system, wall, trajectory) for wall in system.walls], float)
    coords = results.coordinates(system, system.times)
    coords.pop("wall", None)
    return xr.Dataset(variables, coords, walls.thickest_layer(pressed, system))


def needs_of(problem: Problem, settings: OdeSettings, _job: Job) -> Resources:
    system = system_of(problem)
    size = 8.0 * len(system.times) * len(system.species) * len(system.populations)

    def seconds() -> float:
        return 3 * seconds_of(lambda: rough_trajectory(problem, settings.tol)) + _USUAL_SECONDS

    return Resources(0, 20 * size, 3 * size + 1e5, seconds, "Raise --save-every.", "cpu")
