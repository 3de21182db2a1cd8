"""What has really run for a result, on any thread or worker, and before any interruption."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from ..base import PerformanceWarning, warn
from ..base.messages import say
from ..formula.arithmetic import Array
from .checkpoint import Slot
from .hardware import Platform


class ProvenanceLog:
    """Rows of (backend, device, reason, warning). Each new one is announced once."""

    def __init__(self, slot: Slot | None = None, announce: bool = False) -> None:
        self._slot, self._announce, self._lock = slot or Slot(), announce, threading.Lock()
        stored = self._slot.restore() or {}
        self._used = {k: set(stored[k].tolist() if stored else ()) for k in ("backend", "device")}
        self._rows: dict[tuple[str, ...], Sequence[str]] = {}

    def add(self, platform: Platform) -> None:
        self.extend([(platform.backend, platform.kind, platform.reason, platform.warning)])

    def rows(self) -> Array:
        """For the log of the machine that asked for the work."""
        return np.array([*self._rows.values()], str).reshape(-1, 4)

    def extend(self, rows: Iterable[Sequence[str]]) -> None:
        for backend, device, reason, warning in rows:
            with self._lock:
                if (backend, device, warning) in self._rows:
                    continue
                self._rows[backend, device, warning] = backend, device, reason, warning
                self.carry_over(backend, device)
            if warning:
                message = f"Using {backend} on {device}: {warning}."
                warn(message, PerformanceWarning)
            if self._announce:
                say(f"Running {backend} on {device}, since {reason}.")

    def carry_over(self, backends: str, devices: str) -> None:
        """Count work that was done earlier, as its `provenance` names it."""
        self._used["backend"] |= {*backends.split(",")} - {""}
        self._used["device"] |= {*devices.split(",")} - {""}
        self._slot.keep({key: np.array(sorted(names), str) for key, names in self._used.items()})

    def provenance(self) -> dict[str, str]:
        return {key: ",".join(sorted(names)) for key, names in self._used.items()}
