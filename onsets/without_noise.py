"""Without noise, like neurons rest in one point, and a Jacobian tells its stability."""

import numpy as np
from scipy import optimize

from ..base import SimulationError
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork, Points
from ..formula.arithmetic import Array
from ..meanfield.quadrature import QuadratureNodes
from ..model.variables import UNIFORM
from ..particles.scales import estimate_scales
from ..problem import Problem, system_of
from ..problem.moments import pooled
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState

_NUDGE, _PUSH, _AT_REST = 1e-6, 0.3, 1e-9  # shares of a variable's range
_STRIDES = 8  # across the bracket
_MOST_UNKNOWNS, _NUDGES_AT_ONCE = 2000, 64


class _Neurons:
    """A neuron at each quadrature node. A state is [species × node], in units of their ranges."""

    def __init__(self, problem: Problem, nodes: int, scale: Array) -> None:
        system = self.system = system_of(problem)
        self.scale, self._groups = scale[:, None], len(system.populations)
        if len(scale) * self._groups * nodes ** len(system.traits) > _MOST_UNKNOWNS:
            raise SimulationError("Too many parameters have a spread. Use --scheme particles.")
        self.nodes = QuadratureNodes(system, nodes)
        table = np.array(np.split(self.nodes.table(0).T, self._groups, axis=-1))
        shares = self.nodes.membership[0, : table.shape[-1]]
        self._network = NoiseFreeNetwork(
            system, table, average=lambda values: (values * shares).sum(axis=-1, keepdims=True)
        )

    def values(self, state: Array) -> Array:
        """[species, node] of a state, or [species, state, node] of several."""
        return (state.reshape(*state.shape[:-1], len(self.scale), -1) * self.scale).swapaxes(0, -2)

    def _clouds(self, state: Array) -> Points:
        return [list(each) for each in np.split(self.values(state), self._groups, axis=-1)]

    def coupling_inputs(self, state: Array) -> Points:
        return self._network.coupling_inputs(0.0, self._clouds(state))

    def drift(self, state: Array, inputs: Points = ()) -> Array:
        speeds = np.concatenate(self._network.free_speeds(0.0, self._clouds(state), inputs), -1)
        return np.reshape(speeds.swapaxes(0, -2) / self.nodes.slower / self.scale, state.shape)

    def jacobian(self, state: Array, inputs: Points = ()) -> Array:
        blocks = np.array_split(_NUDGE * np.eye(len(state)), 1 + len(state) // _NUDGES_AT_ONCE)
        changes = [self.drift(state + d, inputs) - self.drift(state - d, inputs) for d in blocks]
        return np.asarray(np.concatenate(changes).T / (2 * _NUDGE))

    def guesses(self, state: Array, length: float) -> tuple[Array, ...]:
        """At a state of rest, from the later half of a trajectory."""
        solver, times = Solver(self.system, 1e-7, np.ones(1)), np.linspace(0, length, 65)
        try:
            late = solver.states(lambda _, s: self.drift(s), 0, state, times)[32:]
        except SimulationError:
            return (state,)
        return np.mean(late, axis=0), late[-1], state


class NoiseFreeBranch(Branch):
    scheme, is_cheap = "jacobian", True

    def __init__(self, path: ParameterPath, anchor: float, level: int, job: Job) -> None:
        super().__init__(path, anchor, level, job)
        self._scale, self._value = estimate_scales(system_of(path.at(anchor))).lengths, anchor
        points = self._points = self._at(anchor)
        start = [
            np.mean(v.span) if v.start == UNIFORM else v.centre for v in points.system.variables
        ]
        state = np.repeat(start / self._scale, points.nodes.count)
        guesses = points.guesses(state, 4 * CROSSINGS * path.crossing_time)
        self._state = self._solved(points, guesses, anchor)
        self._mode = 0 * self._state

    def _at(self, value: float) -> _Neurons:
        return _Neurons(self.path.at(value), 5 + 2 * self.level, self._scale)

    def _solved(self, points: _Neurons, guesses: tuple[Array, ...], value: float) -> Array:
        system, crossing_time = points.system, self.path.crossing_time
        for guess in guesses:
            with np.errstate(all="ignore"):
                state = optimize.root(points.drift, guess, jac=points.jacobian, tol=1e-13).x
                at_rest = np.abs(points.drift(state)).max() * crossing_time < _AT_REST
            values, slack = points.values(state).T, _AT_REST * self._scale
            inside = (values >= system.low - slack) & (values <= system.high + slack)
            if at_rest and inside.all():
                return np.asarray(state)
        raise SimulationError(
            f"At {self.path.name} = {value:g} no neuron without noise was found at rest between "
            "the walls. Narrow the bracket, add noise, or use sweep."
        )

    def _rest(self, value: float) -> StationaryState:
        strides = 2 + int(_STRIDES * abs(value - self._value) / np.ptp(self.path.bracket))
        for between in np.linspace(self._value, value, strides)[1:].tolist():
            points, old = self._at(between), self._points.nodes
            state = self._state.reshape(-1, old.count)
            if old.count != points.nodes.count:
                state = (state @ old.membership.T)[:, points.nodes.population]
            self._state = self._solved(points, (state.ravel(),), between)
            self._points, self._value = points, between
        # Neurons may leave together, and then move their coupling inputs; or each on its own.
        rates, modes = np.linalg.eig(points.jacobian(self._state))
        inputs = points.coupling_inputs(self._state)
        apart = np.linalg.eigvals(points.jacobian(self._state, inputs))
        rate, self._mode = max([*rates, *apart], key=np.real), modes[:, rates.real.argmax()].real
        values, system = points.values(self._state).T, points.system
        means = pooled(values, 0 * values, points.nodes.shares, 0, system.periods)[0]
        rate = complex(rate.real, abs(rate.imag))
        return StationaryState(rate, means, np.zeros(len(system.walls)))

    def _pushed(self) -> tuple[Array, Array]:
        """Along the mode, the drift of a pitchfork is odd, and that of an exchange is even."""
        left = np.linalg.svd(self._points.jacobian(self._state))[0][:, -1]
        size = 1e-2 * _PUSH
        push = size * self._mode
        along, against = (left @ self._points.drift(self._state + k * push) for k in (1, -1))
        return np.array([along]), np.array([against])
