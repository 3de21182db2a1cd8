"""Reactions: their part of the drift, and their chemical Langevin noise."""

import functools
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping

from pydantic import Field

from ..base import InputError
from ..base.validation import Part
from ..formula.arithmetic import Value
from ..formula.hoisting import Shared
from ..formula.printing import as_text
from ..formula.tracing import Symbol, Tracer
from .scope import GLOBAL_TIME, LIGHT, Scope

_MOST_TOLD = 3  # laws that a warning writes out


class Reaction(Part):
    """Its rate is the definition of its name. Each variable moves by its change times that."""

    changes: dict[str, str]
    reversible: bool = False
    # Whether SBML's default made it reversible. That changes no number, so it is not stored.
    by_default: bool = Field(default=False, exclude=True)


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


def _split(rate: Symbol, fixed: Shared) -> Callable[[Callable[..., Value]], Value] | None:
    """If just one factor of the rate is a difference that variables move: the rate, with any
    function of that difference's two sides in its place."""
    sign, above, below = _factors(rate)
    split = [k for k, part in enumerate(above) if not fixed(part) and all(_terms(part))]
    if len(split) != 1:
        return None
    sides = [functools.reduce(operator.add, side) for side in _terms(above.pop(*split))]
    return lambda joined: math.prod(above, start=joined(sign, *sides)) / math.prod(below)


def _splits(
    names: Collection[str],
    variables: Collection[str],
    parameters: Collection[str],
    definitions: Mapping[str, str],
) -> tuple[Tracer, dict[str, Callable[[Callable[..., Value]], Value]]]:
    tracer, others = Tracer(), [LIGHT, *parameters]
    own, fixed = tracer.inputs(variables), tracer.inputs(others)
    scope = Scope(own, fixed, definitions, tracer.input(GLOBAL_TIME))
    shared = Shared(tracer, {*others, GLOBAL_TIME})
    rates = scope.values({f"reactions: {name}": name for name in names})
    found = {k: _split(tracer.number(v), shared) for k, v in zip(names, rates, strict=True)}
    if refused := [name for name, value in found.items() if value is None]:
        raise InputError(
            f"Noise needs the forward and the backward rate of a reversible reaction, and the law "
            f"of {', '.join(refused):.300} is no difference of two rates. If such a reaction runs "
            f"one way only, say so in a model file with `base` and [reactions] {refused[0]} = "
            "{ reversible = false }. Otherwise give it a `rate` there, as forward - backward"
        )
    return tracer, {name: split for name, split in found.items() if split}


def traffic_of(
    reactions: Mapping[str, Reaction],
    variables: Collection[str],
    parameters: Collection[str],
    definitions: Mapping[str, str],
) -> dict[str, str]:
    """How often each reaction fires in either direction, as the definition traffic.NAME."""
    names = [name for name, each in reactions.items() if each.reversible and each.changes]
    tracer, splits = _splits(names, variables, parameters, definitions)
    sums = [split(lambda _, plus, minus: abs(plus) + abs(minus)) for split in splits.values()]
    texts, parts = as_text(tracer.graph(sums), "part.n") if sums else ([], {})
    both = dict(zip(names, texts, strict=True))
    return parts | {f"traffic.{name}": f"abs({both.get(name, name)})" for name in reactions}


def assumed_splits(
    reactions: Mapping[str, Reaction],
    variables: Collection[str],
    parameters: Collection[str],
    definitions: Mapping[str, str],
) -> list[str]:
    """A warning, if laws were split into two rates on the strength of SBML's default alone."""
    names = [k for k, each in reactions.items() if each.by_default and each.changes]
    if not names:
        return []
    tracer, splits = _splits(names, variables, parameters, definitions)

    def side(name: str, direction: int) -> str:
        rate = splits[name](lambda sign, plus, minus: plus if sign == direction else minus)
        (text,), parts = as_text(tracer.graph([rate]), "part.n")
        return re.sub(r"part\.n\d+", "(…)", text) if parts else text

    told = [f"{k} as {side(k, 1)} forward and {side(k, -1)} backward" for k in names[:_MOST_TOLD]]
    rest = f"; and likewise {', '.join(names[_MOST_TOLD:]):.300}" * (len(names) > _MOST_TOLD)
    return [
        "Where an SBML file does not say whether a reaction is reversible, the default is yes. So "
        f"the noise counts {'; '.join(told)}{rest}. That is too much noise for a reaction that "
        "runs one way and slows as it fills a pool. Say which it is in a model file with `base`, "
        f"as in [reactions] {names[0]} = {{ reversible = false }}, or true."
    ]
