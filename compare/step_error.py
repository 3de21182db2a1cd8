"""What a small ensemble shows of a large one: the error of its step, and how its runs scatter."""

from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..particles.accuracy.step_error import Refined
from ..particles.ensemble import gather
from ..particles.sampling import Sampling
from ..problem.problem import Problem
from ..runs.job import Job
from . import metrics

_BUDGET = 4e8  # neuron-steps
_ON_THE_GRAPH = 5  # times the budget
ENOUGH_RUNS = 32  # to tell how runs scatter


@dataclass(frozen=True)
class StepError:
    """Extrapolated from steps of dt and dt/2 on the same Brownian paths."""

    means: Array  # [time, species], in size
    counts: Array  # [group, species, bin], at the final time
    sizes: Array  # of the groups
    N: int
    scatter: Array  # [time, species]: the variance of a network's mean
    shares: Array  # [group, species, bin]: the final histograms, with steps of dt
    variances: Array  # [time, species], in size
    variance_scatter: Array  # [time, species]: the variance of a network's share in the variance

    def kl(self, axis: int, starts: Array, q: Array) -> float:
        squares = metrics.squared_mean(metrics.pool(self.counts[:, axis], starts), self.sizes)
        return max(0.0, float(metrics.kl_of_errors(squares, q)))

    def correlation(self, axis: int, q: Array) -> float:
        """N times what the neurons' likeness adds to the KL of one network, by chance."""
        starts = metrics.pooling(q, self.N)
        variances = metrics.pool(self.shares[:, axis], starts).var(axis=0, ddof=1)
        alone = metrics.kl_of_errors(variances, metrics.pool(q, starts)) * self.sizes.mean()
        return max(0.0, float(alone) - (len(starts) - 1) / 2)

    def masses(self, axis: int) -> Array:
        return np.asarray(self.counts[:, axis].sum(axis=0) / self.sizes.sum())


def step_error(
    problem: Problem, sampling: Sampling, edges: Array, runs: int, job: Job
) -> StepError:
    """A sample of at most a million neurons is enough, since the noise cancels. It has enough runs
    if the ensemble has not."""
    affordable = np.clip(_BUDGET * sampling.dt / problem.t_final, 4000, 1e6)
    neurons = int(min(affordable, max(sampling.N * max(sampling.runs, ENOUGH_RUNS), 4000)))
    fewest = ENOUGH_RUNS if runs < ENOUGH_RUNS else 4
    N = min(sampling.N, max(neurons // fewest, 100 * len(problem.populations)))
    if problem.network and runs < ENOUGH_RUNS and sampling.N * fewest <= _ON_THE_GRAPH * affordable:
        N = sampling.N  # no smaller network scatters as this one does
    few = sampling.smaller(N, int(np.clip(neurons // N, fewest, 4000)))
    batch = Refined(problem, few, 2, edges)
    measured = gather(batch, batch.tally(range(few.runs)), job, "time-step error")
    factor, (means, spreads) = 1 / (1 - 1 / batch.error_ratio), batch.courses(measured)
    spreads = spreads + np.abs(means - means.mean(axis=0)) ** 2
    shifts = spreads[:, 0] - spreads[:, 1]
    counts = measured["counts"][: few.runs]
    sizes = counts[:, 0, 0].sum(axis=1).astype(float)
    return StepError(
        factor * np.abs((means[:, 0] - means[:, 1]).mean(axis=0)),
        factor * (counts[:, 0] - counts[:, 1]),
        sizes,
        N,
        means[:, 0].var(axis=0, ddof=1),
        counts[:, 0] / sizes[:, None, None],
        factor * (np.abs(shifts.mean(axis=0)) + shifts.std(axis=0, ddof=1) / np.sqrt(few.runs)),
        spreads[:, 0].var(axis=0, ddof=1),
    )
