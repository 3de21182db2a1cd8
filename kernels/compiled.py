"""Compile plain loops over arrays with Numba: those that branch too much for vector lanes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..base.forks import Lock
from ..base.shielding import shielded

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling = Lock()


def compiled(function: Function, *, nogil: bool = True) -> Function:
    """Numba is loaded at the first call, and the machine code is kept with the kernels. The
    function may call no other that is written in Python. Each argument must always be of one
    kind: an array, a float or an int."""
    known: list[Any] = []  # one dispatcher for each signature

    def compile_for(args: tuple[Any, ...]) -> Any:
        import numba

        from .jit import machine_code

        name = repr((function.__module__, function.__qualname__))
        found = machine_code(function, name, tuple(map(numba.typeof, args)), nogil)
        found.disable_compile()
        return found

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        for each in known:
            try:
                return each(*args)
            except TypeError:  # it is for other arrays
                continue
        with _compiling:
            known.append(each := shielded(compile_for, args))
        return each(*args)

    return cast(Function, call)


def compiled_brief(function: Function) -> Function:
    """For one that takes microseconds. It keeps the GIL, which takes longer than that to regain."""
    return compiled(function, nogil=False)
