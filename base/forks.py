"""A forked process has its parent's locks, pools and device handles, but none of its threads."""

import os
import sys
import threading
from collections.abc import Callable

_inherited: set[str] = set()


def after_fork(reset: Callable[[], object]) -> None:
    """Call this in every forked child. Windows has no fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


class Lock:
    """A lock that is free in a forked child, whose other threads are gone. Its holder may take it
    again. It is for module level, as it is never collected."""

    def __init__(self) -> None:
        self._renew()
        after_fork(self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


def inherited(module: str) -> bool:
    """Whether this process was forked from one that had imported a module."""
    return module in _inherited


after_fork(lambda: _inherited.update(sys.modules))
