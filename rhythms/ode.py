"""`ode`: one noise-free neuron of each population, by an adaptive stiff solver."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError, SimulationError
from ..base.lsoda import using_lsoda
from ..deterministic.network import NoiseFreeNetwork, sizes_of
from ..deterministic.time_scales import time_scales_of
from ..formula.arithmetic import Array
from ..particles.accuracy.selection import longest_accurate
from ..particles.sampling import Sampling
from ..problem import walls
from ..problem.dependents import volume_changes
from ..problem.moments import around, pooled
from ..problem.paper import axis_of
from ..problem.problem import Problem, save_interval, time_unit
from ..problem.system import System, system_of
from ..problem.timeline import saved_times, settled_from, to_its_last_event
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Resources, seconds_of
from .measures import DAMPED, SUSTAINED, UNDECIDED, Rhythm
from .network import checked, rhythms_of
from .saved_moments import SavedMoments
from .settings import OdeSettings

_ROUGHER = 30  # the tolerance of the run that a solution is checked against
_CYCLES = (16, 40, 100, 250)  # for which a rhythm is followed, until it has settled
_MOST_SCOUTING, _USUAL_SCOUTING = 100_000, 3  # evaluations of the drift, and seconds
_STALLED = 200_000  # evaluations that reach no further saved time
_STRAY = 1000  # absolute tolerances by which a vanishing value may pass 0
_PILOTED = 4  # cycles


class _Solver:
    def __init__(self, problem: Problem, tol: float, sizes: Array) -> None:
        self.system, self.tol, self.sizes, self.calls = system_of(problem), tol, sizes, 0

    def course(self) -> Array:
        """[time, population, species]"""
        system, problem = self.system, self.system.problem
        times, diluting = saved_times(problem), volume_changes(problem)

        def diluted(state: Array, time: float) -> Array:
            return state * system.protocol.dilution(time).ravel() if time in diluting else state

        centres = [system.centres(list(row)) for row in system.protocol.inputs(0)]
        states = [state := diluted(np.array(centres, float).ravel(), 0)]
        regimes: dict[bytes, NoiseFreeNetwork] = {}
        for start, stop in itertools.pairwise(system_of(problem).protocol.breakpoints):
            table = system.protocol.inputs((start + stop) / 2)
            neurons = regimes.setdefault(
                table.tobytes(), NoiseFreeNetwork(system, table, system.weights)
            )
            wanted = times[(times > start) & (times <= stop)]
            *found, state = self._piece(neurons, state, start, np.append(wanted, stop))
            state = diluted(state, stop)
            states += [*found[:-1], state] if stop in wanted else found
        return np.array(neurons.placed(list(np.transpose(states)))).transpose(2, 0, 1)

    @using_lsoda()
    def _piece(
        self, neurons: NoiseFreeNetwork, state: Array, start: float, times: Array
    ) -> list[Array]:
        from scipy.integrate import LSODA

        problem = self.system.problem
        longest = (
            min(save_interval(problem), problem.t_final / 2000) if self.system.timed else math.inf
        )
        atol = np.resize(self.sizes, len(state)) * self.tol / 100
        strays = 0

        def speed(time: float, point: Array) -> Array:
            """A trial may take a vanishing value below 0, where its roots are not real."""
            nonlocal strays
            if np.isfinite(found := neurons.speed(time, point)).all():
                return found
            strays += 1
            return neurons.speed(time, point.clip(0))

        solver = LSODA(speed, start, state, times[-1], max_step=longest, rtol=self.tol, atol=atol)
        found, calls = list[Array](), 0
        while len(found) < len(times):
            with np.errstate(all="ignore"):
                strays = 0
                before, failed = solver.t, solver.step()
                if strays:  # the point that is kept may be below 0 by its error alone
                    kept = np.where(solver.y > -_STRAY * atol, solver.y.clip(0), solver.y)
                    failed = failed or not np.isfinite(neurons.speed(solver.t, kept)).all()
            if failed or not np.isfinite(solver.y).all() or solver.nfev - calls > _STALLED:
                raise SimulationError(
                    f"The neuron cannot be followed beyond {before:.6g} {time_unit(problem)}: it "
                    "blows up, or its drift is not finite or flips sign at every step. Check the "
                    "model there."
                )
            if len(passed := times[len(found) : np.searchsorted(times, solver.t, "right")]):
                found.extend(solver.dense_output()(passed).T)
                calls = solver.nfev
        self.calls += solver.nfev
        return found


def rough_course(problem: Problem, tol: float) -> tuple[Array, int]:
    """The course that another is checked against, and the evaluations that it took."""
    solver = _Solver(problem, tol * _ROUGHER, sizes_of(system_of(problem)))
    return solver.course(), solver.calls


def _fine(problem: Problem, tol: float, rough: Array) -> Array:
    reached, guess = np.abs(rough).max(axis=(0, 1)), sizes_of(system_of(problem))
    return _Solver(problem, tol, np.where(reached > 0, np.minimum(reached, guess), guess)).course()


def _lasting(problem: Problem, settings: OdeSettings) -> tuple[Rhythm, float]:
    """The rhythm that the neuron ends in, however long after the final time; and a time by which
    it has been through a few cycles."""
    whole, axis = to_its_last_event(problem), axis_of(problem, settings.variable)
    scales, start = time_scales_of(whole, axis), settled_from(whole)

    def rhythm(course: Array) -> Rhythm:
        recording = SavedMoments(
            longer, saved_times(longer), course[None], 0 * course[None], axis=axis
        )
        return rhythms_of(recording)[0].rhythm

    try:
        for cycles in _CYCLES:
            longer = whole.replace(
                t_final=start + cycles * scales.longest, save_every=scales.interval / 2
            )
            rough, calls = rough_course(longer, settings.tol)
            first = rhythm(rough)
            exact = first.verdict != SUSTAINED or first["period_error"] < 1e-4 * first["period"]
            if (first.verdict != UNDECIDED and exact) or calls > _MOST_SCOUTING:
                break
        found = rhythm(_fine(longer, settings.tol, rough))
        found = checked(found, (found, first), 1.0, problem.light_period)
    except (InputError, SimulationError):  # the course up to the final time stands
        found = Rhythm()
    return found, start + _PILOTED * scales.longest


def _step(problem: Problem, length: float) -> float:
    """That particles need with Heun's method. NaN if none will do."""
    for end in (max(length, problem.t_final), problem.t_final):
        try:
            return longest_accurate(
                problem.replace(t_final=end, save_every=end), Sampling(method="heun")
            )
        except (InputError, SimulationError):
            continue
    return math.nan


