"""The Euler–Maruyama method: X′ = X + h·f(X) + g(X)·ΔW."""

from ...formula.arithmetic import Value
from .interface import Integrator


class Euler(Integrator):
    order, nodes, safe_share, monotone = 1, (0,), 0.01, True

    def stage(
        self, number: int, base: Value, point: Value, h: Value, slope: Value
    ) -> tuple[Value, Value]:
        return base + h * slope, base
