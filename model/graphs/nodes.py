"""From the labels in a list of edges to the numbers of its nodes."""

import itertools
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base import InputError
from ...data.names import encoded
from ...data.numbers import NO_NAME, is_number
from ...formula.arithmetic import Array
from .options import Options

# As people, pandas, numpy and R write a whole number. Wells such as 1E1 are names.
_WHOLE = re.compile(r"\d+(\.0*)?|\d(\.\d+)?[eE]\+\d\d", re.A)
_PADDED = re.compile(r"0\d+", re.A)
_EXACT = 2**53
_REMNANTS = {
    r"\0([^\0]* # [^\0]*)": "may end in a comment. Put comments on lines of their own.",
    r"\0([(\[][^\0)\]]*)\0": "begins with a bracket. Remove the brackets around the edges.",
    r"\0(\d\.\d{1,6}E\+1[1-9])\0": "may be a long id that Excel rounded. Save the ids as text.",
}
_AS_NAMES = "numbers as the names of nodes"


class InvalidNode(InputError):
    """A label that cannot be a node. A table adds its line."""

    def __init__(self, label: str = "", remedy: str = "") -> None:
        super().__init__(f"a node is {label!r:.40}. {remedy}")
        self.label, self.remedy = label, remedy


class Nodes(NamedTuple):
    ends: tuple[Array, Array]  # each edge's source and target
    N: int
    names: Array | None
    words: str

    @property
    def labels(self) -> list[str]:
        """The names, if they are text."""
        return [] if self.names is None or self.names.dtype.kind == "i" else self.names.tolist()


def whole(label: str) -> int | None:
    """The number that a label stands for, if it stands for one."""
    if len(label) > 40 or not _WHOLE.fullmatch(label):
        return None
    return int(value) if (value := float(label)) < _EXACT and value.is_integer() else None


def whole_numbers(labels: list[str]) -> Array | None:
    """Those that the labels stand for, if all do."""
    values = [*itertools.takewhile(lambda value: value is not None, map(whole, labels))]
    return np.array(values, np.int64) if len(values) == len(labels) else None


def _are_dense(a: Array, b: Array, least: int, most: int) -> bool:
    """Whether the numbers skip under half of their range. The first edges mostly show it."""
    used, step = np.zeros(most + 1, bool), max(most, 1000)
    for start in range(0, len(a), step):
        used[a[start : start + step]] = used[b[start : start + step]] = True
        if 2 * np.count_nonzero(used) > most - least:
            return True
    return False


def _counted(a: Array, b: Array, least: int, most: int, N: int | None) -> Nodes:
    """Whole numbers count from 0 or 1, unless they skip so many that they must be names. `N` is
    the number of nodes that the file declares."""
    if N is not None and most <= N - (least == 0):
        least, most = min(least, 1), N - (least == 0)
    elif least > 1 or most > 4 * len(a) or not _are_dense(a, b, least, most):
        codes, distinct = pd.factorize(np.concatenate([a, b]), sort=True)
        return Nodes((codes[: len(a)], codes[len(a) :]), len(distinct), distinct, _AS_NAMES)
    names = np.arange(1, most + 1) if least else None
    ends = (a - 1, b - 1) if least else (a, b)
    return Nodes(ends, most + 1 - least, names, f"nodes counted from {least}")


def _warn_of_twins(labels: list[str], options: Options) -> None:
    text = unicodedata.normalize("NFKC", "\0" + "\0".join(labels)).casefold()
    keys = re.sub("\0" + "0+", "\0", " ".join(text.split())).split("\0")[1:]
    if len({*keys}) < len(keys):
        key = Counter(keys).most_common(1)[0][0]
        a, b, *_ = (label for label, each in zip(labels, keys, strict=True) if each == key)
        options.warnings.append(
            f"The nodes {a!r:.40} and {b!r:.40} are read as two. If they are one, spell them alike."
        )


def _values(codes: Array, labels: list[str], options: Options) -> Array | None:
    """Each label's number, unless the labels are names."""
    if (values := whole_numbers(labels)) is None:
        return None
    counts = Counter(values.tolist()) if len({*values.tolist()}) < len(labels) else {}
    if counts and any(counts[int(each)] > 1 for each in labels if _PADDED.fullmatch(each)):
        return None  # such as 01 and 1
    if counts:
        columns = [*map(np.unique, codes)]
        # pandas may write one whole column as floats, which is no second spelling.
        has_floats = any(len(own) > 2 and all("." in labels[k] for k in own) for own in columns)
        for used in columns if has_floats else [np.arange(len(labels))]:
            value, count = Counter(values[used].tolist()).most_common(1)[0]
            if count > 1:
                a, b = (labels[k] for k in used[values[used] == value][:2])
                options.warnings.append(
                    f"The nodes {a} and {b} are read as one. If they are two, rename one."
                )
                break
    return values


def _spelt(nodes: Nodes, labels: list[str]) -> Nodes:
    """With names such as 007 as they were written."""
    if not (padded := {int(each): each for each in labels if _PADDED.fullmatch(each)}):
        return nodes
    numbers = range(nodes.N) if nodes.names is None else nodes.names.tolist()
    return nodes._replace(names=np.array([padded.get(k, str(k)) for k in numbers]))


def _refuse_stray_words(labels: list[str]) -> None:
    odd = []
    for label in labels:
        if not is_number(label.replace("_", "")) or "," in label:
            odd.append(label)
            if len(odd) > len(labels) / 10:
                return
    if odd:
        raise InvalidNode(
            odd[0], "The other nodes are numbers, so mend it, or give all nodes names"
        )


def _warn_of_remnants(labels: list[str], options: Options) -> None:
    text = "\0".join(["", *labels, ""])
    for pattern, words in _REMNANTS.items():
        if found := re.search(pattern, text):
            options.warnings.append(f"The node {found[1]!r:.40} {words}")


def numbered(a: Array, b: Array, options: Options, N: int | None = None) -> Nodes:
    """From two columns of names, as a table gives them. Named nodes are numbered as they come."""
    if a.dtype.kind == b.dtype.kind == "i":
        least, most = int(min(a.min(), b.min())), int(max(a.max(), b.max()))
        if least >= 0 and most < _EXACT:
            return _counted(a, b, least, most, N)
    codes, labels = encoded(a, b)
    for label in sorted(NO_NAME.intersection(labels)):
        raise InvalidNode(label, "Give each edge two nodes, and rename a node that is called so")
    _warn_of_remnants(labels, options)
    if (values := _values(codes, labels, options)) is not None:
        least, most = int(values.min()), int(values.max())
        return _spelt(_counted(values[codes[0]], values[codes[1]], least, most, N), labels)
    _refuse_stray_words(labels)
    _warn_of_twins(labels, options)
    return Nodes((codes[0], codes[1]), len(labels), np.array(labels), "named nodes")
