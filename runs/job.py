"""What the parts of one computation share: hardware, checkpoint, signals and cluster."""

import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import ThreadpoolController

from ..base import InputError
from ..base.messages import say
from .checkpoint import Slot
from .hardware import Hardware, Platform
from .pool import connected, on_cluster
from .provenance import ProvenanceLog
from .selection import PlatformProbe, choose


@dataclass(frozen=True)
class Job:
    hardware: Hardware = field(default_factory=Hardware)
    slot: Slot = field(default_factory=Slot)
    client: Any = None
    progress: bool = False
    log: ProvenanceLog = field(default_factory=ProvenanceLog)
    gpus: tuple[str, ...] | None = None  # this part's share of them
    out: Path | None = None
    previous: xr.Dataset | None = None  # the finished result that --resume found

    def part(self, name: object, *, quiet: bool = False, **hardware: Any) -> "Job":
        """The job of an inner computation, with its own place in the checkpoint."""
        wish, show = self.hardware.replace(**hardware), self.progress and not quiet
        return Job(wish, self.slot / name, self.client, show, self.log, self.gpus)

    def tell(self, news: str) -> None:
        """To someone who watches the progress."""
        if self.progress:
            say(news)

    def platform(self, probe: PlatformProbe) -> Platform:
        """What would do the work on this machine. It need not have the GPUs of its cluster."""
        try:
            return choose(self.hardware, probe, self.gpus)
        except InputError:
            if self.client is None:
                raise
        own = choose(self.hardware.replace(device="auto", backend="auto"), probe)
        warning = "a part of the work stays on this machine, which lacks the hardware asked for"
        return replace(own, warning=warning)

    def use(self, probe: PlatformProbe) -> Platform:
        """The same, for work that is about to be done."""
        platform = self.platform(probe)
        self.log.add(platform)
        return platform

    def on_workers(self, probe: PlatformProbe) -> Platform:
        """What would do the work on the cluster, as far as one worker can tell."""
        hardware = self.hardware.replace(threads=self.hardware.threads or 1)
        task = functools.partial(choose, hardware)
        ((_, platform),) = on_cluster(task, [probe], self.client, self.slot)
        return platform


@functools.lru_cache(maxsize=1)
def _libraries(_modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import brings new ones."""
    return ThreadpoolController()


@contextmanager
def start_job(hardware: Hardware, client: Any = None, progress: bool = False) -> Iterator[Job]:
    # Idle BLAS threads spin, and would take the cores from the kernels.
    with (
        connected(client) as connection,
        _libraries(len(sys.modules)).limit(limits=1, user_api="blas"),
    ):
        yield Job(hardware, client=connection, progress=progress, log=ProvenanceLog(None, progress))
