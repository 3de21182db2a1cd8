"""Jumps in a cell's variables or parameters, at the moment when a condition turns true."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import model_serializer, model_validator

from ..base import InputError, unknown
from ..base.validation import Part, choice
from ..formula.expressions import parse
from ..formula.tracing import Tracer
from . import scope
from .scope import LIGHT, TIME, Scope

if TYPE_CHECKING:
    from .model import Model

EXAMPLE = 'wash = { when = "t >= 48", set = { drug = "0" } }'
AT_TRIGGER = "trigger"


class Event(Part):
    """It is triggered when `when` turns true, and fires a `delay` later. One that is not
    `persistent` is dropped if the condition turns false meanwhile.

    Of events that are due together, the one with the greatest `priority` fires first. `values_at`
    says when the new values are worked out. `at_start` says whether a condition that holds at time
    0 triggers it, which by default it does only if it has just turned true.
    """

    when: str
    set: dict[str, str]
    delay: str = ""
    priority: str = ""
    persistent: bool = True
    values_at: Annotated[str, choice(("firing", AT_TRIGGER))] = "firing"
    at_start: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.set:
            raise InputError(f"sets nothing. Write it as {EXAMPLE}")
        return self

    @model_serializer(mode="wrap")
    def _stored(self, handler: Any) -> Any:
        return {k: v for k, v in handler(self).items() if v != Event.model_fields[k].default}


def formulas_of(events: Mapping[str, Event]) -> dict[str, str]:
    """Under labels for errors: the conditions, the delays, the priorities, and the new values."""
    found = {f"events: {name}: when": f"where({each.when}, 1, 0)" for name, each in events.items()}
    found |= {
        f"events: {name}: {key}": getattr(event, key) or "0"
        for key in ("delay", "priority")
        for name, event in events.items()
    }
    return found | {
        f"events: {name}: set: {target}": text
        for name, event in events.items()
        for target, text in event.set.items()
    }


def check_events(model: "Model") -> None:
    settable = {**model.variables, **model.parameters}
    for name, event in model.events.items():
        for target in sorted(event.set.keys() - settable.keys()):
            if target in model.define or target == LIGHT:
                remedy = "Use --pulse" if target == LIGHT else "Set what its formula reads"
                raise InputError(f"events: {name}: {target} is no variable or parameter. {remedy}")
            raise InputError(
                f"events: {name}: {unknown('variable or parameter', target, settable)}"
            )
        for text in scope.reach_texts(formulas_of({name: event}).values(), model.definitions):
            operations = {node[0] for node in parse(text).nodes}
            if operations & {"mean", "other"}:
                raise InputError(
                    f"events: {name} reads a mean, which is not supported: an event belongs to one "
                    "cell. Let a variable follow the mean, and read that"
                )
            if "delay" in operations:
                raise InputError(
                    f"events: {name} reads delay(…), which is not supported. Let a variable follow "
                    "the delayed value, and read that"
                )
        _check_equalities(model, name, event)


def _check_equalities(model: "Model", name: str, event: Event) -> None:
    """A value that moves steadily equals another only for an instant, which steps would miss."""
    tracer = Tracer()
    own, parameters = tracer.inputs(model.variables), tracer.inputs([LIGHT, *model.parameters])
    evaluator = Scope(own, parameters, model.definitions, tracer.input(TIME))
    graph = tracer.graph(evaluator.values({f"events: {name}: when": event.when}))
    gliding, reads = list[set[str]](), list[set[str]]()
    for op, *args in graph.nodes:
        if op in ("input", "const"):
            reads.append({args[0]} & {TIME, *model.variables})
            gliding.append(reads[-1] - model.still)
            continue
        reads.append(set().union(*(reads[arg] for arg in args)))
        moving = set().union(*(gliding[arg] for arg in args))
        if op == "eq" and args[0] != args[1] and moving and reads[-1] != {TIME}:
            raise InputError(
                f"events: {name}: == holds only for an instant, since {min(moving)} moves all the "
                "time, and a step would miss it. Write >= or <="
            )
        gliding.append(set() if op in ("lt", "le", "eq", "floor") else moving)
