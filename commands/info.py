"""`info`: where a result came from, or what this machine offers."""

import importlib.metadata
import json
import platform
from typing import TYPE_CHECKING, Any, Unpack

from ..base.version import FORMAT_VERSION, VERSION
from ..runs.hardware import Hardware
from .keywords import HardwareKeywords

if TYPE_CHECKING:
    from ..runs.results import Source


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _of_result(source: "Source") -> dict[str, Any]:
    from ..reporting.plain import plain
    from ..runs import results

    found = results.load(source)
    stored = {name: json.loads(found.attrs[name]) for name in ("problem", "settings")}
    rest = {name: value for name, value in found.attrs.items() if name not in stored["problem"]}
    variables = {name: dict(variable.sizes) for name, variable in found.data_vars.items()}
    return dict(plain(rest | stored | {"variables": variables}))


def _of_machine(wish: Hardware) -> dict[str, Any]:
    from ..kernels.cache import cache_folder
    from ..meanfield import trial
    from ..meanfield.mesh import Mesh
    from ..model.problem import Problem
    from ..particles import ensemble
    from ..particles.batch import Batch
    from ..particles.sampling import Sampling
    from ..runs.devices import found_devices
    from ..runs.resources import free_memory, size
    from ..runs.selection import choose

    trials = {
        "particles": ensemble.trial_of(Batch(Problem(), Sampling(N=10_000, runs=10_000))),
        "meanfield": trial.trial_of(Problem(t_final=24), Mesh()),
    }
    chosen = {engine: choose(wish, each) for engine, each in trials.items()}
    return {
        "mfclock_version": VERSION,
        "format_version": FORMAT_VERSION,
        "python": platform.python_version(),
        "libraries": {name: _version(name) for name in ("torch", "numba", "triton", "distributed")},
        "devices": found_devices(),
        "threads": chosen["particles"].threads,
        "free_memory": size(free_memory()),
        "kernel_cache": str(cache_folder()),
        **{
            engine: each.provenance()
            | {"reason": "; ".join(filter(None, (each.reason, each.warning)))}
            for engine, each in chosen.items()
        },
    }


def info(result: "Source | None" = None, **hardware: Unpack[HardwareKeywords]) -> dict[str, Any]:
    """A result's provenance and variables. Without one: the devices, and the kernels that would
    be chosen for a large job.

    Example:
        >>> mfclock.info(mfclock.simulate(N=10, runs=2))["settings"]["N"]
        10
    """
    wish = Hardware(**hardware)
    return _of_machine(wish) if result is None else _of_result(result)
