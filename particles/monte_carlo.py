"""`mc`: an ensemble of networks."""

from typing import Any

import xarray as xr

from ..model.equations import Equations
from ..model.errors import InputError
from ..model.problem import Problem, save_interval
from ..runs import results
from ..runs.command import Command
from ..runs.job import Job
from ..runs.resources import Needs, seconds_of
from .batch import Batch
from .ensemble import batch_size, bytes_per_run, gather, result_bytes, workers_for
from .sampling import Sampling, check_step
from .statistics import labelled, tally_of
from .tally import Tally


def needs_of(problem: Problem, sampling: Sampling, job: Job) -> Needs:
    check_step(Equations(problem), sampling.dt)
    batch, runs = Batch(problem, sampling), len(sampling.run_numbers())
    platform = job.local().platform(batch.equations, "float32")
    workers = workers_for(batch, platform, runs)
    size = min(runs, batch_size(batch, workers, runs) * len(workers))
    per_run, sums = result_bytes(batch, runs, platform.dtype)

    def seconds() -> float:
        hours = min(problem.t_final, 100 * sampling.dt)
        short = problem.replace(t_final=hours, save_every=save_interval(problem))
        few = sampling.replace(N=min(sampling.N, 10**6), runs=size, paths=(), shard=None)
        sample = Batch(short, few)
        taken = seconds_of(lambda: gather(sample, Tally(range(size)), Job(job.hardware)))
        return taken * (runs / size) * (sampling.N / few.N) * (batch.steps / sample.steps)

    remedy = "Lower --N, --runs or --bins, raise --save-every, or drop --final-state and --paths."
    state, disk = (
        size * bytes_per_run(batch, platform) / len(platform.devices),
        per_run + sums / 4 + 1e5,
    )
    return Needs(
        state, 3 * per_run + (2 + len(workers)) * sums, disk, seconds, remedy, platform.device
    )


def run_ensemble(problem: Problem, sampling: Sampling, job: Job) -> xr.Dataset:
    batch, tally = Batch(problem, sampling), Tally(sampling.run_numbers())
    if (old := job.previous) is not None:
        before = results.settings_of(old)["runs"]
        if before == sampling.runs:
            return old
        if before > sampling.runs or sampling.shard:
            raise InputError(
                f"Cannot resume: runs is {sampling.runs} against {before} in {job.out}. "
                "Only a whole ensemble can be extended, and only to more runs."
            )
        tally.add(range(before), tally_of(batch, old))
    measured, platform = gather(
        batch, tally, job, f"{len(tally.runs):,} runs of N = {sampling.N:,}"
    )
    return stamped(batch, labelled(batch, measured), platform.provenance())


def stamped(batch: Batch, result: xr.Dataset, provenance: dict[str, str]) -> xr.Dataset:
    settings = batch.sampling.model_dump(mode="json")
    plain = {name: settings[name] for name in ("N", "runs", "dt", "seed", "method", "reflection")}
    return results.stamp(result, "mc", batch.problem, settings, **plain, **provenance)


MC = Command("mc", Sampling, needs_of, run_ensemble, lambda _: "float32", may_grow=("runs",))


@MC.public
def simulate(problem: Problem | None = None, **keywords: Any) -> xr.Dataset:
    """Simulate `runs` independent networks of `N` neurons, and return their statistics.

    Further keywords are settings of the problem, or say how to run: out, force, resume,
    checkpoint_every, device, dtype, threads, backend, client and progress.
    """
    return MC(problem, keywords)
