"""The built-in drifts, in dimensionless time. Every kernel of both engines is made from these.

A drift is `f(x, y, z, mean, p) -> (dx, dy, dz)`. `mean.x`, `mean.y` and `mean.z` are the
population means that the neuron hears, and `p` has the parameters as attributes.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

from ..formula.arithmetic import Triple, Value, power, sqrt, where
from ..formula.graph import Graph
from ..formula.tracing import trace

Drift: TypeAlias = Callable[[Value, Value, Value, Any, Any], Triple]
SPECIES = ("x", "y", "z")
VARIABLES = (*SPECIES, "mean.x", "mean.y", "mean.z")


def hill(z: Value, p: Any) -> Value:
    """f = 1 / (1 + zⁿ), times α."""
    return p.alpha / (1 + power(z, p.hill))


def sequestration(z: Value, p: Any) -> Value:
    """f = (b + √(b² + 4·A·K_d)) / 2A with b = A − z − K_d, times α."""
    b = p.A - p.Kd - z
    total = abs(b) + sqrt(b * b + 4 * p.A * p.Kd)
    # For b < 0 the sum cancels, and its conjugate form does not.
    return where(b >= 0, total * (p.alpha / (2 * p.A)), 2 * p.alpha * p.Kd / total)


REPRESSIONS = {"hill": hill, "sequestration": sequestration}


def goodwin(repression: str, saturating: bool) -> Drift:
    """x′ = α·f(z) − x + K·g(x̄ − x), y′ = x − y, z′ = y − z, with g(u) = u or u / (1 + |u|/s)."""

    def drift(x: Value, y: Value, z: Value, mean: Any, p: Any) -> Triple:
        production = REPRESSIONS[repression](z, p)
        if saturating:
            pull = mean.x - x
            dx = production - x + p.K * pull / (1 + abs(pull) * (1 / p.saturation))
        else:  # gathered, so that a kernel computes the brackets once for all neurons
            dx = production + ((p.K * mean.x) - (1 + p.K) * x)
        return dx, x - y, y - z

    return drift


def call(drift: Drift, names: Sequence[str], *values: Value) -> Triple:
    """A drift at the six `VARIABLES`, followed by the named parameters."""
    mean = SimpleNamespace(**dict(zip(SPECIES, values[3:6], strict=True)))
    parameters = SimpleNamespace(**dict(zip(names, values[6:], strict=True)))
    return drift(values[0], values[1], values[2], mean, parameters)


def input_names(parameters: Sequence[str]) -> list[str]:
    """The inputs of a drift's graph."""
    return [*VARIABLES, *(f"p.{name}" for name in parameters)]


def graph_of(drift: Drift, parameters: Sequence[str], **fixed: float) -> Graph:
    """The drift's graph. Fixed parameters become constants in it."""
    names = [name for name in parameters if name not in fixed]
    return trace(
        lambda *values: call(drift, [*names, *fixed], *values, *fixed.values()), input_names(names)
    )
