"""A user's own drift. It is stored as a formula, so that no file ever has to be run to be read."""

import hashlib
import re
import runpy
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import CodeType

from ..base.errors import InputError, PerformanceWarning, unknown
from ..base.validation import Part
from ..formula.graph import Graph
from ..formula.tracing import with_traceable_math
from .drifts import Drift, call, graph_of

# Functions without a formula cannot be stored, so problems find them here by their digest.
_FUNCTIONS: dict[str, Drift] = {}


class UserModel(Part):
    """A drift as a graph or, if it has none, as the digest of its code."""

    name: str
    graph: Graph | None = None
    digest: str = ""

    def function(self) -> Drift:
        if self.digest not in _FUNCTIONS:
            raise InputError(
                f"The model {self.name!r} could not be stored as a formula, and this process has "
                f"not been given its function. Pass --model FILE.py:{self.name}, or in Python "
                "build its Problem first. Such a model cannot run on a cluster."
            )
        return _FUNCTIONS[self.digest]


def from_function(function: Drift, parameters: Sequence[str]) -> UserModel:
    """Trace the function if that is possible, and otherwise check that it runs on tensors."""
    name = getattr(function, "__name__", type(function).__name__)
    try:
        graph = graph_of(with_traceable_math(function), parameters)
    except Exception as error:
        reason = str(error)
    else:
        if len(graph.outputs) != 3:
            raise InputError(f"{name} returns {len(graph.outputs)} values. Return (dx, dy, dz)")
        return UserModel(name=name, graph=graph)
    _try_on_tensors(function, name, parameters)
    warnings.warn(
        f"The model {name} cannot be compiled ({reason}), so it runs on torch, which is slower.",
        PerformanceWarning,
        stacklevel=2,
    )
    digest = _digest(function)
    _FUNCTIONS[digest] = function
    return UserModel(name=name, digest=digest)


def _digest(function: Drift) -> str:
    """The same for the same code in any process, and so free of addresses and paths."""

    def content(code: object) -> object:
        if not isinstance(code, CodeType):
            return code
        return code.co_code, code.co_names, [content(constant) for constant in code.co_consts]

    closure = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    text = repr((content(getattr(function, "__code__", function)), closure))
    return hashlib.sha256(re.sub(r" at 0x\w+", "", text).encode()).hexdigest()[:16]


def _try_on_tensors(function: Drift, name: str, parameters: Sequence[str]) -> None:
    import torch

    ones = torch.ones(6, 2, dtype=torch.float64)
    try:
        _dx, _dy, _dz = call(function, parameters, *ones, *[1.0] * len(parameters))
    except AttributeError as error:
        if type(error.obj).__name__ == "SimpleNamespace":
            raise InputError(
                f"{unknown('name', error.name, vars(error.obj))} {name} reads it; "
                f"a new parameter needs a value, as in --param {error.name}=1"
            ) from None
        raise InputError(f"{name} fails on tensors: {error}") from None
    except Exception as error:
        raise InputError(
            f"{name} fails on tensors ({type(error).__name__}: {error}). "
            "It must take (x, y, z, mean, p) and return (dx, dy, dz)"
        ) from None


def load_function(reference: str) -> Drift:
    """Run FILE.py and take its function, for FILE.py:NAME. Only the --model flag leads here."""
    file, _, name = reference.rpartition(":") if ".py:" in reference else (reference, "", "drift")
    try:
        scope = runpy.run_path(str(Path(file).expanduser()))
    except Exception as error:
        raise InputError(f"--model: {file} cannot be run: {error}.") from None
    functions = {key: value for key, value in scope.items() if callable(value)}
    if name not in functions:
        raise unknown(f"function in {file}:", name, functions)
    drift: Drift = functions[name]
    return drift
