"""The methods that step dX = f dt + g dW, for one variable and before reflection.

`kicked` is X + Σ g(X)·ΔW. The noise is taken at the start of the step, so both methods converge to
Itô's solution.
"""

from dataclasses import dataclass
from typing import ClassVar

from ..formula.arithmetic import Value


@dataclass(frozen=True)
class Euler:
    """X′ = X + h·f(X) + g(X)·ΔW. Weak order 1."""

    stages: ClassVar[int] = 1

    def predict(self, kicked: Value, h: Value, slope: Value) -> tuple[Value, Value]:
        """Where the neuron is now, and what a later stage builds on."""
        return kicked + h * slope, None


@dataclass(frozen=True)
class Heun:
    """X′ = X + h·(f(X) + f(X*))/2 + g(X)·ΔW, where X* is Euler's step.

    Weak order 2 if the noise is constant, and otherwise 1.
    """

    stages: ClassVar[int] = 2

    def predict(self, kicked: Value, h: Value, slope: Value) -> tuple[Value, Value]:
        return kicked + h * slope, kicked + (0.5 * h) * slope

    def correct(self, base: Value, h: Value, slope: Value) -> Value:
        """The slope is that at X*."""
        return base + (0.5 * h) * slope


METHODS: dict[str, Euler | Heun] = {"euler": Euler(), "heun": Heun()}
