"""What the names in a model's formulas stand for."""

import graphlib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from ..base import InputError, unknown
from ..base.validation import reading
from ..formula.arithmetic import Value
from ..formula.expressions import KEYWORDS, NAME, inputs_of, names_in, parse
from ..formula.graph import Graph
from ..formula.tracing import Untraceable

TIME, LIGHT = "t", "light"
BUILT_IN = (TIME, LIGHT, "pi")  # a model's own names come first
GLOBAL_TIME = "global.t"  # for a model that has a t of its own


def _no_delay(_value: Value, _lag: Value) -> Value:
    raise InputError("reads a delay, which a start or a derived parameter cannot. Take it out")


# What the operations on several cells and times mean for the centre of the starts.
AT_THE_CENTRE: dict[str, Callable[..., Value]] = {
    "mean": lambda value: value,
    "other": lambda value: value,
    "delay": _no_delay,
}


def check_names(tables: Mapping[str, Collection[str]]) -> None:
    """Each must be a plain name, and be in one table alone."""
    homes: dict[str, str] = {}
    for label, names in tables.items():
        for name in names:
            if not (re.fullmatch(NAME, name) and name.isidentifier()) or name in KEYWORDS:
                raise InputError(
                    f"{label}: {name!r:.60} cannot be a name. Use letters, digits and _, start "
                    "with a letter, and avoid and, or and not"
                )
            if homes.setdefault(name, label) != label:
                raise InputError(f"{name} is in {homes[name]} and in {label}. Rename one")


def twins(names: Collection[str]) -> list[tuple[str, str]]:
    """Pairs of names that differ only in which of the two μ of Unicode a keyboard gave."""
    spelt = {name: name.replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}") for name in names}
    return [(name, greek) for name, greek in spelt.items() if greek != name and greek in spelt]


def check_formula(text: str, known: Collection[str], parameters: Collection[str]) -> None:
    """`known` may have qualified names, which an error does not list."""
    parse(text)
    for name in names_in(text):
        qualified = name.startswith("p.") and name[2:] in parameters
        if not (name in known or name in (*BUILT_IN, GLOBAL_TIME) or qualified):
            plain = dict.fromkeys([*(k for k in known if "." not in k), *BUILT_IN])
            error = unknown("name", name, plain)
            meant = [part for part in re.split(r"[._]", name) if part in plain]
            if meant and re.search(r"other|neighbo|_j$", name):
                raise InputError(f"{error} In a mean, another cell's is other.{meant[0]}")
            raise error


def unused(name: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as it takes."""
    while name in taken or name in KEYWORDS:
        name += "_"
    return name


def ordered(formulas: Mapping[str, Graph]) -> list[str]:
    """Their names, so that each comes after those that it uses."""
    uses = {name: sorted(formulas.keys() & each.inputs()) for name, each in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as cycle:
        chain = " uses ".join(cycle.args[1][::-1])
        raise InputError(f"define: {chain:.300}. A definition cannot depend on itself") from None


def reach(texts: Iterable[str], definitions: Mapping[str, str]) -> set[str]:
    """Every name that these formulas read, directly or through definitions."""
    found, waiting = set[str](), list(texts)
    while waiting:
        fresh = inputs_of(waiting.pop()) - found
        found |= fresh
        waiting += [definitions[name] for name in fresh if name in definitions]
    return found


def reach_texts(texts: Iterable[str], definitions: Mapping[str, str]) -> list[str]:
    """These formulas, and those of the definitions that they read."""
    texts = [*texts]
    return texts + [
        definitions[name] for name in sorted(reach(texts, definitions) & {*definitions})
    ]


class Scope:
    """Evaluates formulas. `instead` replaces operations, as in `Graph.evaluate`."""

    def __init__(
        self,
        variables: Mapping[str, Value],
        parameters: Mapping[str, Value],
        definitions: Mapping[str, str],
        time: Value,
        **instead: Callable[..., Value],
    ) -> None:
        self._definitions, self._instead = definitions, instead
        self._order = ordered({name: parse(text) for name, text in definitions.items()})
        self._values = {TIME: time, GLOBAL_TIME: time, "pi": math.pi, **parameters, **variables}
        self._values |= {f"p.{name}": value for name, value in parameters.items()}
        for name in definitions:
            self._values.pop(name, None)

    def values(self, entries: Mapping[str, str]) -> list[Value]:
        """Of formulas, each under the label that an error would give it."""
        needed = reach(entries.values(), self._definitions)
        for name in self._order:
            if name in needed and name not in self._values:
                self._values[name] = self._value(f"define: {name}", self._definitions[name])
        return [self._value(label, text) for label, text in entries.items()]

    def _value(self, label: str, text: str) -> Value:
        with reading(label), np.errstate(all="ignore"):
            try:
                value = parse(text).evaluate(self._values, **self._instead)[0]
                if isinstance(value, float) and not math.isfinite(value):
                    raise Untraceable(f"it is {value}")
            except Untraceable as fault:
                raise InputError(
                    f"{fault}. Look for a division by zero, or a log or root out of range"
                ) from None
            return value
