"""The one study of a step's error: networks with two lengths of step, on the same Brownian paths.

The noise then cancels in the gap between the two, and that gap extrapolates to the error. Its
order is known if the problem is smooth, and otherwise `order` measures it from several such gaps.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base import SimulationError
from ...formula.arithmetic import Array, Value
from ...problem import System
from ...problem.moments import located, pooled, scatter
from ...runs.checkpoint import State
from ...runs.hardware import Hardware
from ...runs.job import Job
from ..batch import Batch
from ..ensemble import gather
from ..pairs import largest_sample
from ..recorders import Factory
from ..recorders.moments import RunMoments, standard_error
from ..recorders.paired import Both
from ..rng.discrete import DISCRETE, ROUNDED
from ..sampling import Sampling

_FEWEST_RUNS = 16
BOTH_MOMENTS: Factory = functools.partial(Both, RunMoments)


def least_order(sampling: Sampling) -> float:
    """Of the step's error in a smooth problem: the least that walls can leave."""
    return 0.5 if sampling.reflection == "projection" else 1.0


def factor_of(parts: int, order: Value) -> Value:
    """The error of steps of dt over their gap to steps with so many parts."""
    return 1 / (1 - float(parts) ** -order)


class Refined(Batch):
    """Each network with steps of dt, and its copy with so many `parts` in each of them.

    Discrete increments have no Brownian path to share. So both copies draw Gaussian ones, and the
    first rounds its own. The gap then includes what discrete increments do, and more noise.
    """

    def __init__(
        self,
        system: System,
        sampling: Sampling,
        recorders: Sequence[Factory] = (BOTH_MOMENTS,),
        parts: int = 2,
        order: float | None = None,
    ) -> None:
        self.parts, self.copies = parts, ({"substeps": parts, "rounds": 1}, {"split": parts})
        super().__init__(system, sampling, recorders)
        self.order = order or least_order(sampling)
        if sampling.increments == DISCRETE:
            self.stepper = replace(self.stepper, increments=ROUNDED)

    @property
    def factor(self) -> float:
        """The error of steps of dt over the gap. That of the shorter steps is one gap less. With
        one part, the gap is the error."""
        return float(factor_of(self.parts, self.order)) if self.parts > 1 else 1.0


def trajectories(batch: Batch, measured: State) -> tuple[Array, Array]:
    """The `located` means of whole networks, and the `scatter` of their neurons, from what
    BOTH_MOMENTS recorded. Both are [run, copy, time, species]."""
    periods, apart = batch.system.periods, (measured["run_means"], measured["run_variances"])
    means, variances = pooled(*apart, batch.layout.sizes, 3, periods)
    return located(means, variances, periods), scatter(variances, periods)


@dataclass(frozen=True)
class StepError:
    """What steps of dt do to the quantities that were recorded of both copies."""

    batch: Refined
    measured: State

    @classmethod
    def study(cls, batch: Refined, job: Job, label: str = "time-step error") -> "StepError":
        return cls(batch, gather(batch, job, label))

    @classmethod
    def of_sample(
        cls, system: System, sampling: Sampling, neurons: int, parts: int, threads: int
    ) -> "StepError | None":
        """Of about so many neurons, in float64 and in runs enough to tell the noise. None if they
        blow up."""
        N = min(sampling.N, max(neurons // _FEWEST_RUNS, system.fewest_neurons))
        N = min(N, largest_sample(system, sampling.N))
        few = sampling.smaller(N, max(_FEWEST_RUNS, neurons // max(N, 16)))
        job = Job(Hardware(device="cpu", dtype="float64", threads=threads))
        try:
            return cls.study(Refined(system, few, parts=parts), job)
        except SimulationError:
            return None

    def copy(self, number: int) -> State:
        """What was recorded with steps of dt (0), or with the shorter ones (1)."""
        return {name: values[:, number] for name, values in self.measured.items()}

    def by_run(self, values: Array) -> Array:
        """The error of each run, in a quantity [run, copy, …]."""
        return np.asarray(self.batch.factor * (values[:, 0] - values[:, 1]))

    def of(self, values: Array) -> tuple[Array, Array]:
        """The size of the error of its average over runs, and the standard error of that."""
        errors = self.by_run(values)
        return np.abs(errors.mean(axis=0)), standard_error(errors)
