"""The stationary density, stable or not, and the leading eigenvalues about it.

Both come from the solver's own flow Φ over a fixed time T, so every model has them. The state is
a fixed point of Φ. An eigenvalue μ of Φ's derivative gives the growth rate log(μ)/T.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..base import SimulationError
from ..formula.arithmetic import Array
from .evolution import Evolution
from .response import Response

_RESIDUAL = 2e-6  # relative, in the 2-norm
_MOST_ITERATIONS = 150
_MEMORY = 20
_NUDGE, _PUSH = 1e-6, 0.3


class Stationary:
    """Moves an evolution to its stationary state. `pause` is called between two flows."""

    def __init__(self, evolution: Evolution, length: float, pause: Callable[[], None]) -> None:
        self.evolution, self.length, self.pause = evolution, length, pause
        self.mode = np.zeros(0)

    def _density(self) -> Array:
        return np.array(self.evolution.backend.density(), float)

    def _flow(self, density: Array, length: float, frozen: Array | None = None) -> Array:
        self.pause()
        return self.evolution.flow(density, length, frozen)

    def approach(self) -> None:
        """Come near. Neurons whose coupling input lags far behind cannot keep a common rhythm."""
        evolution = self.evolution
        coupling_in = evolution.coupling_in.copy()
        for _ in range(32):
            density = self._flow(self._density(), self.length / 4, coupling_in)
            evolution.place(evolution.grid, density)
            evolution.move_to(evolution.window_for(evolution.projection))
            coupling_in += 0.2 * (evolution.coupling_in - coupling_in)

    def settle(self) -> None:
        """Anderson's iteration, a Krylov method for fixed points, on a wide enough window."""
        evolution = self.evolution
        while True:
            evolution.place(evolution.grid, self._fixed_point(self._density()))
            wider = evolution.grid.joined(evolution.window_for(evolution.projection))
            if wider == evolution.grid:
                return
            evolution.move_to(wider)

    def _fixed_point(self, density: Array) -> Array:
        images: list[Array] = []
        residuals: list[Array] = []
        for _ in range(_MOST_ITERATIONS):
            image = self._flow(density, self.length)
            images = [*images[-_MEMORY:], image]
            residuals = [*residuals[-_MEMORY:], (image - density).ravel()]
            if not np.isfinite(image).all():
                break
            if np.linalg.norm(residuals[-1]) < _RESIDUAL * np.linalg.norm(image):
                return image
            changes = np.diff(residuals, axis=0)
            weights = np.linalg.lstsq(changes @ changes.T, changes @ residuals[-1], rcond=1e-14)[0]
            density = image - np.tensordot(weights, np.diff(images, axis=0), 1)
        raise SimulationError(
            "No stationary state was found. Narrow the bracket, raise --cells, or use "
            "--scheme particles."
        )

    def leading(self, zero_modes: int = 0, zero: float = 0.0) -> complex:
        """The eigenvalue that grows fastest, by Arnoldi's method. Up to so many that are no larger
        than `zero` are set aside."""
        response = Response(self.evolution)
        scale = _NUDGE * np.linalg.norm(state := response.state)

        whole = self.evolution.whole(state)

        def flowed(vector: Array, length: float) -> Array:
            self.pause()
            return self.evolution.whole_flow(vector, length)

        def derivative(length: float) -> Callable[[Array], Array]:
            image = flowed(whole, length)

            def apply(vector: Array) -> Array:
                change, past = np.split(vector.ravel(), [state.size])
                nudge = np.append(response.massless(change.reshape(state.shape)), past)
                size = scale / (np.linalg.norm(nudge) or 1.0)
                return np.asarray((flowed(whole + size * nudge, length) - image) / size)

            return apply

        flow = derivative(self.length)
        # A smooth change of no symmetry, so that it has a part in every slow mode.
        grid, tilt = self.evolution.grid, np.linspace(1, 2, len(state))[:, None, None, None]
        for k, axis in enumerate(grid.axes):
            angles = 2 * np.pi * np.arange(axis.cells) / axis.cells
            tilt = tilt * grid.along(k, 1.5 + np.sin(angles + k + 0.5))
        operator = LinearOperator((whole.size, whole.size), flow, dtype=float)
        first = np.append(state * tilt + response.disturbance, 0 * whole[state.size :])
        first, count = flow(flow(first)), 2 + zero_modes
        vectors = min(10 + 2 * count, state.size)
        try:
            multipliers, modes = eigs(operator, count, v0=first, ncv=vectors, tol=1e-4, maxiter=30)
        except ArpackNoConvergence:
            raise SimulationError("The eigenvalues did not converge. Raise --cells.") from None
        rates, brief = np.log(multipliers + 1e-300) / self.length, derivative(self.length / 8)
        aside = [k for k in np.argsort(np.abs(rates))[:zero_modes] if abs(rates[k]) <= zero]
        leading = max({*range(len(rates))} - {*aside}, key=lambda k: rates[k].real)
        mode = modes[:, leading]  # a shorter flow tells how many whole turns the long one hid
        turned = np.vdot(mode, brief(mode.real) + 1j * brief(mode.imag))
        turns = round((8 * np.angle(turned) - rates[leading].imag * self.length) / (2 * np.pi))
        rates[leading] += 2j * np.pi * turns / self.length
        self.evolution.place(self.evolution.grid, state)
        mode = mode[: state.size]
        self.mode = max(mode.real, mode.imag, key=lambda part: part @ part).reshape(state.shape)
        return complex(rates[leading])

    def pushed(self, sign: int) -> Array:
        """How far the state has gone some time after a push along its leading mode."""
        state = self._density()
        push = sign * _PUSH * self.mode * np.linalg.norm(state) / np.linalg.norm(self.mode)
        moved = self._flow(state + push, 4 * self.length) - state
        self.evolution.place(self.evolution.grid, state)
        return moved
