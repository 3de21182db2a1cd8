"""`ode`: one noise-free neuron of each population, with adaptive steps."""

import contextlib
import math
from typing import Any

import numpy as np
import xarray as xr

from ..base import InputError, SimulationError
from ..deterministic.delays import Past, delayed_values
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork, sizes_of
from ..formula.arithmetic import Array
from ..particles.accuracy.selection import longest_accurate
from ..particles.integrators import MOST_EFFICIENT
from ..particles.sampling import Sampling
from ..problem import Problem, System, system_of, walls
from ..problem.cautions import SOLVER
from ..problem.moments import around, pooled
from ..problem.problem import without_spreads
from ..problem.stretches import settled_from, to_its_last_event
from ..problem.system import Wall
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Resources, seconds_of
from ..runs.selection import threads_for
from .measures import DAMPED, SUSTAINED, UNDECIDED, Rhythm
from .network import checked, rhythms_of
from .ode_settings import OdeSettings
from .saved_moments import SavedMoments
from .time_scales import time_scales_of

# The tolerances of the runs that a solution is checked against. One may share its error by chance.
_ROUGHER = 30, 8
_DOUBTFUL = 0.01  # of a variable's greatest size: an error that is warned of
_CYCLES = (16, 40, 100, 250)  # for which a rhythm is followed, until it has settled
_MOST_EVALUATIONS, _USUAL_SECONDS = 100_000, 3  # of following it so far
_AFTER_REST, _LEFT = 300, 0.1  # cycles that a rest must last; the share of its size that ends it
_MOST_FIRINGS = 10_000  # of timed events, beyond the final time
_MOST_STOPS = 3000  # at any other events there
_PILOTED = 4  # cycles


def rough_trajectory(
    problem: Problem, tol: float, known: Array | None = None, stops: int = 0
) -> tuple[Array, int]:
    """The trajectory that another is checked against, and the evaluations that it took."""
    solver = Solver(system_of(problem), tol * _ROUGHER[0])
    solver.stops_left = stops or solver.stops_left
    return solver.trajectory(known), solver.evaluations


def _fine(system: System, tol: float, rough: Array) -> Solver:
    reached, guess = np.abs(rough).max(axis=(0, 1)), sizes_of(system)
    sizes = np.where(reached > 0, np.minimum(reached, guess), guess)
    return Solver(system, tol, sizes, fewest=2)


