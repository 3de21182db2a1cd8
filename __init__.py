"""Noisy coupled oscillators and their mean-field limit.

The names in `__all__` are the public interface, and are kept working in later releases. The
subpackages are private. Names load on first use, so importing mfclock does not import torch.

The functions that compute a result share these run keywords. They say where the result goes, and
what it is computed on.

Args:
    out: The file to which the result is written. Without it, the result is only returned.
    force: Whether to replace that file if it exists.
    resume: Whether to go on with the work in `out`. A run that was stopped goes on from its last
        checkpoint. A finished one can be extended to more runs or to a later final time.
    checkpoint_every: The seconds between checkpoints, which save unfinished work beside `out`. The
        default is {Run.checkpoint_every}.
    progress: Whether to show progress bars, and to say which choices were made for you.
    device: Where to compute: "cpu", "cuda" for NVIDIA's GPUs, a list of those such as
        "cuda:0,cuda:1", or "mps" for Apple's. The default is the fastest that works.
    dtype: The precision of the numbers, "float32" or "float64". By default networks use float32 if
        that is precise enough, and grids use float64.
    threads: The number of CPU threads. The default is all that this process may use.
    backend: The library that does the computing: "numba", "torch" or "triton". By default it is
        chosen to suit the device.
    client: A Dask client, or the address of a Dask scheduler, which shares out the runs or the
        points of a sweep among its workers. `solve` and `ode` do not take one.
"""

import importlib
from inspect import Signature, signature
from typing import TYPE_CHECKING, Any

from .base import defaults, forks  # noqa: F401 - forks must be there to see a fork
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
    from .commands.fit import fit
    from .commands.hopf import hopf
    from .commands.info import info
    from .commands.mc import simulate
    from .commands.measure import measure
    from .commands.merge import merge
    from .commands.models import models
    from .commands.ode import ode
    from .commands.plot import plot
    from .commands.prc import prc
    from .commands.read_recording import read_recording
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

__doc__ = defaults.filled_in(__doc__)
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
    "fit",
    "hopf",
    "info",
    "load",
    "measure",
    "merge",
    "models",
    "ode",
    "plot",
    "prc",
    "read_problem",
    "read_recording",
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
    found = getattr(importlib.import_module(f".{home}", __name__), name)
    found.__doc__ = defaults.filled_in(found.__doc__)
    if isinstance(found, type):  # pydantic's own signature spells out every validator
        own = [each.replace(annotation=each.empty) for each in signature(found).parameters.values()]
        found.__signature__ = Signature(own)  # type: ignore[attr-defined]
    return found


def __dir__() -> list[str]:
    return __all__
