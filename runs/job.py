"""What the parts of one computation share: hardware, checkpoint, signals and cluster."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..base.messages import say
from .checkpoint import Slot
from .hardware import Hardware, Platform
from .ledger import Ledger
from .pool import connected, on_cluster
from .selection import Trial, choose


@dataclass(frozen=True)
class Job:
    hardware: Hardware = field(default_factory=Hardware)
    slot: Slot = field(default_factory=Slot)
    client: Any = None
    progress: bool = False
    ledger: Ledger = field(default_factory=Ledger)
    gpus: tuple[str, ...] | None = None  # this part's share of them
    out: Path | None = None
    previous: xr.Dataset | None = None  # the finished result that --resume found

    def part(self, name: object, *, quiet: bool = False, **hardware: Any) -> "Job":
        """The job of an inner computation, with its own place in the checkpoint."""
        wish, show = self.hardware.replace(**hardware), self.progress and not quiet
        return Job(wish, self.slot / name, self.client, show, self.ledger, self.gpus)

    def tell(self, news: str) -> None:
        """To someone who watches the progress."""
        if self.progress:
            say(news)

    def platform(self, trial: Trial) -> Platform:
        """What would do the work on this machine. It need not have the GPUs of its cluster."""
        try:
            return choose(self.hardware, trial, self.gpus)
        except InputError:
            if self.client is None:
                raise
        own = choose(self.hardware.replace(device="auto", backend="auto"), trial)
        warning = "a part of the work stays on this machine, which lacks the hardware asked for"
        return replace(own, warning=warning)

    def use(self, trial: Trial) -> Platform:
        """The same, for work that is about to be done."""
        platform = self.platform(trial)
        self.ledger.add(platform)
        return platform

    def on_workers(self, trial: Trial) -> Platform:
        """What would do the work on the cluster, as far as one worker can tell."""
        hardware = self.hardware.replace(threads=self.hardware.threads or 1)
        task = functools.partial(choose, hardware)
        ((_, platform),) = on_cluster(task, [trial], self.client, self.slot)
        return platform


@contextmanager
def start_job(hardware: Hardware, client: Any = None, progress: bool = False) -> Iterator[Job]:
    # Idle BLAS threads spin, and would take the cores from the kernels.
    with connected(client) as connection, threadpool_limits(1, user_api="blas"):
        yield Job(hardware, client=connection, progress=progress, ledger=Ledger(None, progress))
