"""What a result's attributes say against trusting it. Results made from it pass that on."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import for_caller, warn
from .walls import pressing

if TYPE_CHECKING:
    import xarray as xr

CAUTIONS = (
    *("langevin_doubt", "tracking_doubt", "failed_runs"),
    *("solver_doubt", "balance_doubt", "response_doubt", "fit_doubt", "mesh_doubt"),
    "start_doubt",
)
LANGEVIN, TRACKING, FAILED, SOLVER, BALANCE, RESPONSE, FIT, MESH, START = CAUTIONS


def worst(summaries: Iterable[Mapping[Any, Any]]) -> dict[str, float | str]:
    """The summary of several results together."""
    summaries = list(summaries)
    found: dict[str, float | str] = {}
    for name in (LANGEVIN, BALANCE, MESH, START):
        if words := [str(each[name]) for each in summaries if each.get(name)]:
            found[name] = words[0]
    if known := [each for each in summaries if "held_share" in each]:
        most = max(known, key=lambda each: float(each["held_share"]))
        found |= {"held_share": float(most["held_share"]), "held_wall": str(most["held_wall"])}
    return found


def cautions(summary: Mapping[Any, Any]) -> list[str]:
    return [words for words in (pressing(summary), *map(summary.get, CAUTIONS)) if words]


def respell(result: "xr.Dataset") -> None:
    """Put the messages that a new result stores into the words of whoever made it."""
    for name in result.attrs.keys() & {*CAUTIONS, "doubt", "choice"}:
        result.attrs[name] = for_caller(result.attrs[name])
    for name in result.data_vars.keys() & {"doubt", "status"}:
        if (stored := result[name]).dtype.kind in "UO":
            words = np.array([for_caller(str(text)) for text in stored.values.flat])
            result[name] = stored.copy(data=words.reshape(stored.shape))


def warn_of(summary: Mapping[Any, Any]) -> None:
    for words in cautions(summary):
        warn(words)
