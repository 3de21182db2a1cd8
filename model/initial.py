"""Starts and parameters that are formulas, which follow the other parameters and starts."""

from collections.abc import Mapping
from typing import Any

from ..base import unknown
from ..base.validation import reading
from .reactions import rates_of
from .scope import AT_THE_CENTRE, LIGHT, Scope, check_formula, reach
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
    """The variables and parameters of a model's settings, with the numbers that `initial` and
    `derived` give them."""
    initial, derived, variables = settings["initial"], settings["derived"], settings["variables"]
    with reading("parameters"):
        parameters = {LIGHT: 0.0} | constants(settings["parameters"])
    own = settings["define"] | rates_of(settings["drift"], settings["reactions"]) | derived
    definitions, values = at_the_start(initial, variables, own), dict[str, float]()
    for label, table in (("derived", derived), ("initial", initial)):
        if not table:
            continue
        with reading(label):
            for name in table.keys() - variables.keys() - derived.keys():
                raise unknown("variable", name, variables)
            for name in sorted(reach(table, definitions) & definitions.keys()):
                with reading(name):
                    check_formula(definitions[name], {*definitions, *parameters}, parameters)
            scope = Scope({}, parameters, definitions, 0.0, **AT_THE_CENTRE)
            values |= zip(table, map(float, scope.values({k: k for k in table})), strict=True)
    return {
        "variables": {
            k: v | {"start": values[k]} if k in initial else v for k, v in variables.items()
        },
        "parameters": settings["parameters"] | {name: values[name] for name in derived},
    }
