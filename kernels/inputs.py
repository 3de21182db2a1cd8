"""Named inputs: a `NamedTuple` declares a kernel's arrays once, for every backend.

A call may have such tuples among its arguments. The writer of a Numba kernel then gets the same
tuples, with `Memory` in their fields. A Triton template writes the class's name where the names of
the fields belong, in a signature or a call, and `complete` spells them out. torch reads the fields.

Whole numbers that change between launches travel as one array, since Triton would compile a kernel
for each value. A `NamedTuple` declares those too, and `places` names their entries for a template.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any


def flattened(arguments: Iterable[Any]) -> list[Any]:
    """With the fields of each tuple in its place."""
    return [part for each in arguments for part in (each if isinstance(each, tuple) else (each,))]


def regrouped(kinds: Sequence[type[Any]], values: Iterator[Any]) -> list[Any]:
    """The reverse, for arguments of these types."""
    return [
        kind(*(next(values) for _ in kind._fields)) if hasattr(kind, "_fields") else next(values)
        for kind in kinds
    ]


def spelt_out(source: str, declarations: Iterable[type[Any]]) -> str:
    for kind in declarations:
        source = re.sub(rf"\b{kind.__name__}\b", ", ".join(kind._fields), source)
    return source


def places(numbers: type[Any]) -> dict[str, int]:
    """Constants for a template, which then reads `tl.load(clock + SEED)`."""
    return {name.upper(): place for place, name in enumerate(numbers._fields)}
