"""One Goodwin cell, without noise, coupling or walls."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq

from ..base import InputError, SimulationError, defaults
from ..base.validation import NonNegative, Part, Positive
from ..deterministic.compiled import speed_of
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork
from ..formula.arithmetic import Array
from ..problem import Problem, System, system_of
from ..timeseries.cycles import find_cycles

_SPAN, _LONGEST = 40.0, 80_000  # units of τ: about ten cycles, and the most to wait for closing
_SAMPLES = 8000  # in a span
_FINEST = 1e-10  # a tolerance below this is lost in the solver's rounding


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
def _system(alpha: float, hill: float) -> System:
    """In units of τ."""
    return system_of(Problem(alpha=alpha, hill=hill, tau=1, K=0, box="none"))


class Cell(Part):
    """One Goodwin cell, without noise, coupling or walls.

    It follows x′ = α / (1 + zⁿ) − x, y′ = x − y and z′ = y − z, where x is the mRNA, y the protein
    and z the inhibitor. One unit of time lasts τ hours.

    Args:
        alpha: The greatest rate of transcription, α.
        hill: The Hill exponent of the repression, n.
        tau: The hours in one unit of time, τ.
    """

    alpha: NonNegative = defaults.Problem.alpha
    hill: Positive = defaults.Problem.hill
    tau: Positive = defaults.Problem.tau

    @classmethod
    def from_rates(
        cls, *, k1: float, k2: float, k3: float, k5: float, Ki: float, hill: float
    ) -> Self:
        """Build a cell from dimensional rates.

        Args:
            k1: The greatest rate of transcription, in nM per hour.
            k2: The rate at which each of the three species decays, per hour.
            k3: The rate of translation, per hour.
            k5: The rate at which the protein yields the inhibitor, per hour.
            Ki: The concentration of the inhibitor that halves transcription, in nM.
            hill: The Hill exponent of the repression.

        Returns:
            The cell with α = k₁k₃k₅ / (k₂³Kᵢ) and τ = 1/k₂.
        """
        r = _Rates(k1=k1, k2=k2, k3=k3, k5=k5, Ki=Ki)
        return cls(alpha=r.k1 * r.k3 * r.k5 / (r.k2**3 * r.Ki), hill=hill, tau=1 / r.k2)

    def steady_state(self) -> float:
        """Find the state of rest, whether or not it is stable.

        Returns:
            The value that x, y and z have in common there.
        """
        if self.alpha == 0:
            return 0.0
        system = _system(self.alpha, self.hill)
        speed = NoiseFreeNetwork(system, system.protocol.inputs(0)).speed
        return float(brentq(lambda v: speed(0, np.full(3, v))[0], 0, self.alpha, xtol=1e-14))

    def hopf_alpha(self) -> float:
        """Find the onset of the rhythm, where the repression's logarithmic slope reaches 8.

        Returns:
            The α above which a cell with this Hill exponent oscillates. It is infinite for n ≤ 8.
        """
        if self.hill <= 8:
            return math.inf
        z_to_n = 8 / (self.hill - 8)
        return float(z_to_n ** (1 / self.hill) * (1 + z_to_n))

    def trajectory(self, start: tuple[float, float, float], hours: Array) -> Array:
        """Follow the cell in time.

        Args:
            start: The values of x, y and z at time 0.
            hours: The times at which the state is wanted, in increasing order.

        Returns:
            The states, as an array [time, species].
        """
        times = np.asarray(hours) / self.tau
        if not (len(times) and np.isfinite(times).all() and (np.diff(times, prepend=0) >= 0).all()):
            raise InputError("The hours must be finite, and increase from 0 or later.")
        # The solver gives up if it goes on for long without reaching a wanted time.
        dense = np.union1d(times, np.arange(0, times[-1], _SPAN))
        states = self._states(np.array(start, float), dense, 1e-7)
        return np.asarray(states[np.searchsorted(dense, times)])

    def _states(self, start: Array, times: Array, tol: float) -> Array:
        system = _system(self.alpha, self.hill)
        speed = speed_of(system, system.protocol.inputs(0))
        return Solver(system, tol / 1e3, np.ones(3)).states(speed, 0, start, times)

    def cycle(self, tol: float = 1e-7) -> Cycle | None:
        """Follow the cell until it has reached its limit cycle.

        Args:
            tol: The share by which the amplitude may still change from one cycle to the next.

        Returns:
            The `period` in hours, and the `trough` and `peak` of x, y and z. None if the cell comes
            to rest.
        """
        if self.alpha <= self.hopf_alpha():
            return None
        state, span, tol = self.steady_state() * np.array([1.2, 1.1, 1]), _SPAN, max(tol, _FINEST)
        for _ in range(int(_LONGEST / _SPAN)):
            times = np.linspace(0, span, _SAMPLES)
            states = self._states(state, times, tol)
            state = states[-1]
            if (cycles := find_cycles(times, states.T)) is None:  # too few of them fit
                span *= 1.5
            elif np.allclose(cycles.amplitudes[:, -1], cycles.amplitudes[:, -2], rtol=tol, atol=0):
                trough, peak = (tuple(x[:, -1].tolist()) for x in (cycles.troughs, cycles.peaks))
                return Cycle(float(cycles.lengths[:, -1].mean()) * self.tau, trough, peak)
        raise SimulationError(f"α = {self.alpha:g} is too near the Hopf point to settle. Raise it.")
