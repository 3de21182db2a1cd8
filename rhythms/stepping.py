"""Networks with two lengths of step on the same noise, to show what the step does to a rhythm."""

from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..model.problem import Problem, save_interval
from ..particles.ensemble import gather
from ..particles.held import held_shares
from ..particles.pairs import Refined
from ..particles.sampling import Sampling
from ..runs.job import Job
from .recording import Recording
from .rhythm import Check

_BUDGET = 4e8  # neuron-steps of a replay, unless its least size takes more
_MOST_RUNS, _FEWEST_NEURONS = 4, 1000


def two_steps(problem: Problem, sampling: Sampling, axis: int, job: Job) -> tuple[Check, Array]:
    """With steps of dt and of dt/2, and the share of the gap between them that is the error of
    the second. Also the shares that the walls hold."""
    batch = Refined(problem, sampling, parts=2)
    measured = gather(batch, batch.tally(range(sampling.runs)), job, "time-step error")
    dtype = job.hardware.precision("float32")
    long, short = (
        Recording(problem, batch.times, means, variances, sampling.N, dtype, axis)
        for means, variances in zip(
            measured["run_means"].swapaxes(0, 1),
            measured["run_variances"].swapaxes(0, 1),
            strict=True,
        )
    )
    return (long, short, 1 / (batch.error_ratio - 1)), held_shares(measured)


def replayed(recording: Recording, sampling: Sampling, job: Job) -> Check:
    """A few networks like the recorded ones, at the same times."""
    whole, end = recording.problem, float(recording.times[-1])
    problem = whole.replace(t_final=end, save_every=save_interval(whole))
    neurons = max(_BUDGET * sampling.dt / end, _FEWEST_NEURONS * max(1, len(whole.populations)))
    N = int(min(sampling.N, neurons))
    runs = int(min(len(recording.means), _MOST_RUNS, neurons // N))
    few = sampling.smaller(N, runs).replace(bins=1)
    (long, short, factor), _ = two_steps(problem, few, recording.axis, job)
    kept = np.isin(long.times, recording.times)
    long, short = (
        replace(r, times=r.times[kept], means=r.means[:, kept], variances=r.variances[:, kept])
        for r in (long, short)
    )
    return long, short, 1 + factor
