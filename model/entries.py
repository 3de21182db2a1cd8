"""From the ways in which a model may be written to its tables of text."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ..base import InputError, parsing, unknown
from ..base.validation import reading
from ..formula.expressions import parse
from .events import EXAMPLE, Event
from .initial import started
from .python_models import formulas_of
from .reactions import Reaction
from .scope import unused
from .variables import constant, described, table

TABLES = ("parameters", "define", "drift", "noise", "add", "initial", "derived", "compartments")
SYSTEM_SIZE = "system_size"
_REACTION = 'decay = { rate = "b * x", changes = { x = -1 } }'


def _text(entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    if isinstance(entry, bool | list | tuple | Mapping) or entry is None:
        raise InputError(f'{entry!r:.60} is no formula. Write one in quotes, as in "1 - x"')
    return repr(parsing.number(entry, math.inf))


class _FormulaReader:
    """Functions bring definitions of their own, which it collects."""

    def __init__(self, variables: list[str], others: list[str]) -> None:
        self.variables, self.others, self.definitions = variables, others, dict[str, str]()

    def _traced(self, function: Any, targets: list[str]) -> dict[str, str]:
        taken, prefix = [*self.variables, *self.others, *self.definitions], "_"
        while any(re.fullmatch(rf"{prefix}\d+", name) for name in taken):
            prefix = f"_{len(taken)}{prefix}"
        texts, own = formulas_of(function, targets, self.variables, self.others, prefix)
        self.definitions |= own
        return dict(zip(targets, texts, strict=True))

    def formula(self, name: str, entry: Any) -> str:
        with reading(name):
            return self._traced(entry, [name])[name] if callable(entry) else _text(entry)

    def entries(self, value: Any) -> dict[str, Any]:
        """A function or a list gives one for each variable, in order."""
        if callable(value):
            return self._traced(value, self.variables)
        listed = [value] if isinstance(value, str) else value
        if isinstance(listed, list | tuple) and len(listed) == len(self.variables):
            value = dict(zip(self.variables, listed, strict=True))
        return table(value, 'x = "1 - x"')

    def formulas(self, value: Any) -> dict[str, str]:
        return {name: self.formula(name, entry) for name, entry in self.entries(value).items()}

    def noise(self, value: Any) -> dict[str, Any]:
        """A shared channel is a table of variables. A variable's table of channels is the same."""
        found: dict[str, Any] = {}
        for name, entry in self.entries(value).items():
            if not isinstance(entry, Mapping):
                found[name] = self.formula(name, entry)
                continue
            with reading(name):
                for other, text in self.formulas(entry).items():
                    channel, variable = (other, name) if name in self.variables else (name, other)
                    if channel in self.variables or isinstance(found.get(channel), str):
                        raise InputError(f"the channel {channel} needs a name of its own")
                    found.setdefault(channel, {})[variable] = text
        return {name: entry for name, entry in found.items() if entry != "0"}

    def common_noise(self, value: Any) -> dict[str, Any]:
        """As `noise`. A variable may also have a list of formulas, with a channel for each."""
        found, entries = dict[str, Any](), self.entries(value)
        for name, entry in entries.items():
            if isinstance(entry, list | tuple):
                found[name] = tuple(self.formula(name, each) for each in entry)
        return found | self.noise({k: entry for k, entry in entries.items() if k not in found})