def _observables(system: System, times: Array, course: Array) -> Array:
    found: list[Any] = [
        NoiseFreeNetwork(system, system.protocol.inputs(time), system.weights).outputs(
            system.observed, time, [*map(list, points)]
        )
        for time, points in zip(times, course, strict=True)
    ]
    if not (finite := np.isfinite(found).all(axis=(0, 1))).all():
        raise SimulationError(
            f"The observable {system.model.observe[int(finite.argmin())]} is not always finite. "
            "Mend its definition, or take it out of `observe`."
        )
    return np.asarray(np.average(found, 1, system.fractions))


def _is_held(system: System, wall: walls.Wall, times: Array, course: Array) -> bool:
    """Whether the drift presses a neuron against the wall when it is last seen there."""
    for save, k in np.argwhere(course[..., wall.axis] == wall.at)[-1:]:
        point, row = list(course[save, k]), system.protocol.inputs(times[save])[k]
        coupling_in = system.alone(point, list(row), times[save])
        return bool(walls.pushes(system, wall, point, coupling_in, row, times[save])[0] > 0)
    return False


def compute(problem: Problem, settings: OdeSettings, job: Job) -> xr.Dataset:
    with job.slot.stop.at_once():
        return _followed(problem, settings)


def _followed(problem: Problem, settings: OdeSettings) -> xr.Dataset:
    system, times, dims = system_of(problem), saved_times(problem), ("time", "species")
    rough, _ = rough_course(problem, settings.tol)
    course = _fine(problem, settings.tol, rough)
    rhythm, length = _lasting(problem, settings)
    gaps = np.abs(around(course - rough, system.periods)).max(axis=1)
    floor = settings.tol * np.abs(course).max(axis=(0, 1))
    variables: dict[str, Any] = {
        "means": (dims, pooled(course, 0 * course, system.fractions, 1, system.periods)[0]),
        "means_error": (dims, np.maximum.accumulate(gaps) + floor),
        "verdict": rhythm.verdict,
        **{
            k: math.nan if rhythm.verdict == DAMPED else rhythm[k]
            for k in ("period", "period_error")
        },
        "dt": _step(problem, length),
    }
    if problem.populations:
        variables["population_means"] = ("time", "population", "species"), course
    if system.observed:
        variables["observables"] = ("time", "observable"), _observables(system, times, course)
    held = [_is_held(system, wall, times, course) for wall in walls.walls_of(problem)]
    coords = results.coordinates(problem, times)
    coords.pop("wall", None)
    return xr.Dataset(variables, coords, walls.most_held(np.array(held, float), system_of(problem)))


def needs_of(problem: Problem, settings: OdeSettings, _job: Job) -> Resources:
    system = system_of(problem)
    size = 8.0 * len(saved_times(problem)) * len(system.species) * len(system.populations)

    def seconds() -> float:
        return 3 * seconds_of(lambda: rough_course(problem, settings.tol)) + _USUAL_SCOUTING

    return Resources(0, 20 * size, 3 * size + 1e5, seconds, "Raise --save-every.", "cpu")
