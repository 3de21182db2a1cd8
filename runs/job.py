"""One command's surroundings: its output, checkpoint, signals, hardware and cluster."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict

import xarray as xr
from threadpoolctl import threadpool_limits

from ..model import parsing
from ..model.errors import InputError, Interrupted, unknown
from ..model.problem import Problem
from ..model.validation import differences, reading
from . import results
from .checkpoint import Checkpoint, Slot
from .devices import Hardware, Platform, torch_threads
from .interrupts import Stop, deferred_signals
from .output import PathLike, claim
from .pool import connected


class RunOptions(TypedDict, total=False):
    """Keywords that every computing function takes. docs/commands.md describes them."""

    out: PathLike | None
    force: bool
    resume: bool
    checkpoint_every: float
    device: str
    dtype: str
    threads: int | None
    backend: str
    client: Any
    progress: bool


def hardware_of(options: RunOptions) -> Hardware:
    for name in options:
        if name not in RunOptions.__annotations__:
            raise unknown("keyword", name, RunOptions.__annotations__)
    given = {name: value for name, value in options.items() if name in Hardware.model_fields}
    return Hardware(**{k: v if k == "threads" else str(v) for k, v in given.items()})


def as_problem(problem: Problem | None) -> Problem:
    if not isinstance(problem, Problem | None):
        raise InputError(f"Expected a Problem, as in Problem(alpha=2), not {problem!r:.60}.")
    return problem or Problem()


@dataclass(frozen=True)
class Job:
    """What the parts of a computation share."""

    hardware: Hardware = field(default_factory=Hardware)
    slot: Slot = field(default_factory=Slot)
    client: Any = None
    progress: bool = False
    out: Path | None = None
    previous: xr.Dataset | None = None  # the finished result that --resume found

    def part(self, name: object, *, quiet: bool = False, **hardware: Any) -> "Job":
        """The job of an inner computation, with its own place in the checkpoint."""
        show = self.progress and not quiet
        return Job(self.hardware.replace(**hardware), self.slot / name, self.client, show)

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
    platform: Platform,
    options: RunOptions,
    *,
    may_differ: tuple[str, ...] = (),
) -> Iterator[Job]:
    """Claim the output and open its checkpoint. Without an output, nothing touches the disk."""
    job = Job(hardware_of(options), progress=options.get("progress", False))
    resume, force = options.get("resume", False), options.get("force", False)
    with reading("--checkpoint-every"):
        if (interval := parsing.number(options.get("checkpoint_every", 30))) < 0:
            raise InputError("give a time in seconds, 0 or more")
    with ExitStack() as stack:
        if (out := options.get("out")) is not None:
            path = stack.enter_context(claim(out, replace=force or resume))
            wanted = _identity(kind, problem, settings, platform.provenance())
            folder = path.with_name(f"{path.name}.checkpoint")
            checkpoint = Checkpoint(folder, wanted, interval)
            _prepare(checkpoint, resume=resume, force=force)
            job = replace(job, out=path, slot=Slot(checkpoint, stop=Stop()))
            if resume and path.exists():
                job = replace(job, previous=_finished(path, wanted, may_differ, checkpoint, force))
        elif resume:
            raise InputError("resume=True needs out=, the file whose run is to go on.")
        job = replace(job, client=stack.enter_context(connected(options.get("client"))))
        if job.out is not None:
            stack.enter_context(deferred_signals(job.slot.stop))
        stack.enter_context(torch_threads(platform.threads))
        # Idle BLAS threads spin, and would take the cores from the kernels.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        try:
            yield job
        except Interrupted as stop:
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
