"""Noisy coupled oscillators and their mean-field limit.

The names in `__all__` are the public interface, and are kept working in later releases. The
subpackages are private. Names load on first use, so importing mfclock does not import torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .base import forks  # noqa: F401 - it must be there to see a fork
from .base.errors import (
    AccuracyWarning,
    InputError,
    Interrupted,
    PerformanceWarning,
    SimulationError,
)
from .base.version import VERSION

if TYPE_CHECKING:
    from .commands.chaos import chaos
    from .commands.check import check
    from .commands.compare import compare
    from .commands.config import read_problem
    from .commands.convergence import convergence
    from .commands.estimate import estimate
    from .commands.export import export
    from .commands.hopf import hopf
    from .commands.info import info
    from .commands.mc import simulate
    from .commands.merge import merge
    from .commands.models import models
    from .commands.ode import ode
    from .commands.plot import plot
    from .commands.report import report
    from .commands.reproduce import reproduce
    from .commands.rerun import rerun
    from .commands.rhythm import rhythm
    from .commands.solve import solve
    from .commands.sweep import sweep
    from .model.model import Model
    from .problem.problem import Problem
    from .rhythms.cell import Cell
    from .runs.results import load

__version__ = VERSION
__all__ = [
    "AccuracyWarning",
    "Cell",
    "InputError",
    "Interrupted",
    "Model",
    "PerformanceWarning",
    "Problem",
    "SimulationError",
    "chaos",
    "check",
    "compare",
    "convergence",
    "estimate",
    "export",
    "hopf",
    "info",
    "load",
    "merge",
    "models",
    "ode",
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

# Each of the other functions has the file of its name in commands/.
_HOMES = {
    "Cell": "rhythms.cell",
    "Model": "model.model",
    "Problem": "problem.problem",
    "load": "runs.results",
    "read_problem": "commands.config",
    "simulate": "commands.mc",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"mfclock has no {name!r}. It has {', '.join(__all__)}.")
    home = _HOMES.get(name, f"commands.{name}")
    return getattr(importlib.import_module(f".{home}", __name__), name)


def __dir__() -> list[str]:
    return __all__
