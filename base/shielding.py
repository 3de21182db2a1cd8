"""Keep Ctrl-C working while a library runs that would lose it."""

from collections.abc import Callable
from concurrent import futures
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")
_POLL_SECONDS = 0.1  # on Windows, Ctrl-C ends no wait


def shielded(function: Callable[..., T], *args: Any) -> T:
    """Call it on another thread, which no signal reaches, while this one waits and may be stopped.

    A KeyboardInterrupt vanishes in a bare `except:`, and becomes a traceback in a callback from C.
    """
    pool = futures.ThreadPoolExecutor(1, thread_name_prefix="mfclock")
    try:
        call = pool.submit(copy_context().run, function, *args)
        while not futures.wait([call], _POLL_SECONDS).done:
            pass
        return call.result()
    finally:
        pool.shutdown(wait=False)
