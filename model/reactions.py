"""Reactions: their part of the drift, and their chemical Langevin noise."""

import functools
import math
import operator
from collections.abc import Collection, Mapping

from ..base.errors import InputError
from ..base.validation import Part
from ..formula.arithmetic import Value
from ..formula.hoisting import Shared
from ..formula.printing import as_text
from ..formula.tracing import Recorder, Symbol
from .scope import GLOBAL_TIME, LIGHT, Scope


class Reaction(Part):
    """Its rate is the definition of its name. Each variable moves by its change times that."""

    changes: dict[str, str]
    reversible: bool = False


def rates_of(drift: Mapping[str, str], reactions: Mapping[str, Reaction]) -> dict[str, str]:
    """Each variable's whole drift, as the definition rate.NAME."""
    terms = {name: [text] for name, text in drift.items()}
    for name, reaction in reactions.items():
        for variable, change in reaction.changes.items():
            terms.setdefault(variable, []).append(f"({change}) * {name}")
    return {
        f"rate.{name}": " + ".join([f"({first})", *rest]) if rest else first
        for name, (first, *rest) in terms.items()
    }


def _factors(value: Symbol) -> tuple[int, list[Symbol], list[Symbol]]:
    """The sign of a product, and what stands above and below its line."""
    sign, found, waiting = 1, (list[Symbol](), list[Symbol]()), [(value, False)]
    while waiting and len(waiting) + len(found[0]) + len(found[1]) < 100:
        part, below = waiting.pop()
        if part.op in ("mul", "truediv"):
            waiting += zip(part.args, (below, below ^ (part.op == "truediv")), strict=True)
        elif part.op == "neg" or (part.constant or 0) < 0:
            sign = -sign
            waiting.append((part.args[0] if part.args else -part, below))
        else:
            found[below].append(part)
    for part, below in waiting:
        found[below].append(part)
    return sign, *found


def _terms(value: Symbol) -> tuple[list[Symbol], list[Symbol]]:
    """What a sum adds and what it takes away, each without its sign."""
    found, waiting = (list[Symbol](), list[Symbol]()), [(value, False)]
    while waiting:
        part, taken = waiting.pop()
        if part.op in ("add", "sub") and len(found[0]) + len(found[1]) < 100:
            waiting += zip(part.args, (taken, taken ^ (part.op == "sub")), strict=True)
        elif part.op == "neg":
            waiting.append((part.args[0], not taken))
        else:
            negative = _factors(part)[0] < 0
            found[taken ^ negative].append(-part if negative else part)
    return found


def _both_ways(rate: Symbol, fixed: Shared) -> Value:
    """Forward plus backward, if just one factor of the rate is a difference that variables move."""
    _, above, below = _factors(rate)
    split = [k for k, part in enumerate(above) if not fixed(part) and all(_terms(part))]
    if len(split) != 1:
        return None
    forward, backward = (functools.reduce(operator.add, side) for side in _terms(above.pop(*split)))
    return math.prod(above, start=abs(forward) + abs(backward)) / math.prod(below)


def traffic_of(
    reactions: Mapping[str, Reaction],
    variables: Collection[str],
    parameters: Collection[str],
    definitions: Mapping[str, str],
) -> dict[str, str]:
    """How often each reaction fires in either direction, as the definition traffic.NAME."""
    recorder, others = Recorder(), [LIGHT, *parameters]
    own, fixed = ({name: recorder.input(name) for name in names} for names in (variables, others))
    scope = Scope(own, fixed, definitions, recorder.input(GLOBAL_TIME))
    shared, found = Shared(recorder, {*others, GLOBAL_TIME}), dict[str, Value]()
    for name, reaction in reactions.items():
        if reaction.reversible and reaction.changes:
            (rate,) = scope.values({f"reactions: {name}": name})
            found[name] = _both_ways(recorder.number(rate), shared)
    if refused := [name for name, value in found.items() if value is None]:
        raise InputError(
            f"Noise needs the forward and the backward rate of a reversible reaction, and the law "
            f"of {', '.join(refused):.300} is no difference of two rates. If such a reaction runs "
            f"one way only, say so in a model file with `base` and [reactions] {refused[0]} = "
            "{ reversible = false }. Otherwise give it a `rate` there, as forward - backward"
        )
    texts, parts = as_text(recorder.graph([*found.values()]), "part.n") if found else ([], {})
    both = dict(zip(found, texts, strict=True))
    return parts | {f"traffic.{name}": f"abs({both.get(name, name)})" for name in reactions}
