"""Search for garbage less often while libraries load."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# At Python's usual rate of collection, much of the start-up goes into searching the objects of the
# libraries.
OBJECTS_PER_COLLECTION = 20_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """The caller's own rate holds again afterwards."""
    if not 0 < (usual := gc.get_threshold()[0]) < OBJECTS_PER_COLLECTION:
        yield
        return
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(usual)
