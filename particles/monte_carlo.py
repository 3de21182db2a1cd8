"""`mc`: an ensemble of networks."""

import functools

import xarray as xr

from ..base.errors import InputError
from ..model.graphs.wiring import BYTES_PER_LINK
from ..problem.problem import Problem
from ..runs import results
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.resources import Resources
from .batch import Batch
from .continuation import Continuation
from .ensemble import (
    batch_size,
    bytes_per_run,
    gather,
    probe_of,
    result_bytes,
    seconds_on,
    workers_for,
)
from .sampling import Sampling
from .statistics import labelled, tally_of

_BYTES_TRACKED = 200  # of a neuron


def needs_of(problem: Problem, sampling: Sampling, job: Job) -> Resources:
    sampling.check(problem)
    batch, runs = Batch(problem, sampling), len(sampling.run_numbers())
    platform = job.platform(probe_of(batch))
    workers = workers_for(batch, platform, runs)
    size = min(runs, batch_size(batch, workers, runs) * len(workers))
    per_run, sums = result_bytes(batch, runs, platform.dtype)

    remedy = "Lower --N, --runs or --bins, raise --save-every, or drop --final-state and --paths."
    state, disk = (
        size * bytes_per_run(batch, platform) / len(platform.devices),
        per_run + sums / 4 + 1e5,
    )
    if network := problem.network:
        state, disk = state + BYTES_PER_LINK * network.links, disk + 16 * network.links
    if batch.tracker:
        state += _BYTES_TRACKED * batch.tracker.networks * sampling.N
    seconds = functools.partial(seconds_on, batch, platform)
    return Resources(
        state, 3 * per_run + (2 + len(workers)) * sums, disk, seconds, remedy, platform.device
    )


def run_ensemble(problem: Problem, sampling: Sampling, job: Job) -> xr.Dataset:
    batch, old = Batch(problem, sampling), job.previous
    tally = batch.tally(sampling.run_numbers())
    label = f"{len(tally.runs):,} runs of N = {sampling.N:,}"
    if old is not None:
        before, longer = (
            results.settings_of(old)["runs"],
            results.problem_of(old).t_final < problem.t_final,
        )
        if before == sampling.runs and not longer:
            return old
        if before > sampling.runs or (sampling.shard and before < sampling.runs):
            raise InputError(
                f"Cannot resume: runs is {sampling.runs} against {before} in {job.out}. "
                "Only a whole ensemble can be extended, and only to more runs."
            )
        if not longer:
            tally.add(range(before), tally_of(batch, old))
        elif (sequel := Continuation(problem, sampling, old)).obstacle:
            job.tell(
                f"{job.out} is computed again from time 0, on the same noise: {sequel.obstacle}."
            )
        else:
            return _result(batch, sequel.after(old, gather(sequel, tally, job, label)), job)
    return _result(batch, gather(batch, tally, job, label), job)


def _result(batch: Batch, measured: State, job: Job) -> xr.Dataset:
    return stamped(batch, labelled(batch, measured), job.log.provenance())


def stamped(batch: Batch, result: xr.Dataset, provenance: dict[str, str]) -> xr.Dataset:
    settings = batch.sampling.model_dump(mode="json")
    plain = {name: settings[name] for name in ("N", "runs", "dt", "seed", "method", "reflection")}
    return results.stamp(result, "mc", batch.problem, settings, plain | provenance | result.attrs)
