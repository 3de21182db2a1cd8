"""The devices of this machine. torch takes seconds to import, and is asked only if it may know."""

import contextlib
import ctypes
import functools
import importlib.util
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from ..base import InputError
from ..base.forks import after_fork, inherited
from ..base.quiet import ignoring
from .hardware import Hardware

Method = TypeVar("Method", bound=Callable[..., Any])
_NVIDIA_DRIVERS = ("libcuda.so.1", "libnvidia-ml.so.1", "nvcuda.dll")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


@functools.cache
def _gpu_possible() -> bool:
    """False for a build of torch without GPU support, and for a CUDA build without a driver."""
    spec = importlib.util.find_spec("torch")
    try:
        build = Path(str(spec and spec.origin)).with_name("version.py").read_text("utf-8")
    except OSError:
        return True
    lacking = re.findall(r"(?m)^(cuda|hip)\b.*= None$", build)
    return "hip" not in lacking or ("cuda" not in lacking and any(map(_loads, _NVIDIA_DRIVERS)))


def found_gpus() -> list[str]:
    """The cards that the driver counts. torch may be unable to use them."""
    if "torch" not in sys.modules and not _gpu_possible():
        return []
    import torch

    return [f"cuda:{index}" for index in range(torch.cuda.device_count())]


def found_devices() -> list[str]:
    import torch

    return ["cpu", *found_gpus(), *["mps"] * torch.backends.mps.is_available()]


def name_of(device: str) -> str:
    """Its make, and what torch was built for."""
    import torch

    if device.startswith("cuda"):
        card = torch.cuda.get_device_properties(device)
        build = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        return f"{card.name} ({card.major}.{card.minor}, {card.total_memory / 1e9:.0f} GB, {build})"
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        name = [*re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()), name][0]
    return f"{name} ({torch.backends.cpu.get_cpu_capability()})" if device == "cpu" else device


def summary(error: BaseException) -> str:
    """One line, where a driver or a compiler gives many."""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.200}".removesuffix(".")


@functools.cache
def fault_of(device: str) -> str | None:
    """Why a device cannot add two numbers, or None if it can."""
    import torch

    try:
        with ignoring():  # torch explains at length, and then fails
            total = float(torch.ones(2, device=device).sum())
    except Exception as error:  # a driver can raise anything
        return summary(error)
    return None if total == 2 else f"it makes {total} of 1 + 1"


after_fork(fault_of.cache_clear)  # CUDA does not survive a fork


def gpus_for(wish: Hardware) -> tuple[tuple[str, ...], str]:
    """The working GPUs among those that a wish covers, and what is wrong with the others."""
    if wish.device == "cpu" or (wish.device == "auto" and wish.backend == "numba"):
        return (), ""
    every = wish.device in ("auto", "cuda")
    names = found_gpus() if every else wish.device.split(",")
    if wish.device != "auto" and not (names and set(names) <= set(found_devices())):
        raise InputError(
            f"--device {wish.device} is not available: torch finds {', '.join(found_devices())}. "
            "Choose one of those, or install a build of torch for your GPU."
        )
    working = tuple(name for name in names if not fault_of(name))
    faults = "; ".join(
        f"torch cannot use {name} ({fault_of(name)})" for name in names if name not in working
    )
    if faults and wish.device != "auto" and not (every and working):
        raise InputError(
            f"--device {wish.device}: {faults}. Update the driver, install a build of torch for "
            "this card, or use --device cpu."
        )
    return working, faults


def on_torch_threads(method: Method) -> Method:
    """Run a method of a backend with as many of torch's threads as its platform has."""

    @functools.wraps(method)
    def run(backend: Any, *args: Any) -> Any:
        import torch

        # torch's pool does not survive a fork, and a child that used it would wait for ever.
        forked = inherited("torch")
        previous = 1 if forked else torch.get_num_threads()
        torch.set_num_threads(1 if forked else backend.platform.threads)
        try:
            return method(backend, *args)
        finally:
            torch.set_num_threads(previous)

    return cast(Method, run)
