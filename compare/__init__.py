"""Measure one engine against the other. Calling this package runs `compare`.

`mfclock.compare` names both the package and the command's function, and Python would let
whichever is imported last hide the other.
"""

import importlib
import sys
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        command = importlib.import_module("..commands.compare", __name__)
        return command.compare(*args, **keywords)


sys.modules[__name__].__class__ = _Callable
