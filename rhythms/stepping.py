"""Networks with two lengths of step on the same noise, to show what the step does to a rhythm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..particles.accuracy.order import measured_order
from ..particles.accuracy.selection import longest_accurate
from ..particles.accuracy.step_error import BOTH_MOMENTS, Refined, StepError
from ..particles.batch import Batch
from ..particles.ensemble import gather
from ..particles.integrators import MOST_EFFICIENT
from ..particles.recorders.phases import FEWEST_SAMPLES, Phases
from ..particles.recorders.snapshot import Snapshot
from ..particles.recorders.walls import BoundaryLayers, layer_shares
from ..particles.sampling import Sampling
from ..problem import saved_times, system_of
from ..problem.problem import Problem, as_scan, save_interval
from ..runs.checkpoint import State
from ..runs.job import Job
from .network import Check
from .saved_moments import SavedMoments
from .time_scales import time_scales_of

_BUDGET = 4e8  # neuron-steps of a replay, unless its least size takes more
_FOR_THE_ORDER = 2000  # steps, which take a rhythm through a few cycles
_BURST, _BETWEEN_BURSTS = 40, 400
_MOST_RUNS, _FEWEST_NEURONS, _TRACKED = 4, 1000, 2000


def _looks(times: int) -> Array:
    """At the walls, among so many saved times. They come in bursts of about a cycle."""
    return np.asarray(np.arange(times) % _BETWEEN_BURSTS < _BURST)


class _LayersOfEachRun(BoundaryLayers):
    """Since the runs belong to different points."""

    def prepare(self) -> None:
        super().prepare()
        self._places = np.cumsum(self.looks) - 1

    def _looks(self) -> Array:
        return _looks(self.shape[0])

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, self.looks.sum(), self.shape[1], len(self.system.walls) + 1
        return {"run_held": np.zeros(shape, np.int64)}

    def record(self, now: Snapshot, into: State) -> None:
        if len(places := np.flatnonzero(self.looks[now.saves])):
            into["run_held"][:, self._places[now.numbers[places]]] = self.counts(now, places)


def two_steps(
    problems: Sequence[Problem], sampling: Sampling, axis: int, job: Job
) -> list[tuple[Check, Array]]:
    """For each problem: with steps of dt and of dt/2, and the share of the gap between them that
    is the error of the second. Also the shares that the walls hold.

    The problems share their batches. They may differ in parameters, and in their last saved time.
    """
    each, joint = sampling.runs, as_scan(problems, sampling.runs)
    every = sampling.replace(runs=each * len(problems))
    order = measured_order(system_of(joint), every, steps=_FOR_THE_ORDER).order
    batch = Refined(system_of(joint), every, (BOTH_MOMENTS, _LayersOfEachRun), order=order)
    batch.repeat = each  # so each point has the noise that it would have alone
    measured = StepError.study(batch, job).measured
    dtype, found = job.hardware.precision("float32"), []
    for k, problem in enumerate(problems):
        own, times = slice(k * each, (k + 1) * each), saved_times(problem)
        moments = (measured[key][own, :, : len(times)] for key in ("run_means", "run_variances"))
        long, short = (
            SavedMoments(problem, times, means, variances, sampling.N, dtype, axis)
            for means, variances in zip(*(m.swapaxes(0, 1) for m in moments), strict=True)
        )
        held = measured["run_held"][own, : _looks(len(times)).sum()].sum(axis=0)
        found.append(((long, short, batch.factor - 1), layer_shares(held)))
    return found


def tracked(recording: SavedMoments, sampling: Sampling | None, job: Job) -> xr.DataArray | None:
    """The synchrony over time of one network like the recorded ones, or of one that stands for a
    limit. None if its saved times are too rare."""
    system = recording.system
    if (
        system.save_interval
        > time_scales_of(recording.problem, recording.axis).shortest / FEWEST_SAMPLES
    ):
        return None
    if sampling is None:
        sampling = Sampling(N=max(_TRACKED, system.fewest_neurons), method=MOST_EFFICIENT)
        sampling = sampling.replace(dt=longest_accurate(system, sampling))
    N = sampling.N if system.network else min(sampling.N, max(_TRACKED, system.fewest_neurons))
    one = sampling.smaller(N, 1).replace(track=1, variable=system.species[recording.axis])
    found = gather(Batch(system, one, [Phases]), job, "phases")["synchrony"][0]
    return xr.DataArray(found, {"time": system.times})


def replayed(recording: SavedMoments, sampling: Sampling, job: Job) -> Check:
    """A few networks like the recorded ones, at the same times."""
    whole, end = recording.problem, float(recording.times[-1])
    problem = whole.replace(t_final=end, save_every=save_interval(whole))
    neurons = max(_BUDGET * sampling.dt / end, _FEWEST_NEURONS * max(1, len(whole.populations)))
    N = int(min(sampling.N, neurons))
    runs = int(min(len(recording.means), _MOST_RUNS, neurons // N))
    few = sampling.smaller(N, runs)
    long, short, factor = two_steps([problem], few, recording.axis, job)[0][0]
    kept = np.isin(long.times, recording.times)
    long, short = (
        replace(r, times=r.times[kept], means=r.means[:, kept], variances=r.variances[:, kept])
        for r in (long, short)
    )
    return long, short, 1 + factor
