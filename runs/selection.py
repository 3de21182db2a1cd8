"""Choose the device and kernels by trying them, and say why."""

import importlib.util
import math
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..base import InputError, SimulationError
from ..base.allowance import usable_cores
from ..base.forks import after_fork
from ..formula.arithmetic import Array
from ..kernels.triton_faults import cause_of
from ..problem import System
from .devices import gpus_for, summary
from .hardware import Hardware, Platform

T = TypeVar("T")
_GPU_START = 2.0  # seconds: less than Triton takes to load a kernel and check it
_AS_LONG = 300  # operations of a formula, which take Triton as long again to compile
_ROUNDING = {"float32": 2e-5, "float64": 1e-9}  # how far a kernel may be from the reference
_NO_FORMULA = "the model cannot be compiled"


@dataclass(frozen=True)
class PlatformProbe:
    """A computation, as far as it is needed to try a platform for it."""

    system: System
    usual_dtype: str
    key: Hashable  # equal for computations with the same kernel and about the same shape
    work: float  # roughly the seconds of one core, by count
    gap: Callable[[Platform], float]  # runs a small case: its distance from the CPU's torch result
    seconds: Callable[[Platform], float]  # of the whole, from a timed sample
    operations: int = 0  # that must be compiled


class _ProbeCache:
    """Each probe is run once in a process, and alone, so that no other disturbs its timing."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._lock, self._known = threading.Lock(), dict[Hashable, Any]()

    def of(self, key: Hashable, find: Callable[[], T]) -> T | str:
        """What was found, or in words the error that stopped it."""
        with self._lock:
            if key not in self._known:
                try:
                    self._known[key] = find()
                except Exception as error:  # a driver or compiler can raise anything
                    self._known[key] = cause_of(error) or summary(error)
            found: T | str = self._known[key]
            return found


findings = _ProbeCache()
after_fork(findings.clear)


def threads_for(wish: Hardware) -> int:
    return wish.threads or usable_cores()


def choose(wish: Hardware, probe: PlatformProbe, among: tuple[str, ...] | None = None) -> Platform:
    """What was named, or else the fastest that works. `among` is this task's share of the GPUs."""
    gpus, faults = gpus_for(wish)
    gpus = tuple(name for name in gpus if among is None or name in among)
    base = Platform(("cpu",), wish.precision(probe.usual_dtype), threads_for(wish), wish.backend)
    free = wish.device == "auto" and wish.backend != "triton"
    is_small = probe.work < _GPU_START * (1 + probe.operations / _AS_LONG) * base.threads
    if not gpus:
        named = wish.device == "cpu" or wish.backend == "numba"
        chosen = _kernels(base, probe, "it was asked for" if named else "no usable GPU was found")
    elif not free:
        chosen = _kernels(replace(base, devices=gpus), probe, "it was asked for")
    elif wish.backend == "auto" and probe.system.compiles and is_small:
        chosen = _kernels(base, probe, "so small a job ends there before a GPU has started")
    else:
        chosen = _faster(_kernels(base, probe), _kernels(replace(base, devices=gpus), probe), probe)
    return replace(chosen, warning="; ".join(filter(None, (faults, chosen.warning))))


def _kernels(platform: Platform, probe: PlatformProbe, reason: str = "") -> Platform:
    """With the backend that was named, or else the fused one of its device if that works."""
    named = platform.backend != "auto"
    usual = {"cpu": "numba", "cuda": "triton"}.get(platform.kind, "torch")
    platform = replace(platform, backend=platform.backend if named else usual, reason=reason)
    obstacle = _obstacle(platform, probe)
    if obstacle is None:
        return platform
    if named:
        raise InputError(
            f"--backend {platform.backend} cannot be used: {obstacle}. Use --backend auto."
        )
    if obstacle == _NO_FORMULA:  # which was said when the model was read
        return replace(platform, backend="torch", reason=obstacle)
    return replace(platform, backend="torch", warning=obstacle)


def _obstacle(platform: Platform, probe: PlatformProbe) -> str | None:
    if platform.backend == "torch":
        return None
    if not probe.system.compiles:
        return _NO_FORMULA
    if platform.backend == "numba":
        return None if platform.kind == "cpu" else "Numba kernels run on the CPU"
    interpreted = platform.kind == "cpu" and os.environ.get("TRITON_INTERPRET") == "1"
    if platform.kind != "cuda" and not interpreted:
        return "Triton kernels need a CUDA device"
    if not importlib.util.find_spec("triton"):
        return "Triton is not installed"
    for device in () if interpreted else platform.devices:
        if fault := self_check(replace(platform, devices=(device,)), probe)[1]:
            return f"the Triton kernel failed its self-check on {device} ({fault})"
    return None


def self_check(platform: Platform, probe: PlatformProbe) -> tuple[float, str]:
    """The gap to the reference, and what is wrong, if anything."""
    key = "gap", probe.key, platform.backend, platform.device, platform.dtype
    if isinstance(gap := findings.of(key, lambda: probe.gap(platform)), str):
        return math.nan, gap
    return gap, "" if gap < _ROUNDING[platform.dtype] else f"it is {gap:.2g} from the reference"


def repeated(run: Callable[[], Sequence[Array]]) -> Sequence[Array]:
    """For a self-check: a race between threads may pass for rounding, but does not repeat."""
    first, second = run(), run()
    if any(a.tobytes() != b.tobytes() for a, b in zip(first, second, strict=True)):
        raise SimulationError("two runs of it gave different bits")
    return first


def _faster(cpu: Platform, gpu: Platform, probe: PlatformProbe) -> Platform:
    gain = findings.of(("gain", probe.key, gpu), lambda: probe.seconds(cpu) / probe.seconds(gpu))
    if isinstance(gain, str):
        warning = f"a trial on {gpu.device} failed ({gain})"
        return replace(cpu, reason="the GPU failed", warning=warning)
    best, other, ratio = (gpu, cpu, gain) if gain > 1 else (cpu, gpu, 1 / gain)
    reason = f"in a trial it was {ratio:.2g} times as fast as {other.backend} on {other.kind}"
    return replace(best, reason=reason, warning=gpu.warning)
