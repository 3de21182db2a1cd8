"""The error that the time step adds to particle statistics, measured on shared noise."""

from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..model.problem import Problem
from ..particles.ensemble import gather
from ..particles.pairs import Refined
from ..particles.sampling import Sampling
from ..runs.job import Job
from . import metrics

_BUDGET = 4e8  # neuron-steps


@dataclass(frozen=True)
class StepError:
    """Extrapolated from steps of dt and dt/2 on the same Brownian paths."""

    means: Array  # [time, species]
    counts: Array  # [group, species, bin], at the final time
    sizes: Array  # of the groups

    def kl(self, axis: int, starts: Array, q: Array) -> float:
        squares = metrics.squared_mean(metrics.pool(self.counts[:, axis], starts), self.sizes)
        return max(0.0, float(metrics.kl_of_errors(squares, q)))

    def masses(self, axis: int) -> Array:
        return np.asarray(self.counts[:, axis].sum(axis=0) / self.sizes.sum())


def step_error(problem: Problem, sampling: Sampling, job: Job) -> StepError:
    """A sample of at most a million neurons is enough, since the noise cancels."""
    affordable = np.clip(_BUDGET * sampling.dt / problem.t_final, 4000, 1e6)
    neurons = int(min(affordable, max(sampling.N * sampling.runs, 4000)))
    N = min(sampling.N, neurons // 4)
    few = sampling.smaller(N, min(neurons // N, 4000))
    batch = Refined(problem, few, parts=2)
    measured = gather(batch, batch.tally(range(few.runs)), job, "time-step error")
    factor = 1 / (1 - 1 / batch.error_ratio)
    coarse, fine = np.average(measured["run_means"].mean(axis=0), 2, batch.layout.sizes)
    counts = measured["counts"]
    sizes = counts[:, 0, 0].sum(axis=1).astype(float)
    return StepError(factor * (coarse - fine), factor * (counts[:, 0] - counts[:, 1]), sizes)
