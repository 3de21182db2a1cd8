"""Heun's method: X′ = X + h·(f(X) + f(X*))/2 + g(X)·ΔW, where X* is Euler's step."""

from ...formula.arithmetic import Value
from .interface import Integrator


class Heun(Integrator):
    order, nodes, safe_share = 2, (0, 1), 0.05

    def stage(
        self, number: int, base: Value, point: Value, h: Value, slope: Value
    ) -> tuple[Value, Value]:
        half = base + (0.5 * h) * slope
        return base + h * slope if number == 0 else half, half
