"""One command's surroundings: its output, checkpoint, signals, hardware and cluster."""

import functools
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..model.equations import Equations
from ..model.errors import InputError, Interrupted
from ..model.problem import Problem
from ..model.validation import NonNegative, Validated, differences
from . import results
from .checkpoint import Checkpoint, Slot
from .devices import Hardware, Platform, choose, torch_threads, usable_cores
from .interrupts import Stop, deferred_signals
from .output import claim
from .pool import connected, on_cluster


class RunOptions(Validated):
    """Where a result goes, and how its run is kept."""

    out: Path | None = None
    force: bool = False
    resume: bool = False
    checkpoint_every: NonNegative = 30.0  # seconds
    client: Any = None  # a Dask client, or the address of a scheduler
    progress: bool = False


@dataclass(frozen=True)
class Job:
    """What the parts of a computation share."""

    hardware: Hardware = field(default_factory=Hardware)
    slot: Slot = field(default_factory=Slot)
    client: Any = None
    progress: bool = False
    out: Path | None = None
    previous: xr.Dataset | None = None  # the finished result that --resume found
    provenance: Mapping[str, str] = field(default_factory=dict)

    def part(self, name: object, *, quiet: bool = False, **hardware: Any) -> "Job":
        """The job of an inner computation, with its own place in the checkpoint."""
        show = self.progress and not quiet
        return Job(self.hardware.replace(**hardware), self.slot / name, self.client, show)

    def local(self) -> "Job":
        """The same job on this machine alone. With a cluster, the GPUs are the workers'."""
        if self.client is None:
            return self
        hardware = self.hardware.replace(device="auto", backend="auto")
        return replace(self, hardware=hardware, client=None)

    def platform(self, equations: Equations, usual_dtype: str) -> Platform:
        """What will do the work, here or on a worker."""
        task = functools.partial(choose, self.hardware, equations)
        if self.client is None:
            return task(usual_dtype)
        ((_, platform),) = on_cluster(task, [usual_dtype], self.client, self.slot)
        return platform

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        """Write the result, and only then drop the checkpoint."""
        if self.out is not None and result is not self.previous:
            results.save(result, self.out)
        if self.slot.checkpoint:
            self.slot.checkpoint.remove()
        return result


@contextmanager
def start_job(
    kind: str,
    problem: Problem,
    settings: Mapping[str, Any],
    hardware: Hardware,
    options: RunOptions,
    usual_dtype: str,
    may_differ: tuple[str, ...] = (),
) -> Iterator[Job]:
    """Claim the output and open its checkpoint. Without an output, nothing touches the disk."""
    resume, force = options.resume, options.force
    if resume and options.out is None:
        raise InputError("resume=True needs out=, the file whose run is to go on.")
    with ExitStack() as stack:
        path = options.out and stack.enter_context(claim(options.out, replace=force or resume))
        client = stack.enter_context(connected(options.client))
        job = Job(hardware, client=client, progress=options.progress)
        job = replace(job, provenance=job.platform(Equations(problem), usual_dtype).provenance())
        if path:
            wanted = _identity(kind, problem, settings, job.provenance)
            folder = path.with_name(f"{path.name}.checkpoint")
            checkpoint = Checkpoint(folder, wanted, options.checkpoint_every)
            _prepare(checkpoint, resume=resume, force=force)
            job = replace(job, out=path, slot=Slot(checkpoint, stop=Stop()))
            if resume and path.exists():
                job = replace(job, previous=_finished(path, wanted, may_differ, checkpoint, force))
            stack.enter_context(deferred_signals(job.slot.stop))
        stack.enter_context(torch_threads(hardware.threads or usable_cores()))
        # Idle BLAS threads spin, and would take the cores from the kernels.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        try:
            yield job
        except Interrupted as stop:
            if job.out is None:
                raise
            raise Interrupted(
                f"Stopped, with the work so far in {job.out}.checkpoint. "
                "Run the same command with --resume to go on.",
                stop.signal,
            ) from None


def _identity(
    kind: str, problem: Problem, settings: Mapping[str, Any], provenance: Mapping[str, Any]
) -> dict[str, Any]:
    described = {"kind": kind, "problem": problem.model_dump(mode="json"), **settings}
    described |= {name: provenance.get(name) for name in ("backend", "dtype")}
    return dict(json.loads(json.dumps(described)))


def _prepare(checkpoint: Checkpoint, *, resume: bool, force: bool) -> None:
    if checkpoint.exists() and resume:
        checkpoint.check()
    elif checkpoint.exists() and not force:
        raise InputError(
            f"{checkpoint.folder} holds an unfinished run. "
            "Add --resume to go on with it, or --force to start afresh."
        )
    else:
        checkpoint.remove()


def _finished(
    path: Path,
    wanted: dict[str, Any],
    may_differ: tuple[str, ...],
    checkpoint: Checkpoint,
    force: bool,
) -> xr.Dataset | None:
    """The result at the path, if it is this command's. A run begun with --force replaces others."""
    try:
        old = results.load(path, wanted["kind"])
        stored = _identity(
            wanted["kind"], results.problem_of(old), results.settings_of(old), old.attrs
        )
        free = dict.fromkeys(may_differ)
        if differing := differences(wanted | free, stored | free):
            raise InputError(
                f"Cannot resume: {'; '.join(differing)} in {path}. Repeat the first command, "
                "choose another --out, or replace the file with --force."
            )
    except InputError:
        if force or checkpoint.exists():
            return None
        raise
    return old
