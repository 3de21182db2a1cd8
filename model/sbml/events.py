"""The events of an SBML model, in the terms of its translation."""

from typing import TYPE_CHECKING, Any, NamedTuple

import libsbml

from ...base import InputError
from ...formula.arithmetic import Value
from ..events import AT_TRIGGER

if TYPE_CHECKING:
    from .translation import Translation


class TranslatedEvent(NamedTuple):
    formulas: dict[str, Value]  # when, and any delay and priority
    values: dict[str, Value]
    rules: dict[str, Any]


def _has_math(part: Any) -> bool:
    return part is not None and bool(part.isSetMath())


def _assignments(event: Any) -> list[Any]:
    """None for an event without a trigger, which never fires."""
    every = event.getListOfEventAssignments() if _has_math(event.getTrigger()) else ()
    return [*filter(_has_math, every)]


def targets_of(model: Any) -> set[str]:
    return {each.getVariable() for event in model.getListOfEvents() for each in _assignments(event)}


def _ids_in(node: Any) -> set[str]:
    found, waiting = set[str](), [node]
    while waiting:
        found |= (
            {each.getName()} if (each := waiting.pop()).getType() == libsbml.AST_NAME else set()
        )
        waiting += map(each.getChild, range(each.getNumChildren()))
    return found


def plain_targets(read: "Translation") -> set[str]:
    """Those that can stay parameters, since no start and no compartment's size is computed from
    them. All others become variables."""
    formulas = read.assigned | read.begun
    formulas |= {
        key: law.getKineticLaw().getMath()
        for key, law in read.laws.items()
        if _has_math(law.getKineticLaw())
    }
    waiting, found = (
        {*read.begun, *(each.getId() for each in read.model.getListOfCompartments())},
        set[str](),
    )
    while waiting:
        found.add(key := waiting.pop())
        waiting |= _ids_in(formulas[key]) - found if key in formulas else set()
    return {each.getId() for each in read.model.getListOfParameters()} - found


def _values(read: "Translation", event: Any, label: str) -> dict[str, Value]:
    """A species that is followed as its amount gets that. One whose concentration has a rate rule
    keeps its amount when its compartment gets a new size."""
    given = {}
    for each in _assignments(event):
        if (key := each.getVariable()) not in read.species | read.others or key in read.assigned:
            raise InputError(f"{label} sets {key}, which is no free quantity of the file")
        given[key] = read.formula(label, each.getMath())
    found = {}
    for key, value in given.items():
        amount = read.amounts.get(key)
        found[amount or read.names[key]] = value * read.size(key) if amount else value
    for key in read.species.keys() & read.rated.keys() - given.keys():
        new, size = given.get(read.species[key].getCompartment()), read.size(key)
        if new is not None and size is not None:
            found[read.names[key]] = read.named(key) * size / new
    return found


def events_of(read: "Translation") -> dict[str, TranslatedEvent]:
    found = dict[str, TranslatedEvent]()
    for number, event in enumerate(read.model.getListOfEvents(), 1):
        name = event.getId() or read.fresh(f"event{number}")
        if not (values := _values(read, event, label := f"the event {name}")):
            continue
        trigger, is_new = event.getTrigger(), read.model.getLevel() > 2
        parts = {"when": trigger, "delay": event.getDelay(), "priority": event.getPriority()}
        formulas = {k: read.formula(label, v.getMath()) for k, v in parts.items() if _has_math(v)}
        rules = {
            "persistent": not is_new or trigger.getPersistent(),
            "at_start": is_new and not trigger.getInitialValue(),
        }
        at_trigger = event.getUseValuesFromTriggerTime()
        found[name] = TranslatedEvent(
            formulas, values, rules | {"values_at": AT_TRIGGER} if at_trigger else rules
        )
    return found
