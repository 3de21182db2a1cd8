"""Put the settings of a problem that belong to its `Model` into that model."""

import math
from collections.abc import Iterable
from typing import Any

from ..base import InputError, defaults, flag, parsing, unknown, warn
from ..base.validation import reading
from ..data import units
from ..model import structure
from ..model.entries import SYSTEM_SIZE
from ..model.model import Model
from ..model.scope import LIGHT
from ..model.variables import constant
from . import naming
from .spreads import stored_spreads

NAMED = ("alpha", "hill", "K", "D", "Dy", "Dz", "tau", "A", "Kd", "saturation")
LISTED = ("box", "direction", "init_mean", "init_var")
OF_THE_PAPER = (*NAMED, *LISTED, "tau_spread")


def wall_ends(value: Any, count: int) -> tuple[float, ...]:
    """Both walls of so many variables, or none at all."""
    if isinstance(value, list | tuple):
        value = [end for entry in value for end in parsing.items(entry)]
    if str(value).strip().lower() in ("none", "[]"):
        return ()
    ends = parsing.numbers(value, *dict.fromkeys((2, 2 * count)))
    return ends * (2 * count // len(ends))


def one_each(value: object, count: int) -> tuple[float, ...]:
    found = parsing.numbers(value, *dict.fromkeys((1, count)))
    return found * (count // len(found))


def starts(value: Any, names: list[str], model: Model | None = None) -> dict[str, Any]:
    with reading("--start"):
        found = dict(structure.assignments(value, "x=0.5"))
        for name in found:
            if name not in names:
                error = naming.misnamed(model, "variable", name, names) if model else None
                raise error or unknown("variable", name, names)
    return found


def _listed(model: Model, key: str, value: Any) -> list[dict[str, Any]]:
    """For each variable, the settings that a list of numbers gives it."""
    names = list(model.variables)
    if key == "box":
        ends = wall_ends(value, len(names)) or (None,) * 2 * len(names)
        return [
            {} if variable.period else {"min": low, "max": high}
            for variable, low, high in zip(
                model.variables.values(), ends[::2], ends[1::2], strict=True
            )
        ]
    if key == "direction":
        normal, *slides = parsing.numbers(value, len(names))
        if not normal > 0:
            raise InputError("its first number must be positive")
        slide = {name: s / normal for name, s in zip(names[1:], slides, strict=True) if s}
        return [{"direction": slide}] + [{}] * len(slides)
    numbers = one_each(value, len(names))
    if key == "init_var" and min(numbers) < 0:
        raise InputError("a variance must be 0 or more")
    return [{"start": v} if key == "init_mean" else {"sd": math.sqrt(v)} for v in numbers]


def warn_of_no_effect(setting: str, reason: str) -> None:
    # Given an instance, a filter matches the words that are shown, and not those written here.
    warn(f"{setting} has no effect, since {reason}.")


def warn_of_unused(model: str, names: Iterable[str]) -> None:
    for name in names:
        warn_of_no_effect(f"Setting {name}", f"no formula of {model} reads it")


def check_size(model: Model, name: str, value: float) -> None:
    if value <= 0 and name == model.time_scale and model.period is not None:
        raise InputError(f"{name} is the period, so it must be above 0")
    if value <= 0 and name in model.compartments.values():
        raise InputError(f"{name} is the size of a compartment, so {value:g} is too small")


def _parameters(model: Model, settings: dict[str, Any]) -> dict[str, float]:
    found = {}
    with reading("--param"):
        for name, value in structure.assignments(settings.pop("parameters", ()), "a=0.7"):
            if name not in model.parameters:
                raise naming.misnamed(model, "parameter", name, model.parameters)
            with reading(name):
                found[name] = constant(value)
            check_size(model, name, found[name])
    for name in (*NAMED, *[LIGHT] * (LIGHT in model.names)):
        if (value := settings.pop(name, None)) is None or (name == LIGHT and not value):
            continue
        with reading(flag(name)):
            if name not in model.parameters:
                raise InputError(
                    f"{model.name} has no parameter {name}. It has "
                    f"{', '.join(model.parameters) or 'none'}, which --param sets"
                )
            found[name] = constant(value)
            check_size(model, name, found[name])
    return found


def absorbed(model: Model, given: dict[str, Any]) -> dict[str, Any]:
    """The settings of a problem, with a model that has taken in all that concerns it."""
    names = [name for name in NAMED if given.get(name) is not None]
    model = naming.with_tau(model, [*names, *["tau"] * (given.get("tau_spread") is not None)])
    model = naming.with_constants(model, names)
    model, settings = naming.resolved(model, given)
    variables = {name: dict[str, Any]() for name in model.variables}
    for key in LISTED:
        if (value := settings.pop(key, None)) is not None:
            with reading(flag(key)):
                for own, more in zip(variables.values(), _listed(model, key, value), strict=True):
                    own |= more
    for name, value in starts(settings.pop("start", ()), list(variables), model).items():
        variables[name] |= {"start": value} | ({"sd": 0} if str(value) == "uniform" else {})
    parameters = _parameters(model, settings)
    new = [name for name, value in parameters.items() if value != model.parameters[name]]
    if any(variables.values()) or new or parameters.keys() & model.derived.keys():
        model = model.replace(variables=variables, parameters=parameters)
    warn_of_unused(model.name, [name for name in new if name not in model.in_use])
    if (size := settings.pop(SYSTEM_SIZE, None)) is not None:
        with reading(flag(SYSTEM_SIZE)):
            model = model.replace(system_size=size)
    if (spread := settings.pop("tau_spread", None)) is not None:
        with reading("--spread"):
            settings["spread"] = dict(stored_spreads(settings.get("spread", ()))) | {"tau": spread}
    if per_hour := units.per_hour(model.time_unit):
        settings.setdefault("light_period", defaults.Problem.light_period * per_hour)
    return settings | {"model": model, "parameters": model.parameters}
