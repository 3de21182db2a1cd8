"""The process of a command: the encoding of its output, and its end after a signal."""

import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..base.garbage import OBJECTS_PER_COLLECTION

_BY_SIGNAL = 128  # exit codes above this one


@contextmanager
def as_command() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file in its code page, and `models NAME > FILE` must be UTF-8.
            # A console that lacks α and ± gets them spelt out.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    try:
        yield
    except SystemExit as end:
        if not (isinstance(end.code, int) and end.code > _BY_SIGNAL):
            raise
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):  # the terminal may be gone
                stream.flush()
        os._exit(end.code)  # all is saved, and Python would wait for a compiler on another thread
    finally:
        gc.freeze()  # nor need they be searched at the end
