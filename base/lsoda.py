"""What SciPy's stiff solver needs around it, when several threads may use it."""

from collections.abc import Iterator
from contextlib import contextmanager

from .forks import Lock
from .quiet import ignoring

_turn = Lock()


@contextmanager
def using_lsoda() -> Iterator[None]:
    """Hold this from a solver's first step to its last. It also serves as a decorator.

    Before SciPy 1.17, LSODA has one state for the whole process, so threads take turns. That costs
    them nothing, as LSODA holds the GIL. LSODA warns of a failure besides returning
    it, and the warning is dropped.
    """
    with _turn, ignoring(UserWarning, "lsoda: "):
        yield
