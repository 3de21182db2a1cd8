"""A drift(x, y, z, mean, p) in the place of the paper's.

It is stored as a formula, so that no file ever has to be run to be read.
"""

import functools
import hashlib
import re
import runpy
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import CodeType, MethodType
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, PerformanceWarning, unknown, warn
from ..base.validation import Part
from ..formula.arithmetic import Point, Value
from ..formula.graph import Graph
from ..formula.python import frozen, globals_of, is_own, repeatable, traceable
from ..formula.tracing import Tracer
from ..model.model import LATER_TABLES, Model
from ..model.python_models import NamedMeans, NamedValues
from ..model.scope import TIME
from .goodwin import SPECIES

Drift: TypeAlias = Callable[..., Any]
# Functions without a formula cannot be stored, so problems find them here by their digest.
_FUNCTIONS: dict[str, Drift] = {}
_READ_TIME: set[str] = set()  # the digests of those that do
_FORMAT_1_DIGESTS: dict["UserModel", str] = {}


class UserModel(Part):
    """A drift as a graph or, if it has none, as the digest of its code."""

    name: str
    graph: Graph | None = None
    digest: str = ""

    def function(self) -> Drift:
        if self.digest not in _FUNCTIONS:
            raise InputError(
                f"The model {self.name!r} could not be stored as a formula, and this process has "
                f"not been given its function. Add `--model FILE.py:{self.name}` on the command "
                "line, or in Python build its Problem first. Such a model cannot run on a cluster."
            )
        return _FUNCTIONS[self.digest]

    @property
    def hides_time(self) -> bool:
        """Whether it reads the time, and has no formula that would show how."""
        return self.digest in _READ_TIME

    def was_stored_as(self, other: object) -> bool:
        """Whether format 1, which traced less and simplified nothing, gave this function that."""
        if not isinstance(other, UserModel) or other.name != self.name:
            return False
        if not (self.graph and other.graph):
            return other.digest == _FORMAT_1_DIGESTS.get(self)
        if len(other.graph.needed()) == len(other.graph.nodes):
            return False
        random, names = np.random.default_rng(0), sorted(self.graph.inputs() | other.graph.inputs())
        inputs = {name: random.uniform(-3, 3, 100_000) ** 3 / 9 for name in names}
        with np.errstate(all="ignore"):
            pairs = zip(self.graph.evaluate(inputs), other.graph.evaluate(inputs), strict=True)
            return not any(np.any(np.abs(a - b) > 1e-9 * (1 + np.abs(b))) for a, b in pairs)


def call(drift: Drift, point: Point, mean: Point, parameters: Mapping[str, Value]) -> list[Value]:
    """Among the parameters is the time."""
    result = drift(
        *point, NamedMeans(dict(zip(SPECIES, mean, strict=True))), NamedValues(parameters)
    )
    if len(found := list(result) if np.iterable(result) else [result]) != len(SPECIES):
        raise InputError(f"the drift returns {len(found)} values. Return (dx, dy, dz)")
    return found


def _traced(function: Drift, parameters: Mapping[str, Any]) -> Graph:
    tracer, copy = Tracer(), traceable(function)
    point, mean = ([tracer.input(f"{kind}{name}") for name in SPECIES] for kind in ("", "mean."))
    named = {TIME: tracer.input(TIME)} | {k: tracer.input(f"p.{k}") for k in parameters}
    return tracer.graph(tracer.branches(lambda: call(copy, point, mean, named)))


def from_function(function: Drift, parameters: Mapping[str, Any]) -> UserModel:
    """Trace the function if that is possible, and otherwise check that it runs on tensors."""
    name = getattr(function, "__name__", type(function).__name__)
    try:
        model = UserModel(name=name, graph=repeatable(name, lambda: _traced(function, parameters)))
    except InputError:
        raise
    except Exception as error:
        reads_time = _try_on_tensors(function, name, parameters, str(error))
        warn(
            f"The model {name} cannot be compiled ({error}), so it runs on torch, which is slower.",
            PerformanceWarning,
        )
        model = UserModel(name=name, digest=_digest(_contents(function, set())))
        _FUNCTIONS[model.digest] = frozen(function)
        _READ_TIME.update([model.digest] * reads_time)
    former = _FORMAT_1_DIGESTS[model] = _digest(_code_and_closure(function))
    _FUNCTIONS[former] = function
    return model


