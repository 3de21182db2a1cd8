"""Starts that are formulas, which follow the parameters and the other starts."""

from collections.abc import Mapping
from typing import Any

from ..base.errors import unknown
from ..base.validation import reading
from .reactions import rates_of
from .scope import LIGHT, Scope, check_formula, reach
from .variables import UNIFORM, Variable, constants


def at_the_start(
    initial: Mapping[str, str], variables: Mapping[str, Any], definitions: Mapping[str, str]
) -> dict[str, str]:
    """The definitions that hold at time 0, with each variable among them."""

    def centre(entry: Any) -> str:
        start = dict(entry).get("start", 0.0)
        return repr(Variable(**dict(entry)).centre) if start == UNIFORM else str(start)

    starts = {name: initial.get(name) or centre(entry) for name, entry in variables.items()}
    return {**definitions, **starts} | {f"start.{name}": name for name in variables}


def started(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The variables of a model's settings, with the starts that `initial` gives them."""
    initial, variables = settings["initial"], settings["variables"]
    with reading("parameters"):
        parameters = {LIGHT: 0.0} | constants(settings["parameters"])
    own = settings["define"] | rates_of(settings["drift"], settings["reactions"])
    with reading("initial"):
        for name in initial.keys() - variables.keys():
            raise unknown("variable", name, variables)
        definitions = at_the_start(initial, variables, own)
        for name in sorted(reach(initial, definitions) & definitions.keys()):
            with reading(name):
                check_formula(definitions[name], {*definitions, *parameters}, parameters)
        scope = Scope({}, parameters, definitions, 0.0, mean=lambda value: value)
        starts = dict(zip(initial, scope.values({name: name for name in initial}), strict=True))
    return {k: v | {"start": float(starts[k])} if k in starts else v for k, v in variables.items()}
