"""Progress bars with the time remaining, on stderr."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from rich import progress as bars
from rich.console import Console

Advance: TypeAlias = Callable[[float], None]
_LOG_INTERVAL = 15.0


@contextmanager
def progress_bar(label: str, total: float, *, show: bool) -> Iterator[Advance]:
    """Yields the function that adds finished work. A log file gets a line now and then."""
    if not show:
        yield lambda _amount: None
        return
    console = Console(stderr=True)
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
    task, lock, logged = bar.add_task(label, total=total), threading.Lock(), time.monotonic()

    def advance(amount: float) -> None:
        nonlocal logged
        with lock:
            bar.advance(task, amount)
            if not console.is_terminal and time.monotonic() - logged > _LOG_INTERVAL:
                logged, state = time.monotonic(), bar.tasks[0]
                left = f", about {state.time_remaining:.0f} s left" if state.time_remaining else ""
                console.print(f"{label}: {state.percentage:.0f}%{left}", markup=False)

    if console.is_terminal:
        with bar:
            yield advance
    else:
        yield advance
