"""`info`: where a result came from, or what this machine offers."""

import importlib.metadata
import json
import platform
from typing import Any

from ..kernels.cache import cache_folder
from ..meanfield import backends as meanfield
from ..meanfield.fluxes import Scheme
from ..model.equations import Equations
from ..model.problem import Problem
from ..model.version import FORMAT_VERSION, VERSION
from ..particles import backends as particles
from ..particles.steppers import Stepper
from ..runs import results
from ..runs.devices import Hardware, choose, found_devices
from ..runs.resources import free_memory, size
from .report.plain import plain


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def info(result: results.Source | None = None, **hardware: Any) -> dict[str, Any]:
    """A result's provenance and variables. Without one: the devices, and the kernels chosen."""
    if result is not None:
        found = results.load(result)
        stored = {name: json.loads(found.attrs[name]) for name in ("problem", "settings")}
        rest = {name: value for name, value in found.attrs.items() if name not in stored["problem"]}
        variables = {name: dict(variable.sizes) for name, variable in found.data_vars.items()}
        return dict(plain(rest | stored | {"variables": variables}))
    equations, wish = Equations(Problem()), Hardware(**hardware)
    chosen = {
        "particles": particles.checked(
            Stepper(equations, False, True), 10_000, choose(wish, equations, "float32")
        ),
        "meanfield": meanfield.checked(
            Scheme(equations, "upwind2"), choose(wish, equations, "float64")
        ),
    }
    return {
        "mfclock_version": VERSION,
        "format_version": FORMAT_VERSION,
        "python": platform.python_version(),
        "libraries": {name: _version(name) for name in ("torch", "numba", "triton", "distributed")},
        "devices": found_devices(),
        "threads": chosen["particles"].threads,
        "free_memory": size(free_memory()),
        "kernel_cache": str(cache_folder()),
        **{engine: each.provenance() | {"reason": each.reason} for engine, each in chosen.items()},
    }