def _code_and_closure(function: Any) -> tuple[object, list[object]]:
    def content(code: object) -> object:
        if not isinstance(code, CodeType):
            return code
        return code.co_code, code.co_names, [content(constant) for constant in code.co_consts]

    closure = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    return content(getattr(function, "__code__", function)), closure


def _contents(value: Any, seen: set[int]) -> object:
    """All that a function reads, as far as it is the user's."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    if isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        return [_contents(each, seen) for each in items]
    if not callable(value) or id(value) in seen:
        return getattr(value, "__name__", None) or (value, getattr(value, "__dict__", None))
    seen.add(id(value))
    if is_own(value):
        code, closure = _code_and_closure(value)
        read = closure, value.__defaults__, value.__kwdefaults__, globals_of(value)
        return code, _contents(read, seen)
    if isinstance(value, functools.partial):
        return _contents((value.func, value.args, value.keywords), seen)
    if isinstance(value, MethodType):
        return _contents((value.__func__, getattr(value.__self__, "__dict__", None)), seen)
    return getattr(value, "__name__", None) or _contents((type(value).__call__, vars(value)), seen)


def _digest(contents: object) -> str:
    """The same for the same code in any process, and so free of addresses and paths."""
    return hashlib.sha256(re.sub(r" at 0x\w+", "", repr(contents)).encode()).hexdigest()[:16]


def _try_on_tensors(function: Drift, name: str, given: Mapping[str, Any], reason: str) -> bool:
    """It is given many networks at once, so each result may depend on its own inputs alone. Tells
    whether it reads the time."""
    import torch

    parameters = {TIME: 0.0} | {k: 1.0 if value is None else value for k, value in given.items()}
    inputs = torch.linspace(0.3, 0.9, 48, dtype=torch.float64).reshape(6, 2, 4)

    def results(values: torch.Tensor) -> list[Any]:
        try:
            found = call(function, [*values[:3].clone()], [*values[3:, :, :1].clone()], parameters)
            return [torch.as_tensor(each).expand(values.shape[1:]).tolist() for each in found]
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{name} has no formula ({reason}), and fails on tensors ({type(error).__name__}: "
                f"{error}). It must take (x, y, z, mean, p) and return (dx, dy, dz)"
            ) from None

    together = np.array(repeatable(name, lambda: results(inputs)))
    for run in range(2):
        alone = np.array(results(inputs[:, run : run + 1, :1]))[:, 0, 0]
        if not np.allclose(together[:, run, 0], alone, rtol=1e-9, atol=0, equal_nan=True):
            raise InputError(
                f"{name} has no formula ({reason}), and mixes the values of different neurons, "
                "which would mix the runs too. For the network's mean of x use mean.x"
            )
    del parameters[TIME]
    try:
        results(inputs)
    except InputError:
        return True
    return False


def load_function(reference: str) -> Drift | Model:
    """Run FILE.py and take its function or `Model`, for FILE.py:NAME. Only --model leads here."""
    file, _, name = reference.rpartition(":") if ".py:" in reference else (reference, "", "")
    path = Path(file).expanduser()
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)  # it stays, since a drift may import when it is called
    try:
        scope = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"--model: {file} cannot be run: {error}.") from None
    found: dict[str, Drift | Model] = {
        key: value for key, value in scope.items() if callable(value) or isinstance(value, Model)
    }
    name = name or ("model" if isinstance(found.get("model"), Model) else "drift")
    if name not in found:
        raise unknown(f"function in {file}:", name, found)
    return found[name]


def is_as_stored(model: object, stored: object) -> bool:
    """Whether a stored model, or its description, is this one as an earlier release had it."""
    if isinstance(stored, dict):
        stored = (UserModel if stored.keys() <= UserModel.model_fields.keys() else Model)(**stored)
    if isinstance(model, Model) and isinstance(stored, Model):
        lacking = [key for key in LATER_TABLES if not getattr(stored, key)]
        same = model.model_dump(exclude={*lacking}) == stored.model_dump()
        return same and [*model.variables] == [*stored.variables]
    return isinstance(model, UserModel) and model.was_stored_as(stored)
