"""Checkpoints: a folder with the settings, and one .npz file for each part of the computation.

A command is a deterministic sequence of parts. Resuming runs the same code again, and each part
starts from its stored state, which for a finished part is its end.
"""

import json
import shutil
import threading
import time
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..base.errors import CannotResume, InputError, Interrupted
from ..base.validation import differences
from ..base.version import FORMAT_VERSION
from ..formula.arithmetic import Array
from .atomic import atomic_file, write_bytes
from .interrupts import StopRequest

State: TypeAlias = dict[str, Array]
_WORK_PER_WRITE = 50  # so that writing takes at most 2% of the time


class Checkpoint:
    """The stored states of one command."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], interval: float) -> None:
        self.folder, self._interval = folder, interval
        self._settings = json.loads(json.dumps(dict(settings)))
        self._lock = threading.RLock()
        self._finished: dict[str, State] = {}
        self._obsolete: list[str] = []
        self._written: dict[str, int] = {}
        self._round, self._cost, self._since = 0, 0.0, time.monotonic()

    def exists(self) -> bool:
        return (self.folder / "settings.json").exists()

    def check(self) -> str:
        """Refuse a checkpoint of other settings. Gives the backend, where format 1 named it."""
        try:
            stored = dict(json.loads((self.folder / "settings.json").read_text("utf-8")))
            newer = stored.pop("format_version") > FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            raise self._damaged() from None
        if newer:
            raise InputError(f"{self.folder} was written by a newer mfclock. Upgrade to resume it.")
        backend = str(stored.pop("backend", ""))
        if differing := differences(self._settings, stored):
            raise CannotResume(
                f"Cannot resume: {'; '.join(differing)} in {self.folder}. "
                "Repeat the first command, or start afresh with --force instead of --resume."
            )
        return backend

    def _damaged(self) -> InputError:
        return InputError(f"{self.folder} is damaged. Start afresh with --force.")

    def read(self, name: str) -> State | None:
        path = self.folder / f"{name}.npz"
        try:
            with np.load(path, allow_pickle=False) as arrays:
                return dict(arrays)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            raise self._damaged() from None

    def due(self, name: str) -> bool:
        """Each running part writes once in every round of the clock."""
        with self._lock:
            if time.monotonic() - self._since >= max(self._interval, _WORK_PER_WRITE * self._cost):
                self._round, self._cost, self._since = self._round + 1, 0.0, time.monotonic()
                self._written = dict.fromkeys(self._written, 0)
                return True
            return self._written.setdefault(name, self._round) < self._round

    def write(self, states: Mapping[str, State]) -> None:
        """Store these states, and those of the parts that have finished since the last write."""
        with self._lock:
            start = time.monotonic()
            if not self.exists():
                self.folder.mkdir(exist_ok=True)
                header = {"format_version": FORMAT_VERSION, **self._settings}
                write_bytes(self.folder / "settings.json", json.dumps(header).encode())
            for name, state in {**self._finished, **states}.items():
                with atomic_file(self.folder / f"{name}.npz") as file:
                    np.savez(file, allow_pickle=False, **state)
            for name in self._obsolete:
                (self.folder / f"{name}.npz").unlink(missing_ok=True)
            self._finished, self._obsolete = {}, []
            self._written |= dict.fromkeys(states, self._round)
            self._cost += time.monotonic() - start

    def finish(self, name: str, state: State, replaces: str | None) -> None:
        """Hold a part's state for the next write. It makes the parts under a prefix obsolete."""
        with self._lock:
            self._finished[name] = state
            if replaces is not None:
                inner = [key for key in self._finished if f"{key}.".startswith(f"{replaces}.")]
                for key in set(inner) - {name}:
                    del self._finished[key]
                stored = (path.stem for path in self.folder.glob(f"{replaces}.*npz"))
                self._obsolete += [key for key in stored if key != name]

    def remove(self) -> None:
        # The settings go last: states without them could be taken for another command's.
        for path in self.folder.glob("*.npz"):
            path.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass(frozen=True)
class Slot:
    """One part's place in a checkpoint. The default keeps nothing."""

    checkpoint: Checkpoint | None = None
    name: str = "run"
    stop: StopRequest = field(default_factory=StopRequest)

    def __truediv__(self, name: object) -> "Slot":
        return Slot(self.checkpoint, f"{self.name}.{name}", StopRequest(whole=self.stop))

    def restore(self) -> State | None:
        return self.checkpoint.read(self.name) if self.checkpoint else None

    def offer(self, snapshot: Callable[[], State] | None = None) -> None:
        """A safe point: save if that is due, and stop if that was asked."""
        stopping = self.stop.asked()
        if self.checkpoint and (stopping or self.checkpoint.due(self.name)):
            self.checkpoint.write({self.name: snapshot()} if snapshot else {})
        if stopping:
            raise Interrupted(signal=stopping)

    def keep(self, state: State, replaces: "Slot | None" = None) -> None:
        """Hand over a state for the next write, in place of everything in or under a slot."""
        if self.checkpoint:
            self.checkpoint.finish(self.name, state, replaces.name if replaces else None)
