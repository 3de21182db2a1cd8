"""Let a function that was written for floats take symbols.

It is copied, with its helpers, into a scope where `math`, numpy and a few builtins are stand-ins.
The user's own module is never changed.
"""

import builtins
import contextlib
import copy
import functools
import math
import random
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..base import InputError
from .arithmetic import Value
from .functions import FUNCTIONS, LIBRARY_ONLY, function_named
from .tracing import Symbol, elementwise

_LIBRARIES = ("mfclock", "numpy", "scipy", "torch", "numba", *sys.stdlib_module_names)
_DATA = (list, dict, np.ndarray, SimpleNamespace)


def _symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_symbolic, value))
    return isinstance(value, Symbol) or (isinstance(value, np.ndarray) and value.dtype == object)


def _on_symbols(real: Callable[..., Any], function: Callable[..., Value]) -> Callable[..., Any]:
    def call(*args: Any, **keywords: Any) -> Any:
        if keywords or not _symbolic(args):
            return real(*args, **keywords)
        return elementwise(function, *args)

    return call


def _extreme(name: str) -> Callable[..., Any]:
    def call(*args: Any, **keywords: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else list(args)
        if keywords or len(values) < 2 or not _symbolic(values):
            return getattr(builtins, name)(values, **keywords)
        return FUNCTIONS[name](*values)

    return call


def _fillable(make: Callable[..., Any]) -> Callable[..., Any]:
    """An array that symbols can be put into. Indices and tables of numbers stay as they are."""

    def call(first: Any, *args: Any, **keywords: Any) -> Any:
        if isinstance(first, Symbol):
            return first if "array" in make.__name__ else make(first)
        if _symbolic(first):
            return make(first, dtype=object)
        array = make(first, *args, **keywords)
        return array.astype(object) if array.dtype.kind == "f" and array.ndim == 1 else array

    return call


def _converting(kind: type) -> Callable[..., Any]:
    def call(value: Any = 0, *args: Any) -> Any:
        if isinstance(value, Symbol) and (kind is float or value.is_test):
            return value.tracer.number(value)
        return kind(value, *args)

    call.dtype = np.dtype(kind)  # type: ignore[attr-defined]
    return call


_ARRAYS = ("array", "asarray", "zeros", "ones", "empty", "full", "zeros_like", "ones_like")
_FILLABLE = {getattr(np, name): _fillable(getattr(np, name)) for name in _ARRAYS}
_FILLABLE |= {np.empty: _FILLABLE[np.zeros], np.empty_like: _FILLABLE[np.zeros_like]}


class _ModuleStandIn:
    def __init__(self, module: ModuleType, copier: "_FunctionCopier") -> None:
        self._module, self._copier = module, copier

    def __getattr__(self, name: str) -> Any:
        return self._copier.stand_in(getattr(self._module, name))


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def globals_of(function: FunctionType) -> dict[str, Any]:
    """Those that it may read."""
    names = sorted(_names(function.__code__) & set(function.__globals__))
    return {name: function.__globals__[name] for name in names}


def is_own(value: Any) -> bool:
    """Whether this is a function of the user's, and not of a library."""
    return isinstance(value, FunctionType) and str(value.__module__).split(".")[0] not in _LIBRARIES


class _FunctionCopier:
    """Copies the user's functions, with all that they read as it is now."""

    def __init__(self) -> None:
        self._copies: dict[FunctionType, FunctionType] = {}
        self._builtins = vars(builtins)

    def stand_in(self, value: Any) -> Any:
        if is_own(value):
            return self.copy(value)
        if isinstance(value, functools.partial):
            return functools.partial(self.stand_in(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType) and is_own(value.__func__):
            return MethodType(self.copy(value.__func__), copy.copy(value.__self__))  # type: ignore[arg-type]
        if callable(value) and is_own(type(value).__call__):
            return MethodType(self.copy(type(value).__call__), copy.copy(value))  # type: ignore[arg-type]
        return copy.copy(value) if isinstance(value, _DATA) else value

    def copy(self, function: FunctionType) -> FunctionType:
        if function not in self._copies:
            scope = function.__globals__ | {"__builtins__": self._builtins}
            cells = [(old, CellType()) for old in function.__closure__ or ()]
            closure = tuple(new for _, new in cells)
            twin = FunctionType(function.__code__, scope, closure=closure)
            self._copies[function] = twin  # before what it reads, which may be itself
            scope |= {name: self.stand_in(value) for name, value in globals_of(function).items()}
            twin.__defaults__ = tuple(map(self.stand_in, function.__defaults__ or ()))
            twin.__kwdefaults__ = function.__kwdefaults__
            for old, new in cells:
                with contextlib.suppress(ValueError):  # a cell that is not filled yet
                    new.cell_contents = self.stand_in(old.cell_contents)
        return self._copies[function]


class _TracingCopier(_FunctionCopier):
    def __init__(self) -> None:
        super().__init__()
        self._builtins = vars(builtins) | {
            "float": _converting(float),
            "int": _converting(int),
            "min": _extreme("min"),
            "max": _extreme("max"),
            "__import__": lambda *args, **keys: self.stand_in(__import__(*args, **keys)),
        }

    def stand_in(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _ModuleStandIn(value, self)
        if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim == 1:
            return value.astype(object)  # it may be a buffer for the result
        if not callable(value) or isinstance(value, type):
            return _converting(float) if value is np.float64 else value
        name = getattr(value, "__name__", "")
        if value is vars(np).get(name) and value in _FILLABLE:
            return _FILLABLE[value]
        single = isinstance(value, np.ufunc) or value in (np.where, np.clip, vars(math).get(name))
        known = single and name != "remainder" and (function_named(name) or LIBRARY_ONLY.get(name))
        if known:
            return _on_symbols(value, known)
        return super().stand_in(getattr(value, "py_func", value))  # what numba.njit has wrapped


def traceable(function: Callable[..., Any]) -> Any:
    return _TracingCopier().stand_in(function)


def frozen(function: Callable[..., Any]) -> Any:
    """A copy that a later change of a global or a default does not reach."""
    return _FunctionCopier().stand_in(function)


def _generators() -> object:
    torch = sys.modules.get("torch")
    words, place = np.random.get_state()[1:3]  # type: ignore[index]
    return random.getstate(), bytes(words), place, torch and bytes(torch.get_rng_state().numpy())


def repeatable(name: str, compute: Callable[[], Any]) -> Any:
    """What `compute` gives, provided that it gives the same again and draws no random number."""
    first = compute()  # which may import torch
    before = _generators()
    if repr(compute()) != repr(first) or _generators() != before:
        raise InputError(
            f"{name} draws random numbers, or changes from call to call. A drift is run once, so "
            "one draw would serve every neuron and step. For noise use the model's `noise` or "
            "--D, and for differences between neurons use --spread."
        )
    return first
