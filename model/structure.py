"""The parts of a problem that come in lists: populations, parameter changes and light shifts."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from ..base import InputError, parsing
from ..base.validation import NonNegative, Part, Positive, Real
from .variables import any_number, read_each


def assignments(value: Any, example: str) -> list[tuple[str, Any]]:
    """From a mapping, or from texts such as a=1 or a=1,b=2."""
    if isinstance(value, Mapping):
        return [(str(name), entry) for name, entry in value.items()]
    found = []
    for entry in as_list(value):
        if isinstance(entry, tuple) and len(entry) == 2:
            found.append((str(entry[0]), entry[1]))
        else:
            parts = _NEXT_NAME.split(entry) if isinstance(entry, str) else [str(entry)]
            found += [parsing.assignment(part, example) for part in parts]
    return found


def pairs(value: Any) -> tuple[tuple[str, float], ...]:
    """Named numbers. A model's own may have any size."""
    return tuple(sorted(read_each(assignments(value, "a=0.7"), any_number).items()))


Values = Annotated[tuple[tuple[str, float], ...], BeforeValidator(pairs), PlainSerializer(dict)]


class Population(Part):
    """A share of the neurons, with the parameters in which it differs from the problem."""

    name: str
    size: Positive = 1.0
    values: Values = ()


class Change(Part):
    """New parameter values from a time on, for one population or for all."""

    at: NonNegative
    population: str | None = None
    values: Values


class Shift(Part):
    """From a time on, the light comes so many hours earlier, as after a flight east."""

    at: NonNegative
    by: Real


_NEXT_NAME = re.compile(r",(?=\s*[^\W\d][\w.]*\s*=)")


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def gathered(kind: type[Part], entry: Any) -> Any:
    """Users write parameters beside the entry's own keys; they are kept under `values`."""
    if not isinstance(entry, Mapping) or "values" in entry:
        return entry
    own = {key: entry[key] for key in entry if key in kind.model_fields}
    return {**own, "values": {key: entry[key] for key in entry if key not in own}}


def populations(value: Any) -> list[Any]:
    return [gathered(Population, entry) for entry in as_list(value)]


def changes(value: Any) -> list[Any]:
    return [gathered(Change, _change(e) if isinstance(e, str) else e) for e in as_list(value)]


def _change(text: str) -> dict[str, Any]:
    at, colon, rest = text.partition(":")
    if not colon:
        raise InputError(f"{text!r} is not AT:NAME=X, as in 100:K=0")
    return {"at": at} | targeted(rest, "100:K=0")


def targeted(text: Any, example: str) -> dict[str, Any]:
    """The population and the values, from a text such as core.K=0 or a=1,b=2."""
    each = [(*target.rpartition(".")[::2], value) for target, value in assignments(text, example)]
    if len({population for population, _, _ in each}) != 1:
        raise InputError(f"{text!r:.60} needs values for one population, as in {example}")
    return {"population": each[0][0] or None, "values": {name: value for _, name, value in each}}


def shifts(value: Any) -> list[Any]:
    return [_shift(entry) if isinstance(entry, str) else entry for entry in as_list(value)]


def _shift(text: str) -> dict[str, str]:
    if text.count(":") != 1:
        raise InputError(f"{text!r} is not AT:HOURS, as in 240:6")
    return dict(zip(("at", "by"), text.split(":"), strict=True))
