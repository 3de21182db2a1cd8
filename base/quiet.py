"""Silence a warning for a while, and leave the warnings of the rest of the process as they are.

`warnings.catch_warnings` swaps the filters of the whole process and later swaps them back. Two
threads that overlap in it put back each other's, and then "ignore" stays for good.
"""

import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_NOTHING = re.compile("(?!)").match


class _Pattern:
    """What a filter holds in place of a regular expression."""

    match = _NOTHING


class _InOneThread(_Pattern, threading.local):
    """It matches nothing, but in a thread that has set its own `match`."""


@contextmanager
def ignoring(
    category: type[Warning] = Warning, message: str = "", *, all_threads: bool = False
) -> Iterator[None]:
    """Within the block, drop this thread's warnings of a category that begin with a pattern."""
    if getattr(sys.flags, "context_aware_warnings", False):  # each thread has its own filters
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message, category)
            yield
        return
    pattern: Any = _Pattern() if all_threads else _InOneThread()
    pattern.match = re.compile(message).match
    filters: Any = warnings.filters
    filters.insert(0, own := ("ignore", pattern, category, None, 0))
    try:
        yield
    finally:
        pattern.match = _NOTHING  # another thread may have copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(own)
