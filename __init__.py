"""Noisy coupled oscillators and their mean-field limit.

The names in `__all__` are the public interface, and are kept working in later releases. The
subpackages are private. Names load on first use, so importing mfclock does not import torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .model.errors import (
    AccuracyWarning,
    InputError,
    Interrupted,
    PerformanceWarning,
    SimulationError,
)
from .model.version import VERSION

if TYPE_CHECKING:
    from .compare.commands import estimate, read_problem, rerun
    from .compare.engines import compare
    from .compare.information import info
    from .compare.paper.reproduction import reproduce
    from .compare.propagation import chaos
    from .compare.refinement import convergence
    from .compare.report.writing import export, plot, report
    from .compare.rhythms import rhythm
    from .compare.sweeps import sweep
    from .meanfield.hopf import hopf
    from .meanfield.solver import solve
    from .model.cell import Cell
    from .model.problem import Problem
    from .particles.monte_carlo import simulate
    from .particles.shards import merge
    from .runs.results import load

__version__ = VERSION
__all__ = [
    "AccuracyWarning",
    "Cell",
    "InputError",
    "Interrupted",
    "PerformanceWarning",
    "Problem",
    "SimulationError",
    "chaos",
    "compare",
    "convergence",
    "estimate",
    "export",
    "hopf",
    "info",
    "load",
    "merge",
    "plot",
    "read_problem",
    "report",
    "reproduce",
    "rerun",
    "rhythm",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "compare.commands": ("estimate", "read_problem", "rerun"),
    "compare.engines": ("compare",),
    "compare.information": ("info",),
    "compare.paper.reproduction": ("reproduce",),
    "compare.propagation": ("chaos",),
    "compare.refinement": ("convergence",),
    "compare.report.writing": ("export", "plot", "report"),
    "compare.rhythms": ("rhythm",),
    "compare.sweeps": ("sweep",),
    "meanfield.hopf": ("hopf",),
    "meanfield.solver": ("solve",),
    "model.cell": ("Cell",),
    "model.problem": ("Problem",),
    "particles.monte_carlo": ("simulate",),
    "particles.shards": ("merge",),
    "runs.results": ("load",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"mfclock has no {name!r}. It has {', '.join(__all__)}.")


def __dir__() -> list[str]:
    return __all__
