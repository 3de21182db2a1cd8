"""Compile plain loops over arrays with Numba: those that branch too much for vector lanes."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..base.forks import after_fork
from ..base.shielding import shielded

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling = threading.Lock()


def _new_lock() -> None:
    global _compiling
    _compiling = threading.Lock()


after_fork(_new_lock)


def compiled(function: Function) -> Function:
    """Numba is loaded at the first call. The machine code is kept with the kernels, and runs
    without the GIL. The function may call no other that is written in Python."""
    known: dict[tuple[object, ...], Any] = {}

    def compile_for(args: tuple[Any, ...]) -> Any:
        import numba

        from .jit import machine_code

        name = repr((function.__module__, function.__qualname__))
        return machine_code(function, name, tuple(map(numba.typeof, args)))

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        kinds = tuple(
            (arg.dtype, arg.ndim, arg.flags.num) if hasattr(arg, "flags") else type(arg)
            for arg in args
        )
        if kinds not in known:
            with _compiling:
                known[kinds] = known.get(kinds) or shielded(compile_for, args)
        return known[kinds](*args)

    return cast(Function, call)
