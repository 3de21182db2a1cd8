"""Run independent tasks on threads or on a Dask cluster."""

import contextlib
import itertools
import math
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, TypeVar

from ..base.errors import InputError, Interrupted, PerformanceWarning, SimulationError, warn
from ..base.spelling import flags_shown, showing_flags
from ..base.version import VERSION
from .checkpoint import Slot

Item = TypeVar("Item")
Result = TypeVar("Result")
_POLL_SECONDS = 0.1


def on_threads(
    task: Callable[[Item, int], Result], items: Iterable[Item], workers: int, slot: Slot
) -> Iterator[tuple[Item, Result]]:
    """Each item with `task(item, worker)`, as it finishes. Kernels release the GIL."""
    if workers == 1:
        yield from ((item, task(item, 0)) for item in items)
        return
    idle: queue.SimpleQueue[int] = queue.SimpleQueue()
    for worker in range(workers):
        idle.put(worker)

    def run(item: Item) -> Result:
        worker = idle.get()
        try:
            return task(item, worker)
        finally:
            idle.put(worker)

    waiting = iter(items)
    with futures.ThreadPoolExecutor(workers) as pool:
        # One item waits in line, so that no worker is idle while a result is taken in.
        running = {pool.submit(run, i): i for i in itertools.islice(waiting, workers + 1)}
        try:
            while running:
                done, _ = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
                for future in done:
                    yield running.pop(future), future.result()
                    running |= {pool.submit(run, i): i for i in itertools.islice(waiting, 1)}
        except BaseException:
            slot.stop.signal = slot.stop.signal or 2  # the others save and stop too
            pool.shutdown(cancel_futures=True)
            raise


def on_cluster(
    task: Callable[[Item], Result], items: Iterable[Item], client: Any, slot: Slot
) -> Iterator[tuple[Item, Result]]:
    """Each item with `task(item)`, as it finishes. Dask repeats the tasks of a lost worker."""
    waiting = iter(items)
    running: dict[Any, Item] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    counted, capacity = -math.inf, 0
    try:
        while True:
            if time.monotonic() - counted > 5:  # workers come and go
                threads = cluster_threads(client)
                if not threads and capacity != 1:
                    warn(
                        "The scheduler has no workers, so the run waits for one. Start some, as "
                        "with `dask worker ADDRESS`, or stop it and drop --scheduler.",
                        PerformanceWarning,
                    )
                counted, capacity = time.monotonic(), threads + 1
            for item in itertools.islice(waiting, max(capacity - len(running), 0)):
                future = client.submit(_remote, VERSION, flags_shown(), task, item, pure=False)
                running[future] = item
                future.add_done_callback(finished.put)
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                yield running.pop(future), _outcome(future, slot)
            slot.offer()
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(running))


def _remote(version: str, flags: bool, task: Callable[[Item], Result], item: Item) -> Result:
    if version != VERSION:
        raise InputError(f"A worker has mfclock {VERSION}, not {version}. Install the same one.")
    with showing_flags() if flags else contextlib.nullcontext():
        return task(item)


def _outcome(future: Any, slot: Slot) -> Any:
    try:
        return future.result()
    except (InputError, SimulationError, Interrupted):
        raise
    except (Exception, futures.CancelledError) as error:
        if slot.checkpoint:
            slot.checkpoint.write({})
        raise SimulationError(
            f"The cluster failed a task ({type(error).__name__}: {error!s:.300}). "
            "Mend it, then run the same command with --resume."
        ) from error


def cluster_threads(client: Any) -> int:
    return int(sum(client.nthreads().values()))


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client, from a scheduler's address. A client, or None, passes through."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install mfclock's extra [cluster].") from None
    try:
        connection = Client(client, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {client} does not answer ({error}). "
            "Start one with `dask scheduler`, and give its address, as in tcp://127.0.0.1:8786."
        ) from None
    with connection:
        yield connection
