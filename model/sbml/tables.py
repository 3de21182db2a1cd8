"""A translated SBML model, printed as the tables of a `Model`."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...base import InputError
from ...data import units
from ...formula.arithmetic import Value
from ...formula.printing import as_text
from .translation import Translation, number_of


def _time_unit(model: Any) -> dict[str, str]:
    """Level 2 counts in seconds unless told otherwise, but clocks that say nothing mean hours."""
    name = model.getTimeUnits() if model.getLevel() > 2 else "time"
    if (definition := model.getUnitDefinition(name)) is None:
        return {"second": {"time_unit": "s"}, "dimensionless": {"time_unit": ""}}.get(name, {})
    parts = list(definition.getListOfUnits())
    if sum(unit.getExponentAsDouble() for unit in parts if unit.isSecond()) != 1:
        return {"time_unit": ""}
    sizes = ((u.getMultiplier() * 10.0 ** u.getScale()) ** u.getExponentAsDouble() for u in parts)
    return {"time_unit": units.of_seconds(math.prod(sizes))}


def _prefixes(names: Iterable[str]) -> set[str]:
    """Each way in which one of the names begins and ends with an underscore."""
    hidden = (name for name in names if name.startswith("_"))
    return {name[: k + 1] for name in hidden for k, letter in enumerate(name) if letter == "_"}


class SettingsWriter:
    def __init__(self, read: Translation) -> None:
        self.read, self._parts = read, dict[str, str]()
        self._prefixes = _prefixes(read.taken)

    def _text(self, name: str, value: Value) -> str:
        """Its long parts become definitions."""
        read = self.read
        graph = read.tracer.graph([value])
        constant = {k for k in graph.inputs() if k.startswith("rate.") and k[5:] not in read.drift}
        for rate in constant:
            if read.varies(read.tracer.input(rate[5:])):
                raise InputError(
                    f"rateOf({rate[5:]}) is not supported: a rule assigns it, or its compartment"
                )
        if constant:
            zeros = dict.fromkeys(constant, read.tracer.number(0.0))
            graph = read.tracer.graph(graph.evaluate(read.tracer.inputs(graph.inputs()) | zeros))
        prefix = f"_{name}_"
        while prefix in self._prefixes:
            prefix += "_"
        (text,), parts = as_text(graph, prefix)
        read.taken |= {*parts}
        self._prefixes |= _prefixes(parts)
        self._parts |= parts
        return text

    def _volume(self) -> str:
        """The largest compartment in which reactions change a concentration."""
        read = self.read
        changed = {name for changes in read.changes.values() for name in changes}
        sizes = {
            read.species[key].getCompartment()
            for key in read.species
            if {read.names[key], read.amounts.get(key)} & changed and read.size(key) is not None
        }
        largest = max(sorted(sizes), key=lambda key: number_of(read.items[key]) or 0, default=None)
        return self._text("volume", read.at_0(read.named(largest))) if largest else "1"

    def settings(self, reversible_by_default: Collection[str]) -> dict[str, Any]:
        read = self.read

        def texts(table: Mapping[str, Value]) -> dict[str, str]:
            return {name: self._text(name, value) for name, value in table.items()}

        numbers = {k: read.tracer.number(v).constant for k, v in read.initial.items()}
        shown = [read.names[key] for key in read.species | read.others]
        variables = [name for name in dict.fromkeys([*shown, *read.drift]) if name in read.drift]
        seen = {*read.species, *read.targets}
        settings: dict[str, Any] = {
            "variables": {name: numbers[name] or 0.0 for name in variables},
            "initial": texts({k: v for k, v in read.initial.items() if numbers[k] is None}),
            "parameters": read.parameters,
            "derived": texts(read.derived),
            "compartments": texts(read.compartments()),
            "drift": texts(read.drift),
            "reactions": {
                read.names[key]: {
                    "changes": texts(read.changes[read.names[key]]),
                    "reversible": law.getReversible(),
                    "by_default": key in reversible_by_default,
                }
                for key, law in read.laws.items()
            },
            "volume": self._volume(),
            "observe": [
                name
                for name, key in zip(shown, read.species | read.others, strict=True)
                if name in read.define or (key in seen and name in read.parameters)
            ],
            "events": {
                name: {key: self._text("event", value) for key, value in event.formulas.items()}
                | {"set": texts(event.values), **event.rules}
                for name, event in read.events.items()
            },
            "labels": {
                read.names[key]: item.getName()
                for key, item in read.items.items()
                if item.getName() not in ("", key)
            },
        }
        settings["define"] = texts(read.define) | self._parts  # last, when all parts are known
        if title := read.model.getName() or read.model.getId():
            settings["name"] = title
        return settings | _time_unit(read.model)
