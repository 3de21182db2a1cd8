"""Parameters that have a value for each run."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from ..base import InputError
from ..model.variables import read_each

PULSE_DELAY = "pulse.delay"  # by which each run has the last of the pulses later
_TYPICAL = 5  # values of each parameter


def without_population(name: str) -> str:
    """K of core.K, which is for one population."""
    return name if name == PULSE_DELAY else name.rpartition(".")[2]


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _column(entry: Any) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        numbers = np.asarray(entry, float)
        if numbers.ndim == 1 and len(numbers) and np.isfinite(numbers).all():
            return tuple(numbers.tolist())
    raise InputError("give one finite number, or a flat array with one for each run")


def _columns(value: Any) -> tuple[tuple[str, tuple[float, ...]], ...]:
    found = read_each(dict(value).items(), _column)
    if len({len(values) for values in found.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in found.items())
        raise InputError(f"Each array needs one value for each run, and {lengths}.")
    return tuple(sorted(found.items()))


PerRun = Annotated[
    tuple[tuple[str, tuple[float, ...]], ...], BeforeValidator(_columns), PlainSerializer(dict)
]


def with_arrays(given: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """The settings of a problem, with arrays moved to `per_run`. The first run's values stay."""
    settings, own = dict(given), given.get("parameters")
    own = dict(own) if isinstance(own, Mapping) else {}
    arrays = {k: v for k, v in settings.items() if k in names and _is_array(v)}
    if not (arrays := arrays | {k: v for k, v in own.items() if _is_array(v)}):
        return settings
    columns = dict(_columns(dict(settings.get("per_run", ())) | arrays))
    firsts = {name: columns[name][0] for name in arrays}
    settings |= {name: value for name, value in firsts.items() if name not in own}
    settings |= {"parameters": {k: firsts.get(k, v) for k, v in own.items()}} if own else {}
    return settings | {"per_run": columns}


def typical_runs(per_run: Any) -> list[int]:
    """Those with the least and the greatest value of each parameter, and a few between."""
    places = np.linspace(0, 1, _TYPICAL)
    orders = (np.unique(values, return_index=True)[1] for _, values in per_run)
    return sorted({int(k) for o in orders for k in o[(places * (len(o) - 1)).round().astype(int)]})
