"""What the user says about a graph that they give, and what reading it found to say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base import InputError, unknown

SETTINGS = ("directed", "weight", "transpose", "sheet")
NO_WEIGHTS = "none"


@dataclass(frozen=True)
class Options:
    directed: bool = False
    weight: str | None = None  # a column, an attribute, or "none"
    transpose: bool = False
    sheet: str | None = None
    warnings: list[str] = field(default_factory=list)  # issued once the graph has been read

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Options":
        found = {name: settings[name] for name in SETTINGS if settings.get(name) is not None}
        for name, value in found.items():
            if name in ("directed", "transpose"):
                if not isinstance(value, bool | np.bool_):
                    raise InputError(f"{name} is {value!r:.60}. Write true or false.")
                found[name] = bool(value)
            elif name == "weight" and value is False:
                found[name] = NO_WEIGHTS
            elif isinstance(value, bool) or not isinstance(value, str | int | np.integer):
                raise InputError(f"{name} is {value!r:.60}. Give a name, or a number from 1.")
            else:
                found[name] = str(value).strip()
        return cls(**found)

    @property
    def given(self) -> list[str]:
        return [name for name in SETTINGS if getattr(self, name) not in (None, False)]

    @property
    def unweighted(self) -> bool:
        return self.weight is not None and self.weight.lower() == NO_WEIGHTS

    def direction_words(self, source: str, target: str, *, directed: bool) -> str:
        """Which way the edges are read, given what their two ends are called."""
        if not directed:
            return "Each edge goes both ways."
        source, target = (target, source) if self.transpose else (source, target)
        return f"In each edge, the {target} receives input from the {source}."

    def weight_among(self, names: Sequence[str], what: str) -> int:
        """The place of the one that `weight` names."""
        assert self.weight is not None
        for fold in (str, str.casefold):
            if len(same := [k for k, n in enumerate(names) if fold(n) == fold(self.weight)]) == 1:
                return same[0]
        if same:
            raise InputError(f"--weight {self.weight!r:.40} fits {len(same)} {what}s. Rename one")
        error = unknown(what, self.weight, [*filter(None, names), NO_WEIGHTS])
        raise InputError(f"--weight: {error}")