def lasting_rhythm(problem: Problem, settings: OdeSettings) -> tuple[Rhythm, float]:
    """The rhythm that the neuron ends in, however long after the final time; and a time by which
    it has been through a few cycles."""
    whole, axis = to_its_last_event(problem), system_of(problem).axis_of(settings.variable)
    scales, start = time_scales_of(whole, axis), settled_from(system_of(whole))
    firings = sum(each.at > start for each in system_of(whole).timed_events.changes)

    def rhythm(trajectory: Array) -> Rhythm:
        times, means = system_of(longer).times, trajectory[None]
        return rhythms_of(SavedMoments(longer, times, means, 0 * means, axis=axis))[0].rhythm

    def until(cycles: int) -> Problem:
        if firings * cycles * scales.longest > _MOST_FIRINGS * whole.t_final:
            raise SimulationError("Its events are too many to follow that far.")
        return whole.replace(
            t_final=start + cycles * scales.longest, save_every=scales.interval / 2
        )

    def leaves(rest: Array, other: Array) -> bool:
        """Whether another trajectory strays from where this one seems to have come to rest."""
        values, away = rest[..., axis], around(other - rest[-1], system_of(whole).periods)
        swing = np.ptp(values[len(values) * 3 // 4 :], axis=0).max()
        return bool(np.abs(away[..., axis]).max() > max(2 * swing, _LEFT * np.abs(values).max()))

    known, evaluations, returns = None, 0, False
    try:
        for cycles in _CYCLES:
            rough, more = rough_trajectory(
                longer := until(cycles), settings.tol, known, _MOST_STOPS
            )
            first, known, evaluations = rhythm(rough), rough[:-1], evaluations + more
            if first.verdict == DAMPED and not returns:  # it may only be in a long, deep trough
                later, _ = rough_trajectory(until(_AFTER_REST), settings.tol, known, _MOST_STOPS)
                returns = leaves(rough, later[len(rough) :])
            first = Rhythm() if returns and first.verdict == DAMPED else first
            exact = first.verdict != SUSTAINED or first["period_error"] < 1e-4 * first["period"]
            if (first.verdict != UNDECIDED and exact) or evaluations > _MOST_EVALUATIONS:
                break
        found = rhythm(fine := _fine(system_of(longer), settings.tol, rough).trajectory())
        found = checked(found, (found, first), 1.0, problem.light_period)
        if found.verdict == DAMPED and (returns or leaves(fine, rough[len(rough) * 3 // 4 :])):
            found = Rhythm()
    except (InputError, SimulationError):  # the trajectory up to the final time stands
        found = Rhythm()
    return found, start + _PILOTED * scales.longest


def _step(problem: Problem, length: float, threads: int) -> float:
    """That particles need with Heun's method. NaN if none will do."""
    if len(system_of(problem).timed_events.changes) * length > _MOST_FIRINGS * problem.t_final:
        length = 0
    for end in (max(length, problem.t_final), problem.t_final):
        with contextlib.suppress(InputError, SimulationError):
            piloted = problem.replace(t_final=end, save_every=end)
            sampling = Sampling(method=MOST_EFFICIENT)
            return longest_accurate(system_of(piloted), sampling, threads=threads)
    return math.nan


def _observables(system: System, trajectory: Array, past: Past | None) -> Array:
    tables = system.protocol.inputs_at(system.times)
    network = NoiseFreeNetwork(system, np.moveaxis(tables, 0, -1))
    points = [*map(list, trajectory.transpose(1, 2, 0))]
    if past:
        pasts = delayed_values(system, past, system.times, system.delays.lags(tables))
        points = [*map(network.with_pasts, points, pasts.transpose(1, 2, 0))]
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


def _doubt(system: System, trajectory: Array, gaps: Array) -> dict[str, float | str]:
    """A caution, if the solver has lost a variable. One that stays near 0 is not lost."""
    sizes = np.maximum(np.abs(trajectory).max(axis=(0, 1)), _DOUBTFUL * sizes_of(system))
    for save, axis in np.argwhere(gaps > _DOUBTFUL * sizes)[:1]:
        when, name = f"{system.times[save]:g} {system.time_unit}", system.species[axis]
        return {
            SOLVER: f"From {when} on, {name} may be off by over {_DOUBTFUL:.0%} of its size (see "
            "means_error). Errors grow like that in chaos, or if a variable falls almost to 0 and "
            "returns. Lower --tol or --t-final."
        }
    return {}


def compute(problem: Problem, settings: OdeSettings, job: Job) -> xr.Dataset:
    with job.slot.stop.at_once():
        return _followed(problem, settings, threads_for(job.hardware))


def _followed(problem: Problem, settings: OdeSettings, threads: int) -> xr.Dataset:
    whole, problem = problem, problem if system_of(problem).events else without_spreads(problem)
    system, dims = system_of(problem), ("time", "species")
    rough, _ = rough_trajectory(problem, settings.tol)
    trajectory = (solver := _fine(system, settings.tol, rough)).trajectory()
    rhythm, length = lasting_rhythm(problem, settings)
    checks = np.array([rough, Solver(system, settings.tol * _ROUGHER[1]).trajectory()])
    gaps = np.abs(around(trajectory - checks, system.periods)).max(axis=(0, 2))
    floor = settings.tol * np.abs(trajectory).max(axis=(0, 1))
    variables: dict[str, Any] = {
        "means": (dims, pooled(trajectory, 0 * trajectory, system.fractions, 1, system.periods)[0]),
        "means_error": (dims, np.maximum.accumulate(gaps) + floor),
        "verdict": rhythm.verdict,
        "period": math.nan if rhythm.verdict == DAMPED else rhythm["period"],
        "period_error": math.nan if rhythm.verdict == DAMPED else rhythm["period_error"],
        "dt": _step(whole, length, threads),
    }
    if problem.populations:
        variables["population_means"] = ("time", "population", "species"), trajectory
    if system.observed:
        variables["observables"] = (
            ("time", "observable"),
            _observables(system, trajectory, solver.past),
        )
    pressed = np.array([_is_pressed(system, wall, trajectory) for wall in system.walls], float)
    coords = results.coordinates(system, system.times)
    coords.pop("wall", None)
    attrs = walls.thickest_layer(pressed, system) | _doubt(system, trajectory, gaps)
    return xr.Dataset(variables, coords, attrs)


def needs_of(problem: Problem, settings: OdeSettings, _job: Job) -> Resources:
    system = system_of(problem)
    size = 8.0 * len(system.times) * len(system.species) * len(system.populations)

    def seconds() -> float:
        return 3 * seconds_of(lambda: rough_trajectory(problem, settings.tol)) + _USUAL_SECONDS

    return Resources(0, 20 * size, 3 * size + 1e5, seconds, "Raise --save-every.", "cpu")
