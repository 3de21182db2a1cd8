"""The laws by which a parameter differs from neuron to neuron."""

import math
import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from ..base import InputError, unknown
from ..formula.arithmetic import Array, Value
from ..model.structure import assignments
from ..model.variables import any_number, read_each

LOG_NORMAL, NORMAL, UNIFORM, LORENTZIAN = "log-normal", "normal", "uniform", "lorentzian"
_SYNONYMS = {"gaussian": NORMAL, "cauchy": LORENTZIAN, "lognormal": LOG_NORMAL}
_REACH = {NORMAL: 6.7, UNIFORM: 1.0, LORENTZIAN: math.inf}  # in widths, of what is ever drawn
_WIDTH = {
    LOG_NORMAL: "the standard deviation divided by the mean, so 0.05 means 5%",
    NORMAL: "the standard deviation",
    UNIFORM: "half of the range",
    LORENTZIAN: "the half-width at half height",
}


def log_normal(spread: Value) -> tuple[Value, Value]:
    """The mean and deviation of the logarithm of a factor, whose own are 1 and the spread."""
    variance = np.vectorize(math.log1p)(spread**2)  # NumPy's may differ in the last bit
    return -variance / 2, np.sqrt(variance)


class Spread(NamedTuple):
    """A neuron's `deviate` multiplies the parameter if it is log-normal, and is otherwise added."""

    width: float = 0.0
    law: str = LOG_NORMAL

    @classmethod
    def of(cls, value: Any) -> "Spread":
        """From a number, or from a text such as normal:0.3."""
        if not (isinstance(value, str) and (named := re.match(r"\s*([^\W\d][\w-]*)\s*:", value))):
            if str(value).strip().lower() in {*_WIDTH, *_SYNONYMS}:
                raise InputError(f"{value} needs a width, as in {value}:0.1")
            return cls(any_number(value))
        law = _SYNONYMS.get(law := named[1].lower(), law)
        if law not in _WIDTH:
            raise unknown("law", named[1], _WIDTH)
        return cls(any_number(value[named.end() :]), law)

    @property
    def stored(self) -> float | str:
        return f"{self.law}:{self.width!r}" if self.adds else self.width

    @property
    def adds(self) -> bool:
        return self.law != LOG_NORMAL

    @property
    def meaning(self) -> str:
        """Of its width."""
        return _WIDTH[self.law]

    @property
    def reach(self) -> float:
        """The most that it adds or takes away."""
        return _REACH[self.law] * self.width if self.adds and self.width else 0.0

    @property
    def neutral(self) -> float:
        """The deviate that leaves the parameter as it is."""
        return 0.0 if self.adds else 1.0

    def applied(self, value: Value, deviate: Value) -> Value:
        return value + deviate if self.adds else value * deviate

    def deviates(self, normals: Array) -> Array:
        """At the same quantiles as some standard normals."""
        if not self.adds:
            mean, deviation = map(float, log_normal(self.width))
            return np.asarray(np.exp(mean + deviation * normals))
        from scipy.special import erf

        even = erf(normals / math.sqrt(2))
        standard = {NORMAL: normals, UNIFORM: even, LORENTZIAN: np.tan(even * np.pi / 2)}
        return np.asarray(self.width * standard[self.law])


def stored_spreads(value: Any) -> tuple[tuple[str, float | str], ...]:
    found = read_each(assignments(value, "tau=0.05"), Spread.of)
    return tuple(sorted((name, spread.stored) for name, spread in found.items()))


Spreads = Annotated[
    tuple[tuple[str, float | str], ...], BeforeValidator(stored_spreads), PlainSerializer(dict)
]
