"""`check`: are the kernels right on this machine's devices, and how fast are they?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

from ..base import AccuracyWarning, InputError
from ..base.quiet import ignoring
from ..limit.settings import on_grid
from ..meanfield import probe
from ..meanfield.mesh import Mesh
from ..particles import ensemble
from ..particles.batch import Batch
from ..particles.sampling import Sampling
from ..problem import Problem, system_of
from ..runs.devices import fault_of, found_devices, gpus_for, name_of, summary
from ..runs.hardware import Hardware, Platform
from ..runs.selection import PlatformProbe, self_check, threads_for
from .info import software
from .keywords import HardwareKeywords

_BACKENDS = {"cpu": ("numba",), "cuda": ("triton", "torch"), "mps": ("torch",)}
_MAIN_JOB = {"N": 10_000, "runs": 10_000}
_UNTRIED = (
    "We have never run the GPU kernels on a GPU. If you have one, please send us this report."
)


def _networks(problem: Problem, **settings: Any) -> PlatformProbe:
    problem, sampling = Sampling(**settings).bound(problem)
    return ensemble.probe_of(Batch(system_of(problem), sampling))


def _probes() -> dict[str, PlatformProbe]:
    """One for each path through the kernels."""
    varied = Problem(
        model="gonze", spread={"v1": 0.1}, populations=[{"name": "a"}, {"name": "b", "size": 2}]
    )
    return {
        "networks": _networks(Problem(), **_MAIN_JOB),
        "large networks": _networks(Problem(), N=10**6),
        "small networks of another model": _networks(varied, N=30, method="heun"),
        "graphs": _networks(Problem(network="random:degree=10")),
        "upwind5": probe.probe_of(on_grid(Problem(t_final=24)), Mesh()),
        "upwind2": probe.probe_of(on_grid(Problem()), Mesh(scheme="upwind2")),
    }


def _platforms(wish: Hardware) -> Iterator[Platform]:
    for device in found_devices() if wish.device == "auto" else gpus_for(wish)[0] or ["cpu"]:
        usual = _BACKENDS[device.partition(":")[0]]
        for backend in usual if wish.backend == "auto" else [wish.backend]:
            if backend in (*usual, "torch"):
                yield Platform((device,), "float32", threads_for(wish), backend)


def _tried(platform: Platform, wish: Hardware, probes: dict[str, PlatformProbe]) -> dict[str, str]:
    """Each entry starts with "failed" if it did."""
    if platform.kind != "cpu" and (fault := fault_of(platform.device)):
        return {"device": f"failed ({fault})"}
    found, wish = {"device": name_of(platform.device)}, wish.replace(device=platform.device)
    own = {k: replace(platform, dtype=wish.precision(p.usual_dtype)) for k, p in probes.items()}
    for name, each in probes.items():
        gap, fault = self_check(own[name], each)
        found[name] = f"failed ({fault})" if fault else f"ok ({own[name].dtype}, gap {gap:.0e})"
    timed = {"mc --N 10000 --runs 10000": "networks", "one grid of solve --t-final 24": "upwind5"}
    for job, name in timed.items():
        try:
            if found[name].startswith("ok"):
                found[job] = f"about {probes[name].seconds(own[name]):.2g} s"
        except Exception as error:  # a driver can raise anything
            found[job] = f"failed ({summary(error)})"
    return found


def check(**hardware: Unpack[HardwareKeywords]) -> dict[str, Any]:
    """Check that the compiled code computes correctly on each device, and time two typical jobs.

    It takes about half a minute for each device, mostly to compile.

    Args:
        **hardware: The run keywords `device` and `backend` narrow what is tried, and `dtype` and
            `threads` say how it runs. See `help(mfclock)`.

    Returns:
        A dictionary with the versions of the software and the outcome of each check. `passed` is
        False if any of them failed. It names no file or user, so you can send it to us.

    Example:
        >>> mfclock.check(device="cpu")["passed"]
        True
    """
    wish = Hardware(**hardware)
    if not (platforms := list(_platforms(wish))):
        raise InputError(f"--backend {wish.backend} has no device to run on here. Drop it.")
    with ignoring(AccuracyWarning, all_threads=True):
        probes = _probes()
        tried = {f"{p.backend} on {p.device}": _tried(p, wish, probes) for p in platforms}
    passed = not any(text.startswith("failed") for each in tried.values() for text in each.values())
    return software() | {"threads": threads_for(wish), **tried, "passed": passed, "note": _UNTRIED}
