"""Spread the runs of an experiment over batches, devices and workers, and add them up."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base import InputError
from ..runs.checkpoint import Slot, State
from ..runs.hardware import Hardware, Platform
from ..runs.job import Job
from ..runs.pool import cluster_threads, on_cluster, on_threads
from ..runs.progress import Advance, progress_bar, unseen
from ..runs.resources import free_memory, seconds_of
from ..runs.selection import PlatformProbe
from .backends.self_check import gap_to_reference
from .batch import Batch
from .identical import is_worth_one
from .recorders.accumulator import Accumulator
from .schedule import even_times

_NUMBERS_PER_THREAD = 2**22  # enough for the kernels to outweigh Python
_HISTORY_PER_THREAD = 2**24
_STEPS_PER_SECOND = 8e8  # of neurons, on one core
_SECONDS_PER_TASK = 2.5
_TORCH_WORKSPACE = 8  # numbers for each variable of a neuron, beside the state
_SAMPLE_STEPS, _SAMPLE_NEURONS = 100, 4_000_000  # of a timed sample, at most
_PAIRED = 2048  # neurons of a sample or a self-check, if their cost may be quadratic
_PACKED = 4  # times smaller are counts in a file
_LARGE = 40_000  # neurons: enough to take a GPU's path for large networks


def _workspace(batch: Batch) -> int:
    return sum(recorder.workspace for recorder in batch.recorders)


def _held(batch: Batch) -> int:
    return sum(recorder.held for recorder in batch.recorders)


def bytes_per_run(batch: Batch, platform: Platform) -> int:
    """The state, its copy for a partial step, and what the backend and the recorders work in."""
    copies = batch.sites / batch.layout.sites
    rows = len(batch.system.neuron_inputs) * copies * (1 + batch.has_partial_steps)
    rows += batch.history.rows * copies * (1 + (batch.layout.across or platform.backend != "numba"))
    rows += batch.size * (batch.stepper.stages > 1) + len(batch.system.channels)
    rows += _TORCH_WORKSPACE * batch.size * (platform.backend != "numba")
    rows += (2 + _TORCH_WORKSPACE) * batch.system.means * bool(batch.layout.network)
    recording = 14 * batch.size * _workspace(batch) + _held(batch) * platform.itemsize
    return int(rows * batch.layout.sites * platform.itemsize + recording)


def workers_for(batch: Batch, platform: Platform, runs: int) -> list[Platform]:
    """Each takes whole batches. Cores that do so never wait for each other or for Python, so they
    share one batch only if networks are few or large."""
    many = runs >= max(4, batch.layout.together) * platform.threads
    if platform.backend == "numba" and many and _runs_per_thread(batch):
        return [replace(platform, threads=1)] * platform.threads
    return [replace(platform, devices=(name,)) for name in platform.devices]


def _runs_per_thread(batch: Batch) -> int:
    each = batch.size * (batch.sites + _workspace(batch)) + _held(batch)
    runs, history = _NUMBERS_PER_THREAD // each, batch.sites * batch.history.rows
    return min(runs, _HISTORY_PER_THREAD // history) if history else runs


def batch_size(batch: Batch, workers: list[Platform], runs: int) -> int:
    first = workers[0]
    if first.device.startswith("cuda"):
        room = min(min(free_memory(worker.device) for worker in workers) / 2, 8e9)
        size = int(room / bytes_per_run(batch, first))
    else:
        size = _runs_per_thread(batch) * first.threads // (1 if first.backend == "numba" else 16)
    rounds = math.ceil(runs / (max(size, 1) * len(workers)))
    return _in_whole_vectors(batch, first, math.ceil(runs / (rounds * len(workers))))


def _in_whole_vectors(batch: Batch, platform: Platform, runs: int) -> int:
    return runs + -runs % (batch.layout.together if platform.backend == "numba" else 1)


def seconds_on(batch: Batch, platform: Platform) -> float:
    """The time of the whole ensemble, from that of the first steps of its first batches."""
    system, sampling, runs = batch.system, batch.sampling, len(batch.sampling.run_numbers())
    times = even_times(min(system.t_final, _SAMPLE_STEPS * sampling.dt), system.save_interval)
    most = _PAIRED if system.pairs else _SAMPLE_NEURONS // 4
    sample = Batch(system, sampling.smaller(min(sampling.N, most), runs), times=times)
    workers = workers_for(sample, platform, runs)
    size = min(batch_size(sample, workers, runs), _SAMPLE_NEURONS // sample.layout.sites)
    size = min(size, _PAIRED // sample.layout.sites + 1) if system.pairs else size
    size = _in_whole_vectors(sample, platform, size)
    few = sample.accumulator(range(min(runs, size * len(workers))))
    taken = seconds_of(lambda: [*_locally(sample, few, size, workers, Slot(), unseen)])
    steps = batch.steps * batch.sites / batch.layout.sites / sample.steps
    steps *= batch.cost / sample.cost if system.pairs else 1
    return taken * runs / len(few.runs) * sampling.N / sample.sampling.N * steps


def probe_of(batch: Batch) -> PlatformProbe:
    """Its work is that of all shards, so that each of them makes the same choice."""
    N, runs = batch.sampling.N, batch.sampling.runs
    dt, bins, linked = batch.sampling.dt, batch.sampling.bins, bool(batch.layout.network)
    steps = batch.cost * len(batch.copies) * batch.system.t_final / dt
    return PlatformProbe(
        batch.system,
        "float32",
        (
            "particles",
            batch.stepper.identity,
            batch.system.zeros,
            N,
            runs.bit_length(),
            bins,
            linked,
        ),
        (1 if is_worth_one(batch.system, batch.sampling) else runs * batch.layout.sites)
        * steps
        / _STEPS_PER_SECOND,
        functools.partial(
            gap_to_reference,
            batch.stepper,
            min(N, _PAIRED // 8 if batch.system.pairs else _LARGE),
            dt,
            bins,
        ),
        functools.partial(seconds_on, batch),
        len(batch.stepper.formula.own.nodes),
    )


def gather(batch: Batch, job: Job, label: str = "runs", into: Accumulator | None = None) -> State:
    """Record all runs, or those that an accumulator lacks, however they are shared out."""
    recorded = into or batch.accumulator(batch.sampling.run_numbers())
    platform = (job.use if job.client is None else job.on_workers)(probe_of(batch))
    stored, workers = job.slot.restore(), workers_for(batch, platform, len(recorded.runs))
    if job.client is not None:  # its GPUs cannot be asked for their memory from here
        workers = [replace(platform, devices=("cpu",))]
    size = int(stored.pop("batch")) if stored else batch_size(batch, workers, len(recorded.runs))
    if stored and len(stored["done"]):
        blank = batch.blank(len(recorded.runs), platform.dtype)  # for what an older format lacks
        recorded = batch.accumulator(recorded.runs, blank | stored)
    job.slot.keep({**recorded.state(), "batch": np.array(size)})
    with progress_bar(label, len(recorded.runs) * batch.steps, show=job.progress) as progress:
        progress(recorded.finished() * batch.steps)
        if job.client is None:
            parts = _locally(batch, recorded, size, workers, job.slot, progress)
        else:
            parts = _remotely(batch, recorded, platform, job, progress)
        for runs, measured in parts:
            recorded.add(runs, measured)
            job.slot.keep({**recorded.state(), "batch": np.array(size)}, _slot_of(runs, job.slot))
    return recorded.arrays


def _slot_of(runs: range, slot: Slot) -> Slot:
    return slot / f"{runs.start}-{runs.stop}"


def _locally(
    batch: Batch,
    recorded: Accumulator,
    size: int,
    workers: list[Platform],
    slot: Slot,
    progress: Advance,
) -> Iterator[tuple[range, State]]:
    backends = [batch.backend(worker) for worker in workers]
    recorded.reserve(batch.blank(len(recorded.runs), workers[0].dtype))

    def task(runs: range, worker: int, inside: Slot = slot) -> State:
        own = _slot_of(runs, inside)
        try:
            return batch.run(backends[worker], runs, own, progress, recorded.room(runs))
        except backends[worker].out_of_memory:
            if len(runs) == 1:
                raise InputError(
                    f"One network does not fit on {workers[worker].device}. "
                    "Lower --N, or use --device cpu."
                ) from None
        # Outside the handler, which holds on to the failed batch's memory.
        halves = batch.accumulator(runs)
        for half in halves.missing(-(-len(runs) // 2)):
            halves.add(half, task(half, worker, own))
        return halves.arrays

    yield from on_threads(task, recorded.missing(size), len(backends), slot)
    for backend in backends:
        backend.free_spares()


def _remotely(
    batch: Batch, recorded: Accumulator, platform: Platform, job: Job, progress: Advance
) -> Iterator[tuple[range, State]]:
    steps = _STEPS_PER_SECOND * _SECONDS_PER_TASK * (30 if platform.backend == "triton" else 1)
    affordable = steps / (batch.layout.sites * batch.steps * len(batch.copies) * batch.cost)
    size = max(1, int(min(affordable, len(recorded.runs) / (8 * cluster_threads(job.client) or 1))))
    task = functools.partial(_on_worker, batch, job.hardware.replace(threads=platform.threads))
    for runs, measured in on_cluster(
        task, recorded.missing(_in_whole_vectors(batch, platform, size)), job.client, job.slot
    ):
        job.log.extend(measured.pop("ran").tolist())
        progress(len(runs) * batch.steps)
        yield runs, measured


def _on_worker(batch: Batch, hardware: Hardware, runs: range) -> State:
    job = Job(hardware)
    return {**gather(batch, job, into=batch.accumulator(runs)), "ran": job.log.rows()}


def result_bytes(batch: Batch, runs: int, dtype: str) -> tuple[float, float, float]:
    """The size of the arrays for each run, of the pooled ones, and of both in a file."""
    each, pooled, in_file = 0.0, 0.0, 8.0 * runs
    for recorder in batch.recorders:
        try:
            blank = recorder.blank(0, dtype).values()  # zeros take no memory until they are written
        except MemoryError:
            return 0.0, 8.0 * len(batch.times) * batch.sampling.bins**2, 0.0
        own = runs * sum(a.itemsize * math.prod(a.shape[1:]) for a in blank if not len(a))
        each, pooled = each + own, pooled + sum(a.nbytes for a in blank)
        packed = sum(a.nbytes / (_PACKED if a.dtype.kind == "i" else 1) for a in blank)
        in_file += own * recorder.in_result + packed
    return each, pooled, in_file
