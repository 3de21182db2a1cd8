"""Networks with two lengths of step on the same noise, to show what the step does to a rhythm."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..particles.accuracy.step_error import Refined
from ..particles.backends.interface import Backend, Networks
from ..particles.ensemble import gather
from ..particles.recorders.walls import held_shares
from ..particles.sampling import Sampling
from ..problem.problem import Problem, parameter_values, save_interval
from ..problem.timeline import saved_times
from ..runs.checkpoint import State
from ..runs.job import Job
from .rhythm import Check
from .saved_moments import SavedMoments

_BUDGET = 4e8  # neuron-steps of a replay, unless its least size takes more
_MOST_RUNS, _FEWEST_NEURONS = 4, 1000
_FIRST_LOOKS, _LOOKED_AT = 8, 1 / 8  # the walls are looked at so often, and then at this share
_GOLDEN = (math.sqrt(5) - 1) / 2  # of times that fall into step with no rhythm


class _Courses(Refined):
    """Of points with `each` runs, which all have the noise that one would have alone."""

    def __init__(self, problem: Problem, sampling: Sampling, each: int) -> None:
        super().__init__(problem, sampling, parts=2)
        self.repeat, saves = each, np.arange(len(self.times))
        self.looks = np.flatnonzero((saves < _FIRST_LOOKS) | (saves * _GOLDEN % 1 < _LOOKED_AT))
        self._places = {save: k for k, save in enumerate(self.looks.tolist())}

    def start(self, backend: Backend, runs: range) -> Networks:
        if runs.stop <= self.repeat:
            return super().start(backend, runs)
        first = backend.values(super().start(backend, range(self.repeat)))
        return backend.load(first[np.array(runs) % self.repeat])

    def blank(self, runs: int, dtype: str) -> State:
        measured = {k: v for k, v in super().blank(runs, dtype).items() if v.ndim == 5}
        held = np.zeros((runs, len(self.looks), *self.blank_held().shape[1:]), np.int64)
        return measured | {"run_held": held}

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        moments = self.record_moments(backend, states, runs, save, into)
        if save in self._places:
            into["run_held"][:, self._places[save]] = self.observer.held_counts(
                backend, states[0], self.times[save], moments, runs
            )


def two_steps(
    problems: Sequence[Problem], sampling: Sampling, axis: int, job: Job
) -> list[tuple[Check, Array]]:
    """For each problem: with steps of dt and of dt/2, and the share of the gap between them that
    is the error of the second. Also the shares that the walls hold.

    The problems share their batches. They may differ in parameters, and in their last saved time.
    """
    each, values = sampling.runs, [parameter_values(problem) for problem in problems]
    columns = {name: [own[name] for own in values] for name in values[0]}
    per_run = {name: np.repeat(v, each) for name, v in columns.items() if len({*v}) > 1}
    joint = max(problems, key=lambda problem: problem.t_final)
    joint = joint.replace(per_run=per_run) if per_run else joint
    batch = _Courses(joint, sampling.replace(runs=each * len(problems)), each)
    measured = gather(batch, batch.tally(range(batch.sampling.runs)), job, "time-step error")
    dtype, found = job.hardware.precision("float32"), []
    for k, problem in enumerate(problems):
        own, times = slice(k * each, (k + 1) * each), saved_times(problem)
        moments = (measured[key][own, :, : len(times)] for key in ("run_means", "run_variances"))
        long, short = (
            SavedMoments(problem, times, means, variances, sampling.N, dtype, axis)
            for means, variances in zip(*(m.swapaxes(0, 1) for m in moments), strict=True)
        )
        held = measured["run_held"][own, batch.looks < len(times)].sum(axis=0)
        found.append(((long, short, 1 / (batch.error_ratio - 1)), held_shares({"held": held})))
    return found


def replayed(recording: SavedMoments, sampling: Sampling, job: Job) -> Check:
    """A few networks like the recorded ones, at the same times."""
    whole, end = recording.problem, float(recording.times[-1])
    problem = whole.replace(t_final=end, save_every=save_interval(whole))
    neurons = max(_BUDGET * sampling.dt / end, _FEWEST_NEURONS * max(1, len(whole.populations)))
    N = int(min(sampling.N, neurons))
    runs = int(min(len(recording.means), _MOST_RUNS, neurons // N))
    few = sampling.smaller(N, runs).replace(bins=1)
    long, short, factor = two_steps([problem], few, recording.axis, job)[0][0]
    kept = np.isin(long.times, recording.times)
    long, short = (
        replace(r, times=r.times[kept], means=r.means[:, kept], variances=r.variances[:, kept])
        for r in (long, short)
    )
    return long, short, 1 + factor
