"""Progress bars with the time remaining, on stderr."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import IO, Any, TypeAlias, cast

from rich import progress as bars
from rich.console import Console

from ..base.messages import one_line, say

Advance: TypeAlias = Callable[[float], None]
_LOG_INTERVAL = 15.0


class _TolerantStderr:
    """After a hangup the terminal refuses all output, which must not keep a run from saving."""

    def __init__(self) -> None:
        self._stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)  # under another bar

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def unseen(_amount: float) -> None:
    """Progress that nobody is shown."""


@contextmanager
def progress_bar(label: str, total: float, *, show: bool) -> Iterator[Advance]:
    """Yields the function that adds finished work. A log file gets a line now and then."""
    if not show:
        yield unseen
        return
    console = Console(file=cast(IO[str], _TolerantStderr()))
    if console.is_jupyter:  # it cannot redraw a bar, and gets the lines of a log
        console = Console(stderr=True, force_jupyter=False, force_terminal=False)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("left"),
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress(
        *columns,
        console=console,
        disable=not console.is_terminal,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=300,
    )
    task = bar.add_task(one_line(label), total=total)
    lock, logged = threading.Lock(), time.monotonic()

    def advance(amount: float) -> None:
        nonlocal logged
        with lock:
            bar.advance(task, amount)
            if not console.is_terminal and time.monotonic() - logged > _LOG_INTERVAL:
                logged, state = time.monotonic(), bar.tasks[0]
                left = f", about {state.time_remaining:.0f} s left" if state.time_remaining else ""
                say(f"{state.description}: {state.percentage:.0f}%{left}")

    with bar if console.is_terminal else nullcontext():
        yield advance
