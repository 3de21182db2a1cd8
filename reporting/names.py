"""Names of files and columns that stay apart wherever they are copied to."""

import itertools
import unicodedata
from collections.abc import Callable, Iterable

from .view import Plot

_LONGEST = 120  # bytes, of the 255 that most file systems allow a name


def _as_file_systems_see(name: str) -> str:
    """Those of Windows and macOS take x for X."""
    return unicodedata.normalize("NFKC", name).upper().casefold()


def distinct(names: Iterable[str], fold: Callable[[str], str] = _as_file_systems_see) -> list[str]:
    """A name that folds to the same as an earlier one gets a number: x, X_2."""
    wanted, found = list(names), dict[str, str]()
    reserved = set(map(fold, wanted))
    for name in wanted:
        numbered = (f"{name}_{k}" for k in itertools.count(2))
        free = (each for each in numbered if fold(each) not in reserved)
        own = next(each for each in itertools.chain([name], free) if fold(each) not in found)
        found[fold(own)] = own
    return list(found.values())


def short(name: str) -> str:
    return name.encode()[:_LONGEST].decode(errors="ignore")


def by_file_name(plots: Iterable[Plot]) -> dict[str, Plot]:
    """Each under a name, without a suffix, that no other's file can replace."""
    plots = list(plots)
    return dict(zip(distinct(short(plot.name) for plot in plots), plots, strict=True))
