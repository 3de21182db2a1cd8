"""One Goodwin cell, without noise, coupling or walls."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ..base import defaults
from ..base.errors import SimulationError
from ..base.validation import NonNegative, Part, Positive
from ..formula.arithmetic import Array
from ..formula.graph import Program
from ..problem.problem import Problem
from ..problem.system import system_of


class _Rates(Part):
    k1: NonNegative
    k2: Positive
    k3: Positive
    k5: Positive
    Ki: Positive


@dataclass(frozen=True)
class Cycle:
    """A limit cycle: its period in hours, and the extremes of x, y and z."""

    period: float
    trough: tuple[float, ...]
    peak: tuple[float, ...]


@functools.lru_cache(maxsize=16)
def _drift_of(alpha: float, hill: float) -> Any:
    system = system_of(Problem(alpha=alpha, hill=hill, K=0))
    program = Program(system.graph, system.inputs, system.drifts)
    rest = [*system.protocol.inputs(0)[0], 0.0]
    return lambda x, y, z: program([x, y, abs(z), x, *rest])


class Cell(Part):
    """x′ = α / (1 + zⁿ) − x, y′ = x − y, z′ = y − z, with one unit of time lasting τ hours."""

    alpha: NonNegative = defaults.Problem.alpha
    hill: Positive = defaults.Problem.hill
    tau: Positive = defaults.Problem.tau

    @classmethod
    def from_rates(
        cls, *, k1: float, k2: float, k3: float, k5: float, Ki: float, hill: float
    ) -> Self:
        """α = k₁k₃k₅ / (k₂³Kᵢ) and τ = 1/k₂, where all three species decay at k₂ per hour."""
        r = _Rates(k1=k1, k2=k2, k3=k3, k5=k5, Ki=Ki)
        return cls(alpha=r.k1 * r.k3 * r.k5 / (r.k2**3 * r.Ki), hill=hill, tau=1 / r.k2)

    def _drift(self, _time: float, state: Any) -> Any:
        return _drift_of(self.alpha, self.hill)(*np.asarray(state, float))

    def steady_state(self) -> float:
        """The common value of x, y and z at rest."""
        if self.alpha == 0:
            return 0.0
        return float(brentq(lambda v: self._drift(0, (v, v, v))[0], 0, self.alpha, xtol=1e-14))

    def hopf_alpha(self) -> float:
        """The α at which the repression's logarithmic slope reaches 8; infinite for n ≤ 8."""
        if self.hill <= 8:
            return math.inf
        z_to_n = 8 / (self.hill - 8)
        return float(z_to_n ** (1 / self.hill) * (1 + z_to_n))

    def trajectory(self, start: tuple[float, float, float], hours: Array) -> Array:
        """The state [time, species] at increasing times, from `start` at time 0."""
        times = np.asarray(hours) / self.tau
        return np.array(self._integrate(start, times[-1], t_eval=times).y.T)

    def _integrate(self, start: Any, duration: float, tol: float = 1e-7, **options: Any) -> Any:
        return solve_ivp(
            self._drift, (0, duration), start, "DOP853", rtol=tol / 1e3, atol=tol / 1e5, **options
        )

    def cycle(self, tol: float = 1e-7) -> Cycle | None:
        """The limit cycle, once it closes to within `tol`, or None if the cell comes to rest."""
        if self.alpha <= self.hopf_alpha():
            return None
        rest = self.steady_state()

        def section(_time: float, state: Array) -> float:
            return float(state[2] - rest)

        section.direction = 1  # type: ignore[attr-defined]
        state = np.array([1.2 * rest, 1.1 * rest, rest])
        for _ in range(2000):
            path = self._integrate(state, 40, tol, events=section, dense_output=True)
            times, crossings = path.t_events[0], path.y_events[0]
            state = crossings[-1]
            if np.abs(state - crossings[-2]).max() < tol * np.abs(state - rest).max():
                orbit = path.sol(np.linspace(times[-2], times[-1], 4001))
                period = float(times[-1] - times[-2]) * self.tau
                return Cycle(period, tuple(orbit.min(1).tolist()), tuple(orbit.max(1).tolist()))
        raise SimulationError(f"α = {self.alpha:g} is too near the Hopf point to settle. Raise it.")
