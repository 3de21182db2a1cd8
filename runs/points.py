"""Independent computations, such as the points of a sweep, where one failure loses no other."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..base import InputError, SimulationError
from ..base.allowance import usable_cores
from .checkpoint import State
from .devices import gpus_for
from .hardware import Hardware
from .job import Job
from .pool import on_cluster, on_threads
from .progress import progress_bar

Point = TypeVar("Point")
OK = "ok"


def _attempt(task: Callable[[Point, Job], State], job: Job, point: Point) -> State:
    """Only what mfclock raises on purpose is a failed point. Any other error is a fault in code."""
    try:
        return {**task(point, job), "status": np.array(OK)}
    except (InputError, SimulationError) as error:
        return {"status": np.array(str(error))}
    except MemoryError:
        return {"status": np.array("Out of memory. Lower the size of a point, or --threads.")}


def _on_worker(
    task: Callable[[Point, Job], State], hardware: Hardware, item: tuple[int, Point]
) -> State:
    job = Job(hardware.replace(threads=hardware.threads or 1))
    return {**_attempt(task, job, item[1]), "ran": job.log.rows()}


def places(job: Job, points: int) -> list[tuple[str, ...] | None]:
    """For each point that runs at one time on this machine, its GPU if there are any."""
    shares: list[tuple[str, ...] | None] = [(name,) for name in gpus_for(job.hardware)[0]]
    return (shares or [None] * (job.hardware.threads or usable_cores()))[: max(1, points)]


def each_point(
    task: Callable[[Point, Job], State], points: Sequence[Point], job: Job, label: str
) -> list[State]:
    """Every point's result, with a `status` that is OK or says what went wrong."""
    found = {k: state for k in range(len(points)) if (state := (job.slot / k).restore())}
    waiting = [(k, point) for k, point in enumerate(points) if k not in found]
    if job.client is not None:
        remote = functools.partial(_on_worker, task, job.hardware)
        outcomes = on_cluster(remote, waiting, job.client, job.slot)
    else:
        shares = places(job, len(waiting))
        threads = max(1, (job.hardware.threads or usable_cores()) // len(shares))

        def local(item: tuple[int, Point], worker: int) -> State:
            part = job.part(item[0], quiet=True, threads=threads)
            part = replace(part, slot=part.slot / "work", gpus=shares[worker])
            return _attempt(task, part, item[1])

        outcomes = on_threads(local, waiting, len(shares), job.slot)
    with progress_bar(label, len(points), show=job.progress) as progress:
        progress(len(found))
        for (k, _), state in outcomes:
            job.log.extend(state.pop("ran", np.empty(0)).tolist())
            found[k] = state
            (job.slot / k).keep(state, replaces=job.slot / k)
            progress(1)
    return [found[k] for k in range(len(points))]
