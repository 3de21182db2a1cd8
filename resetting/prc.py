"""`prc`: pulse copies of a settled rhythm at many phases, beside a control."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..base import defaults
from ..base.parsing import round_down
from ..formula.arithmetic import Array
from ..particles import monte_carlo
from ..particles.accuracy.selection import choose, is_tolerable, longest_accurate
from ..particles.recorders.snapshot import BlowUp
from ..particles.sampling import Sampling
from ..problem import Problem, system_of
from ..problem.cautions import RESPONSE
from ..problem.moments import around
from ..problem.per_run import PULSE_DELAY
from ..problem.stretches import settled_from, to_its_last_event
from ..rhythms.measures import BEAT, SUSTAINED
from ..rhythms.time_scales import time_scales_of
from ..runs.job import Job
from ..runs.resources import Resources
from ..runs.selection import threads_for
from ..timeseries.demodulation import fundamentals
from .followers import Cell, Ensemble, Follower
from .free_run import CYCLES, LEAD, FreeRun, free_run, measured
from .settings import PrcSettings
from .shifts import LOST, OK, Shifts, lags_of, resetting_type, shifts_of

_AFTER = (7, 14, 28, 56, 112, 224)  # cycles after the last pulse, at which the shifts are looked at
_OF_NETWORKS = 112  # cycles, for which they are followed at most, before a pulse or after it
_TOLERANCES = {Cell: 2e-5, Ensemble: 2e-4}  # cycles, of what is left of a shift's transient
_DENSER = 4  # times as often as it would be judged, a cell is sampled
_PILOTED, _USUAL_SECONDS = 3, 3  # cycles; and for a noise-free cell


class _Plan(NamedTuple):
    problem: Problem  # to beyond the end of the free run
    axis: int
    start: float  # of constant conditions
    cycle: float  # a guess
    interval: float
    ends: list[float]


def _plan(problem: Problem, settings: PrcSettings) -> _Plan:
    whole = to_its_last_event(problem)
    axis, start = system_of(whole).axis_of(settings.variable), settled_from(system_of(whole))
    start = max([start, *(each.times[-1] for each in problem.inputs)])
    scales = time_scales_of(whole.replace(t_final=max(whole.t_final, 1.01 * start)), axis)
    most = settings.t_max or scales.longest * (_OF_NETWORKS if settings.N else CYCLES[-1])
    least = problem.t_final if problem.t_final != defaults.Problem.t_final else 0
    lengths = [*(k * scales.longest for k in CYCLES if k * scales.longest < 0.8 * most), most]
    ends = [max(start + length, least) for length in lengths]
    interval = scales.interval / (1 if settings.N else _DENSER)
    longest = problem.replace(t_final=2 * ends[-1], save_every=2 * ends[-1])
    return _Plan(longest, axis, start, scales.longest, interval, ends)


def _sampling(
    plan: _Plan, settings: PrcSettings, job: Job
) -> tuple[Sampling, str, tuple[str, ...]]:
    """With its precision, and caveats on its step. A pilot run meets one pulse."""
    own = {name: getattr(settings, name) for name in ("N", "runs", "seed", "method", "reflection")}
    start, threads = plan.start + plan.cycle, threads_for(job.hardware)
    system = system_of(
        settings.pulsed(plan.problem, start, start + settings.length + _PILOTED * plan.cycle)
    )
    sampling = Sampling(**own, bins=2)
    if not (dt := settings.dt):
        dt = longest_accurate(system, pilots := sampling.for_pilots(), threads=threads)
        dt /= 1 if is_tolerable(system, pilots.replace(dt=2 * dt), threads) else 2
    (sampling := sampling.replace(dt=dt)).check(system.problem)
    choice = choose(system, sampling, job.hardware.precision("auto"), threads, has_tolerance=True)
    return sampling, choice.dtype, choice.caveats


def _filling(sampling: Sampling, interval: float) -> Sampling:
    """With steps whose doubles fill the time between two saves."""
    return sampling.replace(dt=interval / (2 * math.ceil(interval / (2 * sampling.dt) - 0.1)))


class _Pulsed:
    """The runs for each phase and then the controls, and what they have shown so far."""

    def __init__(self, follower: Follower, problem: Problem, delays: Array, states: object) -> None:
        self._follower, self._count = follower, len(delays)
        self._states = follower.copies(states, self._count)
        runs = len(self._states) // self._count
        self._problem = problem.replace(per_run={PULSE_DELAY: delays.repeat(runs)})
        self._x = np.zeros((self._count, runs, 0))

    def follow(self, times: Array, axis: int, samples: int) -> Array:
        """The fundamentals [phase, run, cycle], once these times but the first are known too."""
        course = self._follower.follow(self._problem, self._states, times)
        x = measured(system_of(self._problem), axis, course)[:, 1:]
        self._x, self._states = (
            np.dstack([self._x, x.reshape(*self._x.shape[:2], -1)]),
            course.states,
        )
        return fundamentals(self._x, samples)

    def sampling_error(self, axis: int, samples: int) -> Array:
        """In cycles, for each phase: what happens between the samples. A jump can only be placed to
        within one of them."""
        x = self._x[..., -2 * samples :]
        every, some = (lags_of(fundamentals(x[..., ::k], samples // k)) for k in (1, 2))
        error = np.abs(around(every - some, 1.0).mean(axis=(1, 2)))
        if axis in system_of(self._problem).events.moved:
            error += np.abs(np.diff(x[-1])).max() / np.ptp(x[-1]) / samples
        return np.asarray(error)


def _shifts(follower: Follower, plan: _Plan, settings: PrcSettings, free: FreeRun) -> Shifts:
    period, phases = free.rhythm["period"], np.arange(settings.phases) / settings.phases
    first, interval = free.time + LEAD * period, period / free.samples
    ended = first + period * phases[-1] + settings.length
    most = (
        max(settings.t_max / period, 4)
        if settings.t_max
        else _OF_NETWORKS
        if settings.N
        else _AFTER[-1]
    )
    counts = [*(k for k in _AFTER if k < 0.8 * most), int(most)]
    end = ended + (counts[-1] + 1) * period
    problem, delays = settings.pulsed(plan.problem, first, end), np.append(period * phases, end)
    coarse = None
    if isinstance(follower, Ensemble):
        if not settings.dt:
            follower.sampling = _filling(follower.sampling, interval)
        coarse = _Pulsed(follower.first_run(), problem, delays, free.states[:1])
    pulsed, time, done, found = _Pulsed(follower, problem, delays, free.states), free.time, 0, None
    for count in counts:
        times = np.append(time, ended + interval * np.arange(done + 1, count * free.samples + 1))
        seen = pulsed.follow(times, plan.axis, free.samples)
        between = pulsed.sampling_error(plan.axis, free.samples)
        now = shifts_of(seen, _TOLERANCES[type(follower)], between)
        try:
            rough = coarse.follow(times, plan.axis, free.samples) if coarse else seen
            gaps = np.abs(around(lags_of(rough)[:, 0, -1] - lags_of(seen)[:, 0, -1], 1.0))
        except BlowUp:
            gaps = np.full(len(phases), np.inf)
        now = now._replace(error=now.error + gaps)
        # Noise goes on moving a shift, so each is taken when it first has settled.
        found = (
            Shifts(*(np.where(found.is_final, *pair) for pair in zip(found, now, strict=True)))
            if found
            else now
        )
        time, done = times[-1], count * free.samples
        if found.is_final.all():
            break
    assert found
    return found


def _doubts(free: FreeRun, found: Shifts, is_unsampled: bool) -> str:
    words, count = [], len(found.status)
    if free.rhythm.verdict == BEAT:
        words.append("The rhythm beats, so the curve holds only for this moment of its beat.")
    elif free.rhythm.verdict != SUSTAINED:
        words.append(
            "The rhythm had not been seen to settle before the pulses, so the curve may still "
            "change. Raise --t-max."
        )
    if lost := int((found.status == LOST).sum()):
        words.append(f"At {lost} of {count} phases the rhythm was lost, and has no shift.")
    if unsettled := count - lost - int((found.status == OK).sum()):
        words.append(f"At {unsettled} of {count} phases the shift had not settled. Raise --t-max.")
    if np.isinf(found.error[found.status == OK]).any():
        words.append("Steps twice as long blew up, so the error is not known. Lower --dt.")
    if is_unsampled:
        words.append("One run cannot tell the error that noise causes. Raise --runs.")
    return " ".join(words)


def compute(problem: Problem, settings: PrcSettings, job: Job) -> xr.Dataset:
    plan, system, attrs = _plan(problem, settings), system_of(problem), dict[str, object]()
    follower: Follower = Cell(job)
    caveats = tuple[str, ...]()
    if settings.N:
        sampling, dtype, caveats = _sampling(plan, settings, job)
        follower = Ensemble(
            sampling if settings.dt else _filling(sampling, plan.interval), dtype, job
        )
    free = free_run(follower, plan.problem, plan.axis, plan.ends, plan.interval)
    found, phases = (
        _shifts(follower, plan, settings, free),
        np.arange(settings.phases) / settings.phases,
    )
    slopes = np.abs(around(np.roll(found.shift, -1) - found.shift, 1.0)) * settings.phases
    slopes = np.nan_to_num(np.fmax(slopes, np.roll(slopes, 1)))
    found = found._replace(error=found.error + slopes * free.peak_error)
    is_unsampled = settings.runs == 1 and bool(system.terms or system.traits)
    period, unit = free.rhythm["period"], {"units": system.time_unit}
    error = np.where(is_unsampled | (found.status == LOST), np.nan, period * found.error)
    variables = {
        "shift": ("phase", period * found.shift, unit),
        "shift_error": ("phase", error, unit),
        "amplitude_ratio": ("phase", found.ratio),
        "status": ("phase", found.status),
        "period": period,
        "settled": free.rhythm.verdict == SUSTAINED,
        "resetting_type": resetting_type(phases, found),
    }
    if isinstance(follower, Ensemble):
        attrs |= {"N": follower.N, "runs": settings.runs, "dt": follower.sampling.dt}
        attrs |= {"ensemble_dtype": follower.dtype}
    if doubts := " ".join(filter(None, (_doubts(free, found, is_unsampled), *caveats))):
        attrs[RESPONSE] = doubts
    name = system.species[plan.axis]
    attrs |= {"measured": f"cos {name}" if system.periods[plan.axis] else name}
    return xr.Dataset(variables, {"phase": phases}, attrs | {"time_unit": system.time_unit})


def needs_of(problem: Problem, settings: PrcSettings, job: Job) -> Resources:
    disk = 1e5 + 100 * settings.phases
    if not settings.N:
        return Resources(0, 1e6 * settings.phases, disk, lambda: _USUAL_SECONDS, "", "cpu")
    plan = _plan(problem, settings)
    sampling, end = _sampling(plan, settings, job)[0], 2 * _AFTER[0] * plan.cycle
    runs = sampling.runs * (settings.phases + 1)
    sampling = sampling.replace(runs=runs, record="run_means", final_state=True)
    alike = plan.problem.replace(t_final=end, save_every=round_down(plan.interval))
    needs = monte_carlo.needs_of(system_of(alike), sampling, job)
    return needs.times(memory=1, time=1, disk=disk)
