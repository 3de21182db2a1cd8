"""`ode`: one noise-free neuron of each population, by an adaptive stiff solver."""

import itertools
import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError, SimulationError
from ..formula.arithmetic import Array
from ..model import walls
from ..model.equations import Equations, equations_of
from ..model.moments import around, pooled
from ..model.problem import Problem, save_interval, time_unit
from ..model.timeline import saved_times, settled_from, switches
from ..particles.choice import choose
from ..particles.sampling import Sampling
from ..runs import results
from ..runs.job import Job
from ..runs.resources import Needs, seconds_of
from .measures import DAMPED, SUSTAINED, UNDECIDED, Rhythm
from .network import checked, rhythms_of
from .noiseless import Noiseless, sizes_of
from .recording import Recording
from .settings import Following, axis_of
from .time_scales import time_scales_of

_ROUGHER = 30  # the tolerance of the run that a solution is checked against
_CYCLES = (16, 40, 100, 250)  # for which a rhythm is followed, until it has settled
_MOST_SCOUTING = 400_000  # evaluations of the drift
_STALLED = 200_000  # evaluations that reach no further saved time
_PILOTED = 4  # cycles


class _Solver:
    def __init__(self, problem: Problem, tol: float, sizes: Array) -> None:
        self.equations, self.tol, self.sizes, self.calls = equations_of(problem), tol, sizes, 0

    def course(self) -> Array:
        """[time, population, species]"""
        equations, problem = self.equations, self.equations.problem
        times, groups = saved_times(problem), len(equations.populations)
        states = [state := np.tile([variable.centre for variable in equations.variables], groups)]
        for start, stop in itertools.pairwise(switches(problem)):
            neurons = Noiseless(equations, equations.table((start + stop) / 2), equations.weights)
            wanted = times[(times > start) & (times <= stop)]
            *found, state = self._piece(neurons, state, start, np.append(wanted, stop))
            states += found
        return neurons.placed(np.array(states))

    def _piece(self, neurons: Noiseless, state: Array, start: float, times: Array) -> list[Array]:
        from scipy.integrate import LSODA

        problem = self.equations.problem
        longest = (
            min(save_interval(problem), problem.t_final / 2000)
            if self.equations.timed
            else math.inf
        )
        atol = np.resize(self.sizes, len(state)) * self.tol / 100
        solver = LSODA(
            neurons.speed, start, state, times[-1], max_step=longest, rtol=self.tol, atol=atol
        )
        found, calls = list[Array](), 0
        while len(found) < len(times):
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # it fails as well
                before, failed = solver.t, solver.step()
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


def _two_courses(problem: Problem, tol: float) -> tuple[Array, Array, int]:
    """A course and a rougher one, which also finds the sizes; and the evaluations of both."""
    first = _Solver(problem, tol * _ROUGHER, guess := sizes_of(equations_of(problem)))
    rough = first.course()
    reached = np.abs(rough).max(axis=(0, 1))
    second = _Solver(problem, tol, np.where(reached > 0, np.minimum(reached, guess), guess))
    return second.course(), rough, first.calls + second.calls


def _lasting(problem: Problem, settings: Following) -> tuple[Rhythm, float]:
    """The rhythm that the neuron ends in, however long after the final time; and a first guess."""
    events = [change.at for change in problem.changes] + [shift.at for shift in problem.shifts]
    end = max(problem.t_final, 1.01 * max(events, default=0))
    whole, axis = problem.replace(t_final=end, save_every=end), axis_of(problem, settings.variable)
    scales, found = time_scales_of(whole, axis), Rhythm()
    for cycles in _CYCLES:
        try:
            longer = whole.replace(
                t_final=settled_from(whole) + cycles * scales.longest,
                save_every=scales.interval / 2,
            )
            *courses, calls = _two_courses(longer, settings.tol)
        except (InputError, SimulationError):
            break
        a, b = (
            rhythms_of(Recording(longer, saved_times(longer), c[None], 0 * c[None], axis=axis))[
                0
            ].rhythm
            for c in courses
        )
        found = checked(a, (a, b), 1.0, problem.light_period)
        exact = found.verdict != SUSTAINED or found["period_error"] < 1e-4 * found["period"]
        if (found.verdict != UNDECIDED and exact) or calls > _MOST_SCOUTING / 2.5:
            break
    return found, settled_from(whole) + _PILOTED * scales.longest


def _step(problem: Problem, length: float) -> float:
    """That particles would be given. NaN if none will do."""
    for end in (max(length, problem.t_final), problem.t_final):
        try:
            return choose(problem.replace(t_final=end, save_every=end), Sampling(), "float64").dt
        except (InputError, SimulationError):
            continue
    return math.nan


def _observables(equations: Equations, times: Array, course: Array) -> Array:
    found = [
        Noiseless(equations, equations.table(time), equations.weights).observables(time, points)
        for time, points in zip(times, course, strict=True)
    ]
    if not (finite := np.isfinite(found).all(axis=(0, 1))).all():
        raise SimulationError(
            f"The observable {equations.model.observe[int(finite.argmin())]} is not always finite. "
            "Mend its definition, or take it out of `observe`."
        )
    return np.asarray(np.average(found, 1, equations.fractions))


def _is_held(equations: Equations, wall: walls.Wall, times: Array, course: Array) -> bool:
    """Whether the drift presses a neuron against the wall when it is last seen there."""
    for save, k in np.argwhere(course[..., wall.axis] == wall.at)[-1:]:
        point, row = list(course[save, k]), equations.table(times[save])[k]
        heard = equations.alone(point, list(row), times[save])
        return bool(walls.pushes(equations, wall, point, heard, row, times[save])[0] > 0)
    return False


def compute(problem: Problem, settings: Following, _job: Job) -> xr.Dataset:
    equations, times, dims = equations_of(problem), saved_times(problem), ("time", "species")
    course, rough, _ = _two_courses(problem, settings.tol)
    rhythm, length = _lasting(problem, settings)
    gaps = np.abs(around(course - rough, equations.periods)).max(axis=1)
    floor = settings.tol * np.abs(course).max(axis=(0, 1))
    variables: dict[str, Any] = {
        "means": (dims, pooled(course, 0 * course, equations.fractions, 1, equations.periods)[0]),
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
    if equations.observed:
        variables["observables"] = ("time", "observable"), _observables(equations, times, course)
    held = [_is_held(equations, wall, times, course) for wall in walls.walls_of(problem)]
    coords = results.coordinates(problem, times)
    coords.pop("wall", None)
    return xr.Dataset(variables, coords, walls.most_held(np.array(held, float), problem))


def needs_of(problem: Problem, settings: Following, _job: Job) -> Needs:
    equations = equations_of(problem)
    size = 8.0 * len(saved_times(problem)) * len(equations.species) * len(equations.populations)

    def seconds() -> float:
        return seconds_of(lambda: _two_courses(problem, settings.tol * _ROUGHER)) + 5

    return Needs(0, 20 * size, 3 * size + 1e5, seconds, "Raise --save-every.", "cpu")
