"""Turn Ctrl-C and SIGTERM into a request that engines answer at their next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Stop:
    """The signal that asked for a stop, or 0. A part also stops when the whole does."""

    signal: int = 0
    whole: "Stop | None" = None

    def asked(self) -> int:
        return self.signal or (self.whole.asked() if self.whole else 0)


@contextmanager
def deferred_signals(stop: Stop) -> Iterator[None]:
    """The first signal is recorded, and a second one acts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def record(number: int, _frame: object) -> None:
        if stop.signal:
            raise KeyboardInterrupt
        stop.signal = number

    previous = {number: signal.signal(number, record) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            # None stands for a handler that a program embedding Python installed.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
