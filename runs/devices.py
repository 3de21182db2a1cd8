"""Choose the device, precision and kernels, and be able to say why."""

import importlib.util
import math
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import torch
from pydantic import BeforeValidator

from ..model import limits
from ..model.equations import Equations
from ..model.errors import InputError, PerformanceWarning
from ..model.validation import Validated, between, choice


class Hardware(Validated):
    """What the user asks for."""

    device: Annotated[str, BeforeValidator(str)] = "auto"
    dtype: Annotated[str, choice("auto", "float32", "float64")] = "auto"
    threads: Annotated[int, between(1, limits.THREADS)] | None = None
    backend: Annotated[str, choice("auto", "torch", "numba", "triton")] = "auto"


@dataclass(frozen=True)
class Platform:
    """What will be used."""

    devices: tuple[str, ...]
    dtype: str
    threads: int
    backend: str
    reason: str = ""

    @property
    def device(self) -> str:
        return self.devices[0]

    @property
    def torch_dtype(self) -> torch.dtype:
        return torch.float32 if self.dtype == "float32" else torch.float64

    @property
    def itemsize(self) -> int:
        return self.torch_dtype.itemsize

    def provenance(self) -> dict[str, str]:
        return {"backend": self.backend, "device": self.device.split(":")[0], "dtype": self.dtype}


def usable_cores() -> int:
    """The cores that a scheduler or a container lets this process have."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores or 1, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores or 1


def found_devices() -> list[str]:
    gpus = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    return ["cpu", *gpus, *["mps"] * torch.backends.mps.is_available()]


def _devices(wish: str) -> tuple[str, ...]:
    found = found_devices()
    gpus = tuple(name for name in found if name.startswith("cuda"))
    if gpus and wish in ("auto", "cuda"):
        return gpus
    names = ("cpu",) if wish == "auto" else tuple(re.split(r"\s*,\s*", wish))
    if set(names) <= set(found) and (len(names) == 1 or set(names) <= set(gpus)):
        return names
    raise InputError(
        f"--device {wish} is not available: torch {torch.__version__} finds {', '.join(found)}. "
        "Choose one of those, or install a build of torch for your GPU."
    )


def choose(wish: Hardware, equations: Equations, usual_dtype: str) -> Platform:
    """The fastest path that the request, the machine and the model allow."""
    devices = _devices(wish.device.strip().lower())
    kind = devices[0].split(":")[0]
    if kind == "mps" and wish.dtype == "float64":
        raise InputError("--device mps has no float64. Use --dtype float32, or --device cpu.")
    dtype = wish.dtype if wish.dtype != "auto" else "float32" if kind == "mps" else usual_dtype
    obstacles = {
        "numba": None if kind == "cpu" else "Numba kernels run on the CPU",
        "triton": _triton_obstacle(kind),
        "torch": None,
    }
    if equations.graph is None:
        obstacles |= dict.fromkeys(("numba", "triton"), "the model cannot be compiled")
    backend, reason = wish.backend, "it was asked for"
    if backend == "auto":
        backend = "numba" if kind == "cpu" else "triton"
        reason = "no CUDA device was chosen or found" if kind == "cpu" else "a CUDA device is there"
        if obstacle := obstacles[backend]:
            backend, reason = "torch", obstacle
            if kind == "cuda" and equations.graph is not None:
                warnings.warn(f"Using torch: {obstacle}.", PerformanceWarning, stacklevel=2)
    elif obstacle := obstacles[backend]:
        raise InputError(f"--backend {backend} cannot be used: {obstacle}. Use --backend auto.")
    return Platform(devices, dtype, wish.threads or usable_cores(), backend, reason)


def _triton_obstacle(kind: str) -> str | None:
    if kind != "cuda" and not (kind == "cpu" and os.environ.get("TRITON_INTERPRET") == "1"):
        return "Triton kernels need a CUDA device"
    return None if importlib.util.find_spec("triton") else "Triton is not installed"


_verdicts: dict[object, str | None] = {}
_checking = threading.Lock()


def self_checked(platform: Platform, key: object, gap: Callable[[Platform], float]) -> Platform:
    """On first use of a GPU kernel, hold it against the reference; if it fails, use torch.

    `gap` runs a small case, and gives the relative distance from the CPU's torch result.
    """
    if platform.backend != "triton" or platform.device == "cpu":
        return platform
    for device in platform.devices:
        with _checking:
            if (key, device, platform.dtype) not in _verdicts:
                try:
                    distance = gap(replace(platform, devices=(device,)))
                    close = distance < (1e-3 if platform.dtype == "float32" else 1e-9)
                    fault = None if close else f"it is {distance:.2g} from the reference"
                except Exception as error:  # a driver or compiler can raise anything
                    fault = f"{type(error).__name__}: {error!s:.200}"
                _verdicts[key, device, platform.dtype] = fault
        if fault := _verdicts[key, device, platform.dtype]:
            reason = f"the Triton kernel failed its self-check on {device} ({fault})"
            warnings.warn(f"Using torch: {reason}.", PerformanceWarning, stacklevel=2)
            return replace(platform, backend="torch", reason=reason)
    return platform


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    previous = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(previous)


@contextmanager
def current_device(device: torch.device) -> Iterator[None]:
    """Triton launches on the current device, whichever its tensors are on."""
    with torch.cuda.device(device if device.type == "cuda" else -1):
        yield
