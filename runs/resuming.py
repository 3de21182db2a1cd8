"""Give a job its checkpoint, and go on from what an earlier command left."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..base.errors import CannotResume, InputError, Interrupted
from ..base.validation import differences
from ..problem import Problem, System
from . import results
from .checkpoint import Checkpoint, Slot
from .interrupts import deferred_signals
from .job import Job
from .options import RunOptions
from .output import checkpoint_of
from .provenance import ProvenanceLog

# Attributes of a result that an earlier release computed wrongly without them, and what it did.
_CORRECTIONS = {
    "following": "did not let {:.100} follow the parameters that you vary",
    "breakpoints": "did not end its steps on {}",
}


def corrections_in(system: System) -> dict[str, str]:
    protocol = system.protocol
    switches = len(protocol.turns) or math.isfinite(protocol.longest_step)
    words = system.dependents.following, "the formulas' switches in time" * bool(switches)
    return {name: text for name, text in zip(_CORRECTIONS, words, strict=True) if text}


def identity(
    kind: str,
    problem: Problem,
    settings: Mapping[str, Any],
    dtype: str,
    attributes: Mapping[Any, Any],
) -> dict[str, Any]:
    """What two commands must share for one to go on with the other's work."""
    described = {"kind": kind, "problem": problem.model_dump(mode="json"), **settings}
    described |= {name: attributes[name] for name in _CORRECTIONS if name in attributes}
    return dict(json.loads(json.dumps(described | {"dtype": dtype})))


def check_corrections(
    wanted: Mapping[str, Any], stored: Mapping[str, Any], path: Path | None
) -> None:
    """Work that was done without a correction must not be mixed in."""
    for name, fault in _CORRECTIONS.items():
        if name in wanted.keys() - stored.keys() and stored.get("problem") == wanted["problem"]:
            raise CannotResume(
                f"Cannot resume: in {path}, an earlier mfclock {fault.format(wanted[name])}. Start "
                "afresh, with --force instead of --resume."
            )


def _identity_of(result: xr.Dataset) -> dict[str, Any]:
    kind, dtype = result.attrs["kind"], result.attrs.get("dtype", "")
    problem, settings = results.problem_of(result), results.settings_of(result)
    return identity(kind, problem, settings, dtype, result.attrs)


def stored_settings(path: Path) -> dict[str, Any]:
    """The `identity` of the checkpoint or result at a path. Its faults are told on resuming."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((checkpoint_of(path) / "settings.json").read_text("utf-8")))
    with suppress(InputError):
        return _identity_of(results.load(path))
    return {}


@contextmanager
def checkpointed(
    job: Job,
    path: Path | None,
    wanted: dict[str, Any],
    options: RunOptions,
    may_differ: tuple[str, ...],
) -> Iterator[Job]:
    """Drops the checkpoint once the block has ended well. Without a path, nothing is kept."""
    if path is None:
        yield job
        return
    folder = checkpoint_of(path)
    checkpoint = Checkpoint(folder, wanted, options.checkpoint_every)
    backend = _prepare(checkpoint, options)
    log, old = ProvenanceLog(Slot(checkpoint, "ran"), job.progress), None
    log.carry_over(backend, "")
    if options.resume and path.exists():
        try:
            old = _finished(path, wanted, may_differ)
        except InputError:
            if not (options.force or checkpoint.exists()):  # a run begun with --force replaces it
                raise
    if old is not None:
        log.carry_over(old.attrs["backend"], old.attrs["device"])
    ran = log.provenance()["backend"]
    if ran and job.hardware.backend not in ("auto", ran):
        raise InputError(
            f"Cannot resume: backend is {job.hardware.backend} against {ran} so far. "
            "Drop --backend, or start afresh with --force instead of --resume."
        )
    job = replace(job, out=path, slot=Slot(checkpoint), log=log, previous=old)
    try:
        with deferred_signals(job.slot.stop, job.progress) as received:
            yield job
    except Interrupted as stop:
        if not checkpoint.exists():
            raise Interrupted("Stopped. Nothing was written.", stop.signal) from None
        raise Interrupted(
            f"Stopped, with the work so far in {folder}. "
            "Run the same command with --resume to go on.",
            stop.signal,
        ) from None
    checkpoint.remove()
    if received.signal:  # after the last safe point. A loop over runs must end all the same
        raise Interrupted(f"Stopped. {path} was finished by then, and is whole.", received.signal)


def _prepare(checkpoint: Checkpoint, options: RunOptions) -> str:
    if checkpoint.exists() and options.resume:
        return checkpoint.check()
    if checkpoint.exists() and not options.force:
        raise InputError(
            f"{checkpoint.folder} holds an unfinished run. "
            "Add --resume to go on with it, or --force to start afresh."
        )
    checkpoint.remove()
    return ""


def _finished(path: Path, wanted: dict[str, Any], may_differ: tuple[str, ...]) -> xr.Dataset:
    """The result at the path, which must be this command's."""
    old = results.load(path, wanted["kind"])
    stored, free = _identity_of(old), dict.fromkeys(may_differ)
    if "t_final" in may_differ and stored["problem"]["t_final"] < wanted["problem"]["t_final"]:
        free["breakpoints"] = None  # the first switch may come after the old end
        stored["problem"]["t_final"] = wanted["problem"]["t_final"]
    if differing := differences(wanted | free, stored | free):
        raise CannotResume(
            f"Cannot resume: {'; '.join(differing)} in {path}. Repeat the first command, "
            "choose another --out, or replace the file with --force."
        )
    return old
