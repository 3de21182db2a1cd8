"""Without noise, the neurons of a class rest in one point, and a Jacobian tells its stability."""

import numpy as np
from scipy import integrate, optimize

from ..base.errors import SimulationError
from ..base.lsoda import using_lsoda
from ..formula.arithmetic import Array
from ..meanfield.quadrature import QuadratureNodes
from ..model.variables import UNIFORM
from ..particles.scales import estimate_scales
from ..problem.moments import pooled
from ..problem.problem import Problem
from ..problem.system import system_of
from ..problem.walls import walls_of
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState

_NUDGE, _PUSH, _AT_REST = 1e-6, 0.3, 1e-9  # shares of a variable's range
_STRIDES = 8  # across the bracket
_MOST_UNKNOWNS = 2000


class _Points:
    """The drift of all classes. A state is [species × class], in units of the variables' ranges."""

    def __init__(self, problem: Problem, nodes: int, scale: Array) -> None:
        self.system, self.scale = system_of(problem), scale[:, None]
        if (
            len(scale) * len(self.system.populations) * nodes ** len(self.system.traits)
            > _MOST_UNKNOWNS
        ):
            raise SimulationError("Too many parameters have a spread. Use --scheme particles.")
        self.classes = QuadratureNodes(self.system, nodes)
        self._row = list(self.classes.table(0).T)

    def values(self, state: Array) -> Array:
        return state.reshape(len(self.scale), -1) * self.scale

    def coupling_in(self, state: Array) -> list[Array]:
        averaged = self.system.alone(list(self.values(state)), self._row)
        return [self.classes.coupling @ (each + 0 * self.classes.shares) for each in averaged]

    def drift(self, state: Array, coupling_in: list[Array] | None = None) -> Array:
        coupling_in = self.coupling_in(state) if coupling_in is None else coupling_in
        speeds = self.system.speeds(list(self.values(state)), coupling_in, self._row)
        return np.asarray(speeds / self.classes.slower / self.scale).ravel()

    def jacobian(self, state: Array, coupling_in: list[Array] | None = None) -> Array:
        nudges = _NUDGE * np.eye(len(state))
        columns = [
            self.drift(state + d, coupling_in) - self.drift(state - d, coupling_in) for d in nudges
        ]
        return np.asarray(np.transpose(columns) / (2 * _NUDGE))

    @using_lsoda()
    def course(self, state: Array, length: float) -> Array:
        """[unknown, time]"""
        times = np.linspace(0, length, 65)
        path = integrate.solve_ivp(
            lambda _, s: self.drift(s), (0, length), state, "LSODA", times, rtol=1e-7, atol=1e-9
        )
        return np.asarray(path.y)


class NoiseFreeBranch(Branch):
    scheme, is_cheap = "jacobian", True

    def __init__(self, line: ParameterPath, anchor: float, level: int, job: Job) -> None:
        super().__init__(line, anchor, level, job)
        self._scale, self._value = estimate_scales(system_of(line.at(anchor))).lengths, anchor
        points = self._points = self._at(anchor)
        start = [
            np.mean(v.span) if v.start == UNIFORM else v.centre for v in points.system.variables
        ]
        state = np.repeat(start / self._scale, points.classes.count)
        with np.errstate(all="ignore"):
            late = points.course(state, 4 * CROSSINGS * line.crossing_time)[:, 32:]
        guesses = (late.mean(axis=1), late[:, -1], state) if late.size else (state,)
        self._state = self._solved(points, guesses, anchor)
        self._mode = 0 * self._state

    def _at(self, value: float) -> _Points:
        return _Points(self.line.at(value), 5 + 2 * self.level, self._scale)

    def _solved(self, points: _Points, guesses: tuple[Array, ...], value: float) -> Array:
        problem, crossing_time = points.system.problem, self.line.crossing_time
        for guess in guesses:
            with np.errstate(all="ignore"):
                state = optimize.root(points.drift, guess, jac=points.jacobian, tol=1e-13).x
                at_rest = np.abs(points.drift(state)).max() * crossing_time < _AT_REST
            values, slack = points.values(state).T, _AT_REST * self._scale
            if (
                at_rest
                and ((values >= problem.low - slack) & (values <= problem.high + slack)).all()
            ):
                return np.asarray(state)
        raise SimulationError(
            f"At {self.line.name} = {value:g} no neuron without noise was found at rest between "
            "the walls. Narrow the bracket, add noise, or use sweep."
        )

    def _rest(self, value: float) -> StationaryState:
        strides = 2 + int(_STRIDES * abs(value - self._value) / np.ptp(self.line.bracket))
        for between in np.linspace(self._value, value, strides)[1:].tolist():
            points, old = self._at(between), self._points.classes
            state = self._state.reshape(-1, old.count)
            if old.count != points.classes.count:
                state = (state @ old.membership.T)[:, points.classes.population]
            self._state = self._solved(points, (state.ravel(),), between)
            self._points, self._value = points, between
        # Neurons may leave together, and then move what they hear; or each on its own.
        rates, modes = np.linalg.eig(points.jacobian(self._state))
        apart = np.linalg.eigvals(points.jacobian(self._state, points.coupling_in(self._state)))
        rate, self._mode = max([*rates, *apart], key=np.real), modes[:, rates.real.argmax()].real
        values, system = points.values(self._state).T, points.system
        means = pooled(values, 0 * values, points.classes.shares, 0, system.periods)[0]
        return StationaryState(
            complex(rate.real, abs(rate.imag)), means, np.zeros(len(walls_of(system.problem)))
        )

    def _pushed(self) -> tuple[Array, Array]:
        """Along the mode, the drift of a pitchfork is odd, and that of an exchange is even."""
        left = np.linalg.svd(self._points.jacobian(self._state))[0][:, -1]
        size = 1e-2 * _PUSH
        along, against = (
            left @ self._points.drift(self._state + k * size * self._mode) for k in (1, -1)
        )
        return np.array([along]), np.array([against])
