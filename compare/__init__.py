"""Measure one engine against the other. Calling this package runs `compare`.

`mfclock.compare` names both the package and the command's function, and Python would let
whichever is imported last hide the other.
"""

import importlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    """`inspect.signature` and `help` follow these attributes to the function."""

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        function: Callable[..., Any] = importlib.import_module(
            "..commands.compare", __name__
        ).compare
        return function

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.__wrapped__)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.__wrapped__.__doc__

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*args, **keywords)


sys.modules[__name__].__class__ = _Callable
