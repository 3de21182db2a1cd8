"""Turn Ctrl-C, SIGTERM and SIGHUP into a request that engines answer at their next safe point."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ..base.errors import Interrupted

_HANGUP = getattr(signal, "SIGHUP", None)  # Windows has none


@dataclass
class StopRequest:
    """The signal that asked for a stop, or 0. A part also stops when the whole does."""

    signal: int = 0
    whole: "StopRequest | None" = None
    waits: bool = True  # for a safe point

    def asked(self) -> int:
        return self.signal or (self.whole.asked() if self.whole else 0)

    def heed(self) -> None:
        if number := self.asked():
            raise Interrupted(signal=number)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Around work that has no safe points, and nothing to save: a signal ends it there."""
        self.waits = False
        try:
            self.heed()
            yield
        finally:
            self.waits = True


@contextmanager
def deferred_signals(stop: StopRequest, announce: bool = False) -> Iterator[StopRequest]:
    """The first signal is recorded, and a second one acts at once.

    Yields a record of signals alone, whereas a part that fails may also set `stop`.
    """
    received = StopRequest()
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def record(number: int, _frame: object) -> None:
        if stop.signal and number != _HANGUP:  # both the shell and the terminal send a hangup
            raise KeyboardInterrupt
        stop.signal = received.signal = stop.signal or number
        if not stop.waits:
            stop.heed()
        if announce and number == signal.SIGINT:
            with suppress(OSError):  # not by print, which the signal may have interrupted
                os.write(2, b"\nSaving, to stop. Press Ctrl-C again to stop without saving.\n")

    numbers = [signal.SIGINT, signal.SIGTERM]
    if _HANGUP and signal.getsignal(_HANGUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(_HANGUP)
    previous = {number: signal.signal(number, record) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            # None stands for a handler that a program embedding Python installed.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
