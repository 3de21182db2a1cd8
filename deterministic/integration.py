"""Integrate a noise-free network through its protocol, with an adaptive stiff solver."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, TypeAlias

import numpy as np

from ..base import SimulationError
from ..base.lsoda import using_lsoda
from ..formula.arithmetic import Array
from ..problem import System
from .network import NoiseFreeNetwork, sizes_of

Speed: TypeAlias = Callable[[float, Array], Array]
_STALLED = 200_000  # evaluations that reach no further wanted time
_STRAY = 1000  # absolute tolerances by which a vanishing value may pass 0


def steps(
    speed: Speed, start: float, state: Array, stop: float, **options: Any
) -> Generator[Any, None, None]:
    """LSODA after each step, until one fails.

    Close it after use: until then other threads wait for LSODA, and numpy does not warn.
    """
    from scipy.integrate import LSODA

    with using_lsoda(), np.errstate(all="ignore"):
        solver = LSODA(speed, start, state, stop, **options)
        while solver.status == "running" and not solver.step() and np.isfinite(solver.y).all():
            yield solver


class Solver:
    """`tol` is relative, down to a hundredth of the variables' `sizes`."""

    def __init__(self, system: System, tol: float, sizes: Array | None = None) -> None:
        self.system, self.tol, self.evaluations = system, tol, 0
        self.sizes = sizes_of(system) if sizes is None else sizes

    def trajectory(self) -> Array:
        """[time, population, species] at the saved times, from the centres of the starts."""
        system, protocol, times = self.system, self.system.protocol, self.system.times

        def diluted(state: Array, time: float) -> Array:
            return state * protocol.dilution(time).ravel() if time in protocol.dilutions else state

        centres = [system.centres(list(row)) for row in protocol.inputs(0)]
        states = [state := diluted(np.array(centres, float).ravel(), 0)]
        regimes: dict[bytes, NoiseFreeNetwork] = {}
        for piece in protocol.pieces:
            table = protocol.inputs(piece.middle)
            if (key := table.tobytes()) not in regimes:
                regimes[key] = NoiseFreeNetwork(system, table)
            network = regimes[key]
            saved = times[(times > piece.start) & (times <= piece.stop)]
            *found, state = self.states(network.speed, piece.start, state, [*saved, piece.stop])
            state = diluted(state, piece.stop)
            states += [*found[:-1], state] if piece.stop in saved else found
        return np.array(network.placed(list(np.transpose(states)))).transpose(2, 0, 1)

    def states(self, speed: Speed, start: float, state: Array, times: Any) -> list[Array]:
        """At increasing times within one piece of the protocol."""
        system, times = self.system, np.asarray(times)
        longest = min(system.save_interval, system.t_final / 2000) if system.timed else math.inf
        atol = np.resize(self.sizes, len(state)) * self.tol / 100
        found, reached, evaluations, strayed = list[Array](), start, 0, False

        def real_speed(time: float, point: Array) -> Array:
            """A trial step may take a vanishing value below 0, where its roots are not real."""
            nonlocal strayed
            if np.isfinite(values := speed(time, point)).all():
                return values
            strayed = True
            return speed(time, point.clip(0))

        options = {"max_step": longest, "rtol": self.tol, "atol": atol}
        with closing(steps(real_speed, start, state, times[-1], **options)) as taken:
            for solver in taken:
                if strayed:  # the point that is kept may be below 0 by its error alone
                    kept = np.where(solver.y > -_STRAY * atol, solver.y.clip(0), solver.y)
                    strayed = not np.isfinite(speed(solver.t, kept)).all()
                if strayed or solver.nfev - evaluations > _STALLED:
                    break
                reached = solver.t
                if len(passed := times[len(found) : np.searchsorted(times, reached, "right")]):
                    found.extend(solver.dense_output()(passed).T)
                    evaluations = solver.nfev
        self.evaluations += evaluations
        if len(found) < len(times):
            raise SimulationError(
                f"The neuron cannot be followed beyond {reached:.6g} {system.time_unit}: it blows "
                "up, or its drift is not finite or flips sign at every step. Check the model there."
            )
        return found
