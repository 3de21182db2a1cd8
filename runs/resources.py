"""What a run will need, and whether this machine has it."""

import math
import shutil
import timeit
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ..base import InputError
from ..base.allowance import own_memory, usable_memory

_INTERPRETER_BYTES = 3e8  # Python with Numba and xarray loaded, and a kernel compiled


@dataclass(frozen=True)
class Resources:
    """Bytes for the working state (on the device), for results in memory, and on disk."""

    state: float
    results: float
    disk: float
    seconds: Callable[[], float]  # times a small sample of the work
    remedy: str
    device: str = "cpu"
    pairs: str = ""  # how means over pairs are taken
    is_quadratic: bool = False  # in N
    work: float = math.inf  # roughly the seconds of one core, by count

    def times(self, *, memory: float = 1, time: float = 1, disk: float = 1e5) -> "Resources":
        """The needs of an analysis that consists of runs like this one."""
        return replace(
            self,
            state=self.state * memory,
            results=self.results * memory,
            disk=disk,
            work=self.work * time,
            seconds=lambda: self.seconds() * time,
        )

    @property
    def memory(self) -> float:
        return self.state + self.results + _INTERPRETER_BYTES


def seconds_of(sample: Callable[[], object]) -> float:
    """The time of a call, once its kernels are compiled."""
    return min(timeit.repeat(sample, number=1, repeat=2))


def size(amount: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if amount < 999.5:
            return f"{amount:.3g} {unit}"
        amount /= 1000
    return f"{amount:.3g} TB"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:,.0f} {unit}"
    return f"about {float(f'{seconds:.2g}'):g} s"


def free_memory(device: str = "cpu") -> float:
    if device.startswith("cuda"):
        import torch

        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return usable_memory()[0]


def require(needs: Resources, out: Path | None) -> None:
    """Refuse a run that cannot fit, before anything is allocated."""
    device, remedy = needs.device, needs.remedy
    on_gpu = device.startswith("cuda")
    to_load = max(0.0, _INTERPRETER_BYTES - own_memory())
    budgets = [("memory", needs.results + needs.state * (not on_gpu) + to_load, *usable_memory())]
    if on_gpu:
        budgets.append((f"memory on {device}", needs.state, free_memory(device), ""))
    if out is not None:
        place = next(folder for folder in out.absolute().parents if folder.exists())
        budgets.append(("disk space", needs.disk, shutil.disk_usage(place).free, ""))
    for what, needed, free, limit in budgets:
        if needed > free:
            raise InputError(
                f"This run needs about {size(needed)} of {what}, and {size(free)} is free{limit}. "
                f"{remedy}"
            )
