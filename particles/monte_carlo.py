"""`mc`: an ensemble of networks."""

import functools

import xarray as xr

from ..base import InputError, warn
from ..model.graphs.wiring import BYTES_PER_LINK
from ..problem import System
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
from .identical import is_worth_one
from .pairs import is_quadratic, method_in_words
from .recorders.failures import any_failed
from .recorders.snapshot import BlowUp
from .result import labelled, restored
from .rng.discrete import DISCRETE
from .sampling import Sampling
from .scales import fault_of, rare_cells

_REMEDY = "Lower --N, --runs or --bins, raise --save-every, or keep less with --record."
_SMOOTH = 5  # discrete increments, whose sum fills a hundred bins evenly
_SUMMARY = "it has only a summary of its runs, without run_means in --record"


def needs_of(system: System, sampling: Sampling, job: Job) -> Resources:
    sampling.check(system.problem)
    batch, runs = Batch(system, sampling), len(sampling.run_numbers())
    platform = job.platform(probe := probe_of(batch))
    workers = workers_for(batch, platform, runs)
    size = min(runs, batch_size(batch, workers, runs) * len(workers))
    per_run, pooled, in_file = result_bytes(batch, runs, platform.dtype)
    links = system.network.links if system.network else 0
    state = size * bytes_per_run(batch, platform) / len(platform.devices) + BYTES_PER_LINK * links
    memory, disk = 3 * per_run + (2 + len(workers)) * pooled, in_file + 16 * links + 1e5
    neurons = bool(sampling.paths or sampling.final_state)
    remedy = _REMEDY + " Or drop --final-state and --paths." * neurons
    if system.delays:
        remedy += f" The delays keep {batch.history.slots:,} steps of each neuron's past."
    seconds, meshed = functools.partial(seconds_on, batch, platform), batch.stepper.meshed
    pairs = method_in_words(system, sampling.N, meshed), is_quadratic(system, meshed)
    if is_worth_one(system, sampling):
        pairs = "The neurons are identical, so one steps for all." * bool(pairs[0]), False
    return Resources(state, memory, disk, seconds, remedy, platform.device, *pairs, probe.work)


def _extended(batch: Batch, old: xr.Dataset, job: Job, label: str) -> State | str:
    """With more runs or to a later time, or else the reason why the old work is of no use."""
    if old.time[-1] == batch.times[-1]:
        if (earlier := restored(batch, old)) is None:
            return _SUMMARY
        recorded = batch.accumulator(batch.sampling.run_numbers())
        recorded.add(range(old.sizes["run"]), earlier)
        return gather(batch, job, label, recorded)
    if (longer := Continuation(batch.system, batch.sampling, old)).obstacle:
        return longer.obstacle
    if (earlier := longer.earlier(old)) is None:
        return _SUMMARY
    if any_failed(earlier) or any_failed(later := gather(longer, job, label)):
        return "runs that blow up must be left out from the start"
    return longer.after(earlier, later)


def _lumpy(batch: Batch) -> str:
    """A caution, if a density or a path is saved after too few discrete increments."""
    system, sampling = batch.system, batch.sampling
    shown = sampling.parts & {"marginals", "joint", "paths"} or sampling.final_state
    steps = min(system.save_interval, system.t_final) / sampling.dt + 1e-9
    if not (sampling.increments == DISCRETE and system.terms and shown and steps < _SMOOTH):
        return ""
    return (
        f"There are under {_SMOOTH} steps between saved times, and a discrete increment has only "
        "16 values. So a density that starts from a point, and the changes along a path, may look "
        "lumpy. Lower --dt, or use --increments gaussian."
    )


def run_ensemble(system: System, sampling: Sampling, job: Job) -> xr.Dataset:
    batch, old, found = Batch(system, sampling), job.previous, None
    label = f"{len(sampling.run_numbers()):,} runs of N = {sampling.N:,}"
    if old is not None:
        before = results.settings_of(old)["runs"]
        if before == sampling.runs and old.time[-1] == batch.times[-1]:
            return old
        if before > sampling.runs or (sampling.shard and before < sampling.runs):
            raise InputError(
                f"Cannot resume: runs is {sampling.runs} against {before} in {job.out}. "
                "Only a whole ensemble can be extended, and only to more runs."
            )
        if isinstance(found := _extended(batch, old, job, label), str):
            job.tell(f"{job.out} is computed again from time 0, on the same noise: {found}.")
            job = job.part("again") if system.per_run else job  # its own place may be taken
    if caveat := _lumpy(batch):
        warn(caveat)
    try:
        measured = found if isinstance(found, dict) else gather(batch, job, label)
    except BlowUp as failure:  # of neurons too rare for a pilot run
        fault = fault_of(system, failure.time, sampling.dt) or rare_cells(system)
        raise BlowUp(f"{failure} {fault}".strip(), failure.time) from None
    return labelled(batch, measured, job.log.provenance())
