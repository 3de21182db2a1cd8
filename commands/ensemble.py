"""The heavy part of `mc`."""

import xarray as xr

from ..particles import monte_carlo
from ..particles.sampling import Sampling
from ..problem import Problem, system_of
from ..runs.job import Job
from ..runs.resources import Resources


def needs_of(problem: Problem, sampling: Sampling, job: Job) -> Resources:
    return monte_carlo.needs_of(system_of(problem), sampling, job)


def compute(problem: Problem, sampling: Sampling, job: Job) -> xr.Dataset:
    result = monte_carlo.run_ensemble(system_of(problem), sampling, job)
    if "tracked" in result.coords:
        from ..rhythms.neurons import check_neurons

        check_neurons(result, problem, sampling.variable)
    return result
