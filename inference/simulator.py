"""From values of the free parameters to the summaries of imitated recordings."""

import functools
from typing import Any

import numpy as np

from ..formula.arithmetic import Array
from ..particles.ensemble import gather
from ..particles.sampling import Sampling
from ..problem import Problem, system_of
from ..problem.naming import named
from ..runs.checkpoint import State
from ..runs.job import Job
from .experiment import Experiment
from .priors import values_at
from .settings import FitSettings
from .simulation import Simulations


class Simulator:
    """Parameters are given as shares[run, parameter] of their priors. Each use has a `purpose`,
    which gives it random numbers of its own."""

    def __init__(self, problem: Problem, settings: FitSettings) -> None:
        self.settings, self.clock = settings, settings.clock(problem)
        self.problem, self.priors = self.clock.delayed(problem), settings.free
        self.system = system_of(self.problem)
        assert settings.periods
        self.experiment = Experiment(settings.source, self.problem, self.clock, settings.periods)
        self.whole: Array = np.array([[0.0], [1.0]]).repeat(len(self.priors), 1)

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, *purpose.encode()])

    def drawn(self, purpose: str, box: Array, count: int) -> Array:
        """Evenly between the shares box[0] and box[1]."""
        return self.random(f"{purpose}, shares").uniform(box[0], box[1], (count, len(self.priors)))

    def sampling(self, purpose: str, dt: float) -> Sampling:
        own, seed = self.settings, int(self.random(purpose).integers(2**63))
        variable = own.variable and named(self.problem.model, own.variable)
        stepping: dict[str, Any] = {
            "N": own.N,
            "dt": dt,
            "method": own.method,
            "reflection": own.reflection,
        }
        return Sampling(seed=seed, variable=variable, **stepping)

    def batch(self, purpose: str, shares: Array, dt: float, **how: Any) -> Simulations:
        values, sampling = values_at(self.priors, shares), self.sampling(purpose, dt)
        return Simulations(self.problem, self.experiment, self.priors, values, sampling, **how)

    def __call__(self, purpose: str, shares: Array, dt: float, job: Job, **how: Any) -> State:
        label = f"{purpose.capitalize()}, with {len(shares):,} networks"
        return gather(self.batch(purpose, shares, dt, **how), job, label)


@functools.lru_cache(maxsize=1)  # a fit needs it to choose its precision, to plan and to run
def simulator_of(problem: Problem, settings: FitSettings) -> Simulator:
    return Simulator(problem, settings)
