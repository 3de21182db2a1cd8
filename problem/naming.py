"""The names by which a user may mean a quantity of a model: its own, its label, or that of a
constant which the model computes from others."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..base import InputError, flag, unknown
from ..base.validation import Part, reading
from ..model import structure
from ..model.model import Model
from ..model.pulses import pulses_of
from ..model.scope import LIGHT


def named(model: object, name: str) -> str:
    """The name that a label stands for. Anything else stays as it is."""
    if not isinstance(model, Model) or name in model.names or name == LIGHT:
        return name
    found = [key for key, label in model.labels.items() if label.strip() == name.strip()]
    found = [key for key in found if key in model.names]
    if len(found) > 1:
        both = " and ".join(found)
        raise InputError(f"{name!r:.60} is the label of {both:.200}. Give one of those")
    return found[0] if found else name


def is_constant(model: Model, name: str) -> bool:
    """Whether it is a definition that reads only parameters."""
    return name in model.define and not model.moving_in(name)


def misnamed(model: Model, what: str, name: str, known: Collection[str]) -> InputError:
    """The error for a name that is not among the known, which may be another kind of quantity."""
    if name in model.variables:
        return InputError(f"{name} is a variable, not a {what}. --start sets where it starts")
    if name in model.parameters or is_constant(model, name):
        return InputError(f"{name} is a constant, not a {what}. --param sets it")
    if name in model.define:
        formula = model.define[name]
        return InputError(f"{name} is no {what}: it is always {formula:.100}. Set what that reads")
    return unknown(what, name, known)


def with_constants(model: Model, names: Iterable[str]) -> Model:
    """With the constant definitions among these names as parameters, which follow their formulas
    until they are given a value."""
    derived = {name: model.define[name] for name in names if is_constant(model, name)}
    return model.replace(derived=derived) if derived else model


def with_tau(model: Model, names: Collection[str]) -> Model:
    """With a parameter tau for its period, if that is among these names and the model has none. The
    period is 0 until a command has measured it."""
    if "tau" not in names or "tau" in model.names or named(model, "tau") != "tau":
        return model
    if model.time_scale:
        raise InputError(f"{model.name} has no tau, since {model.time_scale} sets its time scale")
    return model.replace(parameters={"tau": 0}, time_scale="tau", period=0)


def _by_name(model: Model, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    spellings, found = dict[str, str](), {}
    for given, value in pairs:
        if (other := spellings.setdefault(name := named(model, given), given)) != given:
            raise InputError(f"{other!r:.60} and {given!r:.60} are the same quantity. Give one")
        found[name] = value
    return found


def _renamed(model: Model, entry: Any) -> Any:
    if not isinstance(entry, Mapping | Part):
        return entry  # it is refused later
    own = dict(entry)
    values = structure.assignments(own.get("values", ()), "a=0.7")
    if (
        len(values) == 1
        and (dotted := f"{own.get('population')}.{values[0][0]}") in model.labels.values()
    ):
        own["population"], values = None, [(dotted, values[0][1])]  # the point is part of a label
    return own | {"values": _by_name(model, values)}


def resolved(model: Model, given: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """A model that has all the parameters which a problem's settings name, and those settings with
    names in place of labels."""
    settings, names = dict(given), list[str]()
    for key in ("parameters", "spread", "start", "per_run"):
        if settings.get(key) is not None:
            with reading(flag(key)):
                pairs = structure.assignments(settings[key], "a=0.7")
                settings[key] = _by_name(model, pairs)
            names += settings[key] if key != "start" else ()
    lists = {
        "populations": structure.populations,
        "changes": structure.changes,
        "pulses": pulses_of,
    }
    for key, entries in lists.items():
        if settings.get(key):
            with reading(flag(key)):
                settings[key] = [_renamed(model, entry) for entry in entries(settings[key])]
            names += [k for each in settings[key] if isinstance(each, dict) for k in each["values"]]
    if tables := settings.get("inputs"):
        own = (named(model, each.name) for each in tables)
        pairs = list(zip(own, tables, strict=True))
        settings["inputs"] = [each if k == each.name else each.replace(name=k) for k, each in pairs]
        names += dict(pairs)
    return with_constants(with_tau(model, names), names), settings
