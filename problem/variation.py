"""The parameters that a sweep or a search varies, as in K=0:1:11."""

from collections.abc import Collection, Mapping
from typing import Any

from ..base import InputError, parsing
from ..model.scope import unused

# What the results of sweep and hopf, and their tables, may call a measure or a dimension.
_RESULTS = {
    *("amplitude", "entrained", "growth", "hours", "orbit", "peak", "period", "phase", "settled"),
    *("phase_angle", "reentrainment", "slope", "species", "status", "synchrony", "trough"),
    *("stationary_means", "value", "verdict"),
    *("beat_period", "doubt", "entrainment", "held_share", "held_wall", "level", "population"),
    *("bifurcation", "dtype", "scheme"),
}


def named(value: Any, example: str) -> dict[str, Any]:
    """One or two parameters with their ranges, from NAME=RANGE texts or from a mapping."""
    if isinstance(value, Mapping):
        pairs = [(str(name), spec) for name, spec in value.items()]
    else:
        texts = value if isinstance(value, list | tuple) else [value]
        pairs = [parsing.assignment(str(text), example) for text in texts]
    found = {name.lstrip("-").replace("-", "_"): spec for name, spec in pairs}
    if not 1 <= len(pairs) <= 2 or len(found) < len(pairs):
        raise InputError(f"give one parameter, or two different ones, as in {example}")
    return found


def coordinate(name: str, varied: Collection[str], taken: Collection[str] = ()) -> str:
    """What a result calls a parameter: its name, or NAME_parameter if a measure has that name."""
    if name.removesuffix("_error") in _RESULTS or name in taken or "/" in name:
        return unused(f"{name.replace('/', '_')}_parameter", varied)  # HDF5 reserves the slash
    return name
