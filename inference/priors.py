"""The free parameters of a fit, each with the range in which it is sought."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ..base import InputError, limits, parsing
from ..base.validation import Part, Real, reading
from ..formula.arithmetic import Array
from ..model.structure import as_list

EXAMPLE = "K=0:0.3"
SPREAD = "spread."
_LOG = "log"


class Prior(Part):
    """Uniform from `low` to `high`, or over their logarithms. A value's share is how much of the
    prior lies below it."""

    name: str
    low: Real
    high: Real
    log: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.high - self.low > 1e-6 * max(abs(self.low), abs(self.high)):
            raise InputError(
                f"{self.low:g}:{self.high:g} is no range. Give the lower end first, as in {EXAMPLE}"
            )
        if self.log and self.low <= 0:
            raise InputError(f"a logarithm needs a lower end above 0. Raise it, or drop :{_LOG}")
        return self

    @property
    def spread_of(self) -> str:
        """The parameter whose spread it is, if it is one."""
        return self.name.removeprefix(SPREAD) if self.name.startswith(SPREAD) else ""

    @property
    def text(self) -> str:
        return f"{self.name}={self.low!r}:{self.high!r}" + f":{_LOG}" * self.log

    def value_at(self, shares: Array) -> Array:
        if self.log:
            return np.asarray(self.low * (self.high / self.low) ** shares)
        return self.low + (self.high - self.low) * shares


def _prior(name: str, spec: Any) -> Prior:
    parts = spec.replace("..", ":").split(":") if isinstance(spec, str) else parsing.items(spec)
    is_log = len(parts) == 3 and str(parts[2]).strip().lower() == _LOG
    with reading(name):
        if len(parts) != 2 + is_log:
            raise InputError(
                f"{spec!r:.60} is not LOW:HIGH or LOW:HIGH:{_LOG}, as in {EXAMPLE}. To fix a "
                "parameter at one value, use --param"
            )
        low, high = map(parsing.number, parts[:2])
        return Prior(name=name, low=low, high=high, log=is_log)


def priors_of(value: Any) -> tuple[Prior, ...]:
    """From texts such as D=1e-4:0.05:log, or from a mapping of names to ranges."""
    found = list[Prior]()
    for entry in as_list(value):
        if isinstance(entry, Prior):
            found.append(entry)
        elif isinstance(entry, Mapping):
            for name, spec in entry.items():  # TOML reads spread.tau as a table within a table
                inner = (
                    {f".{k}": v for k, v in spec.items()}
                    if isinstance(spec, Mapping)
                    else {"": spec}
                )
                found += [_prior(f"{name}{rest}", own) for rest, own in inner.items()]
        else:
            found.append(_prior(*parsing.assignment(str(entry), EXAMPLE)))
    names = [prior.name for prior in found]
    for name in sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{name} is given twice. Keep one range")
    if not 0 < len(found) <= limits.FREE:
        raise InputError(
            f"name 1 to {limits.FREE} parameters to fit, each with its range, as in {EXAMPLE}"
        )
    return tuple(found)


def values_at(priors: tuple[Prior, ...], shares: Array) -> Array:
    """Both are [..., parameter]."""
    return np.stack([prior.value_at(shares[..., k]) for k, prior in enumerate(priors)], -1)
