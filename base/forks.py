"""A forked process has its parent's locks, pools and device handles, but none of its threads."""

import os
import sys
from collections.abc import Callable

_inherited: set[str] = set()


def after_fork(reset: Callable[[], object]) -> None:
    """Call this in every forked child. Windows has no fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


def inherited(module: str) -> bool:
    """Whether this process was forked from one that had imported a module."""
    return module in _inherited


after_fork(lambda: _inherited.update(sys.modules))
