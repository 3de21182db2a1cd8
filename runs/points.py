"""Independent computations, such as the points of a sweep, where one failure loses no other."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..model.errors import InputError, SimulationError
from .checkpoint import State
from .devices import found_devices, usable_cores
from .job import Job
from .pool import on_cluster, on_threads
from .progress import progress_bar

Point = TypeVar("Point")
OK = "ok"


def _attempt(task: Callable[[Point, Job], State], job: Job, item: tuple[int, Point]) -> State:
    try:
        return {**task(item[1], job), "status": np.array(OK)}
    except (InputError, SimulationError, ArithmeticError, MemoryError, ValueError) as error:
        return {"status": np.array(str(error) or type(error).__name__)}


def each_point(
    task: Callable[[Point, Job], State], points: Sequence[Point], job: Job, label: str
) -> list[State]:
    """Every point's result, with a `status` that is OK or says what went wrong."""
    found = {k: state for k in range(len(points)) if (state := (job.slot / k).restore())}
    waiting = [(k, point) for k, point in enumerate(points) if k not in found]
    if job.client is not None:
        remote = Job(job.hardware.replace(threads=job.hardware.threads or 1))
        outcomes = on_cluster(
            functools.partial(_attempt, task, remote), waiting, job.client, job.slot
        )
    else:
        cores = job.hardware.threads or usable_cores()
        gpus = [name for name in found_devices() if name.startswith("cuda")]
        devices = (
            gpus
            if gpus and job.hardware.device in ("auto", "cuda")
            else [job.hardware.device] * cores
        )
        workers = max(1, min(len(devices), len(waiting)))

        def local(item: tuple[int, Point], worker: int) -> State:
            part = job.part(
                item[0], quiet=True, threads=max(1, cores // workers), device=devices[worker]
            )
            return _attempt(task, replace(part, slot=part.slot / "work"), item)

        outcomes = on_threads(local, waiting, workers, job.slot)
    with progress_bar(label, len(points), show=job.progress) as progress:
        progress(len(found))
        for (k, _), state in outcomes:
            found[k] = state
            (job.slot / k).keep(state, replaces=job.slot / k)
            progress(1)
    return [found[k] for k in range(len(points))]
