"""What a small ensemble shows of a large one: the error of its step, and how its runs scatter."""

import functools
from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..particles.accuracy.order import measured_order
from ..particles.accuracy.step_error import BOTH_MOMENTS, Refined, StepError, trajectories
from ..particles.batch import cost_in_samples
from ..particles.pairs import largest_sample
from ..particles.recorders.paired import FinalCounts
from ..particles.sampling import Sampling
from ..problem import System
from ..runs.job import Job
from . import metrics

_BUDGET = 4e8  # neuron-steps
_ON_THE_GRAPH = 5  # times the budget
ENOUGH_RUNS = 32  # to tell how runs scatter


@dataclass(frozen=True)
class Sample:
    """`means`, `counts` and `variances` are the errors that the step gives those."""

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


def sample_of(system: System, sampling: Sampling, edges: Array, runs: int, job: Job) -> Sample:
    """A sample of at most a million neurons is enough, since the noise cancels. It has enough runs
    if the ensemble has not."""
    cost = cost_in_samples(system, sampling) if system.pairs else 1
    affordable = np.clip(_BUDGET / cost * sampling.dt / system.t_final, 4000, 1e6)
    neurons = int(min(affordable, max(sampling.N * max(sampling.runs, ENOUGH_RUNS), 4000)))
    fewest = ENOUGH_RUNS if runs < ENOUGH_RUNS else 4
    N = min(sampling.N, max(neurons // fewest, 100 * len(system.populations)))
    if system.network and runs < ENOUGH_RUNS and sampling.N * fewest <= _ON_THE_GRAPH * affordable:
        N = sampling.N  # no smaller network scatters as this one does
    N = min(N, largest_sample(system, sampling.N))
    few = sampling.smaller(N, int(np.clip(neurons // N, fewest, 4000)))
    recorders = BOTH_MOMENTS, functools.partial(FinalCounts, edges)
    order = measured_order(system, sampling)
    error, least = (
        StepError.study(Refined(system, few, recorders, order=order.order), job),
        order.errors(few.dt),
    )
    means, spreads = trajectories(error.batch, error.measured)
    spreads = spreads + np.abs(means - means.mean(axis=0)) ** 2
    counts = error.measured["counts"][: few.runs]
    sizes = counts[:, 0, 0].sum(axis=1).astype(float)
    return Sample(
        np.maximum(error.of(means)[0], least[0]),
        error.by_run(counts),
        sizes,
        N,
        means[:, 0].var(axis=0, ddof=1),
        counts[:, 0] / sizes[:, None, None],
        np.maximum(np.add(*error.of(spreads)), least[1]),
        spreads[:, 0].var(axis=0, ddof=1),
    )
