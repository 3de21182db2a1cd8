"""Share out short work that releases Python's lock, as numpy's, scipy's and pandas' loops do."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .allowance import usable_cores

_MOST_THREADS = 4  # beyond which such work waits for memory
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`, with a few items under way at a time."""
    rest = iter(items)
    first = list(itertools.islice(rest, 2))
    if len(first) < 2 or (threads := min(usable_cores(), _MOST_THREADS)) < 2:
        yield from map(function, itertools.chain(first, rest))
        return
    with ThreadPoolExecutor(threads) as pool:
        pending = deque[Future[Result]]()
        for item in itertools.chain(first, rest):
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
