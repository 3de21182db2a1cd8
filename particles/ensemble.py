"""Spread the runs of an experiment over batches, devices and workers, and add them up."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from ..model.errors import InputError
from ..runs.checkpoint import Slot, State
from ..runs.devices import Hardware, Platform
from ..runs.job import Job
from ..runs.pool import cluster_threads, on_cluster, on_threads
from ..runs.progress import Advance, progress_bar
from ..runs.resources import free_memory
from .backends import checked
from .batch import Batch
from .tally import PER_RUN, Tally
from .torch_backend import TorchBackend

_NUMBERS_PER_THREAD = 2**22  # enough for the kernels to outweigh Python
_STEPS_PER_TASK = 2e9  # about two seconds of one core


def bytes_per_run(batch: Batch, platform: Platform) -> int:
    """The state, its copy for a step aside, the backend's workspace and the histograms."""
    rows = 4 * batch.copies * (1 + any(move.aside for move in batch.moves))
    rows += 3 * batch.stepper.heun + TorchBackend.workspace * (platform.backend != "numba")
    return int(rows * batch.layout.slots * platform.itemsize + 40 * batch.sampling.bins)


def workers_for(batch: Batch, platform: Platform, runs: int) -> list[Platform]:
    """Each takes whole batches. Cores that do so never wait for each other or for Python, so they
    share one batch only if networks are few or large."""
    if platform.backend == "numba" and runs >= 4 * platform.threads and _runs_per_thread(batch):
        return [replace(platform, threads=1)] * platform.threads
    return [replace(platform, devices=(name,)) for name in platform.devices]


def _runs_per_thread(batch: Batch) -> int:
    return _NUMBERS_PER_THREAD // (3 * batch.layout.slots * batch.copies + 3 * batch.sampling.bins)


def batch_size(batch: Batch, workers: list[Platform], runs: int) -> int:
    first = workers[0]
    if first.device.startswith("cuda"):
        room = min(min(free_memory(worker.device) for worker in workers) / 2, 8e9)
        size = int(room / bytes_per_run(batch, first))
    else:
        size = _runs_per_thread(batch) * first.threads // (1 if first.backend == "numba" else 16)
    rounds = math.ceil(runs / (max(size, 1) * len(workers)))
    return math.ceil(runs / (rounds * len(workers)))


def gather(batch: Batch, tally: Tally, job: Job, label: str = "runs") -> tuple[State, Platform]:
    """Measure every run that the tally lacks. The result does not depend on how it is shared."""
    platform = job.platform(batch.equations, "float32")
    if job.client is None:
        platform = checked(batch.stepper, batch.layout.N, platform)
    stored, workers = job.slot.restore(), workers_for(batch, platform, len(tally.runs))
    size = int(stored.pop("batch")) if stored else batch_size(batch, workers, len(tally.runs))
    if stored and len(stored["done"]):
        tally = Tally(tally.runs, stored)
    job.slot.keep({**tally.state(), "batch": np.array(size)})
    with progress_bar(label, len(tally.runs) * batch.steps, show=job.progress) as progress:
        progress(tally.finished() * batch.steps)
        if job.client is None:
            parts = _locally(batch, tally.missing(size), workers, job.slot, progress)
        else:
            parts = _remotely(batch, tally, platform, job, progress)
        for runs, measured in parts:
            tally.add(runs, measured)
            job.slot.keep({**tally.state(), "batch": np.array(size)}, _slot_of(runs, job.slot))
    return tally.arrays, platform


def _slot_of(runs: range, slot: Slot) -> Slot:
    return slot / f"{runs.start}-{runs.stop}"


def _locally(
    batch: Batch, missing: Iterator[range], workers: list[Platform], slot: Slot, progress: Advance
) -> Iterator[tuple[range, State]]:
    backends = [batch.backend(worker) for worker in workers]

    def task(runs: range, worker: int, inside: Slot = slot) -> State:
        own = _slot_of(runs, inside)
        try:
            return batch.run(backends[worker], runs, own, progress)
        except torch.OutOfMemoryError:
            if len(runs) == 1:
                raise InputError(
                    f"One network does not fit on {workers[worker].device}. "
                    "Lower --N, or use --device cpu."
                ) from None
        halves = Tally(runs)  # outside the handler, which holds on to the failed batch's memory
        for half in halves.missing(-(-len(runs) // 2)):
            halves.add(half, task(half, worker, own))
        return halves.arrays

    return on_threads(task, missing, len(backends), slot)


def _remotely(
    batch: Batch, tally: Tally, platform: Platform, job: Job, progress: Advance
) -> Iterator[tuple[range, State]]:
    steps = _STEPS_PER_TASK * (30 if platform.backend == "triton" else 1)
    affordable = steps / (batch.layout.slots * batch.steps * batch.copies)
    size = max(1, int(min(affordable, len(tally.runs) / (8 * cluster_threads(job.client)))))
    threads = job.hardware.threads or 1
    hardware = job.hardware.replace(backend=platform.backend, dtype=platform.dtype, threads=threads)
    task = functools.partial(_on_worker, batch, hardware)
    for runs, measured in on_cluster(task, tally.missing(size), job.client, job.slot):
        progress(len(runs) * batch.steps)
        yield runs, measured


def _on_worker(batch: Batch, hardware: Hardware, runs: range) -> State:
    return gather(batch, Tally(runs), Job(hardware))[0]


def result_bytes(batch: Batch, runs: int, dtype: str) -> tuple[float, float]:
    """The size of the per-run results, and of the sums."""
    try:
        blank = batch.blank(0, dtype)  # zeros take no memory until they are written
    except MemoryError:
        return 0.0, 8.0 * len(batch.times) * batch.sampling.bins**2
    each = sum(a.itemsize * np.prod(a.shape[1:]) for k, a in blank.items() if k.startswith(PER_RUN))
    return float(each) * runs, float(sum(array.nbytes for array in blank.values()))