def merged(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a model: those of its base, if it has one, with the given ones over them."""
    variables, new = dict(base.get("variables", {})), described(given.get("variables", {}))
    for name, entry in new.items():
        variables[name] = variables.get(name, {}) | entry
    if not variables:
        raise InputError(
            "The model has no variables. Give some, as in [variables] x = { start = 1 }"
        )
    own: dict[str, Any] = {key: {} if given.get(key) is None else given[key] for key in TABLES}
    for key in ("parameters", "define"):
        with reading(key):
            own[key] = table(own[key], "K = 0.5" if key == "parameters" else 'F = "K * mean(x)"')
    with reading("reactions"):
        stated = table(given.get("reactions") or {}, _REACTION)
        stated = {name: table(entry, _REACTION) for name, entry in stated.items()}
    own["define"] |= {name: entry.pop("rate") for name, entry in stated.items() if "rate" in entry}
    with reading("derived"):
        pending = dict.fromkeys(table(own["derived"], 'k2 = "2 * k1"'), 0.0)
    revalued = {*own["parameters"], *own["define"], *variables}
    own["parameters"] = own["parameters"] | pending
    redefined = {*own["parameters"], *own["define"], *variables}
    kept = {
        key: {k: v for k, v in base.get(key, {}).items() if k in own[key] or k not in redefined}
        for key in ("parameters", "define")
    }
    others = [name for key in kept for name in kept[key] | own[key]]
    reader = _FormulaReader(list(variables), others)
    for key in TABLES[1:]:
        with reading(key):
            own[key] = reader.noise(own[key]) if key == "noise" else reader.formulas(own[key])
    with reading("common_noise"):
        common = reader.common_noise(given.get("common_noise") or {})
    with reading("reactions"):
        reactions = _reactions(reader, base.get("reactions", {}), stated, own["drift"])
    with reading("events"):
        events = _events(reader, base.get("events", {}), table(given.get("events") or {}, EXAMPLE))
    drift = {name: "0" for reaction in reactions.values() for name in reaction.changes}
    drift |= {name: "0" for event in events.values() for name in event.set if name in variables}
    drift |= base.get("drift", {}) | own["drift"]
    for name, term in own["add"].items():
        if name not in drift:
            raise InputError(f"add: {unknown('variable with a drift', name, drift)}")
        drift[name] = f"({drift[name]}) + ({term})"
    observed = [*base.get("observe", ()), *map(str, parsing.items(given.get("observe", ())))]
    moved = {k for k, entry in new.items() if "start" in entry}
    initial = {k: v for k, v in base.get("initial", {}).items() if k not in moved} | own["initial"]
    settings = {key: value for key, value in {**base, **given}.items() if key != "add"} | {
        "variables": variables,
        "parameters": kept["parameters"] | own["parameters"],
        "define": kept["define"] | own["define"] | reader.definitions,
        "drift": drift,
        "noise": base.get("noise", {}) | own["noise"],
        "common_noise": base.get("common_noise", {}) | common,
        "observe": list(dict.fromkeys(observed)),
        "reactions": reactions,
        "events": events,
        "initial": initial,
        "derived": {k: v for k, v in base.get("derived", {}).items() if k not in revalued}
        | own["derived"],
        "compartments": base.get("compartments", {}) | own["compartments"],
    }
    if "volume" in given:
        with reading("volume"):
            settings["volume"] = _text(given["volume"])
    if initial or settings["derived"]:
        settings |= started(settings)
    if (size := settings.pop(SYSTEM_SIZE, None)) is not None:
        settings |= _with_size(settings, size)
    return settings


def _reactions(
    reader: _FormulaReader,
    base: Mapping[str, Any],
    given: Mapping[str, Any],
    replaced: Mapping[str, str],
) -> dict[str, Reaction]:
    """A drift that replaces that of the base replaces its reactions' part too."""
    found = {}
    for name in {**base, **given}:
        with reading(name):
            old, new = base.get(name, {}), given.get(name, {})
            changes = {k: v for k, v in old.get("changes", {}).items() if k not in replaced}
            changes |= reader.formulas(table(new.get("changes", {}), "changes = { x = -1 }"))
            stated = {"by_default": False} if "reversible" in new else {}
            found[name] = Reaction(**old | stated | new | {"changes": changes})
    return found


def _events(
    reader: _FormulaReader, base: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Event]:
    found = {}
    for name in {**base, **given}:
        with reading(name):
            entry = given.get(name, {})
            own = base.get(name, {}) | table(
                dict(entry) if isinstance(entry, Event) else entry, EXAMPLE
            )
            for key in {"when", "delay", "priority"} & {k for k, text in own.items() if text != ""}:
                own[key] = reader.formula(key, own[key])
            if "when" in own:
                with reading("when"):
                    parse(own["when"])
            with reading("set"):
                own["set"] = reader.formulas(table(own.get("set", {}), 'set = { x = "0" }'))
            found[name] = Event(**own)
    return found


def _with_size(settings: Mapping[str, Any], size: Any) -> dict[str, Any]:
    """The size becomes a parameter, and each reacting variable gets a wall at 0."""
    reacting = {name for reaction in settings["reactions"].values() for name in reaction.changes}
    if not reacting:
        raise InputError(
            f"A system size sets the noise of reactions, and {settings.get('name', 'the model')} "
            "has none. Give it [reactions], or write its noise under [noise]"
        )
    with reading(SYSTEM_SIZE):
        size = constant(size)
    taken = {name for key in ("variables", "parameters", "define") for name in settings[key]}
    name = settings.get("langevin") or unused(SYSTEM_SIZE, taken)
    return {
        "langevin": name,
        "parameters": settings["parameters"] | {name: size},
        "variables": {
            key: entry | {"min": 0} if key in reacting and entry.get("min") is None else entry
            for key, entry in settings["variables"].items()
        },
    }
