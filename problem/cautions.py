"""What a result's attributes say against trusting it. Results made from it pass that on."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ..base.errors import AccuracyWarning
from .walls import pressing

LANGEVIN, TRACKING = DOUBTS = "langevin_doubt", "tracking_doubt"


def worst(summaries: Iterable[Mapping[Any, Any]]) -> dict[str, float | str]:
    """The summary of several results together."""
    summaries = list(summaries)
    found: dict[str, float | str] = {}
    if doubts := [str(each[LANGEVIN]) for each in summaries if LANGEVIN in each]:
        found[LANGEVIN] = doubts[0]
    if known := [each for each in summaries if "held_share" in each]:
        most = max(known, key=lambda each: float(each["held_share"]))
        found |= {"held_share": float(most["held_share"]), "held_wall": str(most["held_wall"])}
    return found


def cautions(summary: Mapping[Any, Any]) -> list[str]:
    return [words for words in (pressing(summary), *map(summary.get, DOUBTS)) if words]


def warn_of(summary: Mapping[Any, Any]) -> None:
    for words in cautions(summary):
        warnings.warn(words, AccuracyWarning, stacklevel=3)
