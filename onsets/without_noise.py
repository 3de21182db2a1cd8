"""Without noise, like neurons rest in one point, and a Jacobian tells its stability."""

import numpy as np
from scipy import linalg, optimize

from ..base import SimulationError
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork, Points
from ..formula.arithmetic import Array
from ..meanfield.quadrature import QuadratureNodes
from ..model.variables import UNIFORM
from ..particles.scales import estimate_scales
from ..problem import Problem, system_of
from ..problem.conservation import totals_of
from ..problem.moments import pooled
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState

_NUDGE, _PUSH, _AT_REST = 1e-6, 0.3, 1e-9  # shares of a variable's range
_CANCELS, _ROUNDING = 1e-12, 1e-8  # of drifts in a total; and of the fastest rate, in any other
_STRIDES = 8  # across the bracket
_MOST_UNKNOWNS, _NUDGES_AT_ONCE = 2000, 64


def is_quiet(path: ParameterPath, value: float) -> bool:
    """Whether like neurons are sure to rest in one point. They cannot if they have noise or keep
    totals in which they differ, and on a circle each may turn at a rate of its own."""
    system = system_of(path.at(value))
    kept = [system.variables[k] for k in np.flatnonzero(totals_of(system).any(axis=0))]
    differ = any(v.is_spread for v in kept) or (system.traits and system.periods.any())
    return not (system.terms or differ)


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

    @property
    def start(self) -> Array:
        centres = self.nodes.centres().T.astype(float)
        for axis, variable in enumerate(self.system.variables):
            centres[axis] = np.mean(variable.span) if variable.start == UNIFORM else centres[axis]
        return np.asarray((centres / self.scale).ravel())

    def directions(self, state: Array, inputs: Points = ()) -> tuple[Array, Array]:
        """Orthonormal rows: of those in which the drift moves states near this one, and of the
        totals that it conserves. Those of a network may pass between its neurons."""
        shares = np.random.default_rng(0).random((2, 2 * len(state) + 8, len(state)))
        near = state + _PUSH * (state * (2 * shares[0] - 1) + shares[1] / 10)
        blocks = np.array_split(near, 1 + len(near) // _NUDGES_AT_ONCE)
        with np.errstate(all="ignore"):
            drifts = np.concatenate([self.drift(block, inputs) for block in blocks])
        drifts = drifts[np.isfinite(drifts).all(axis=1)]
        if len(drifts) <= len(state):
            return np.eye(len(state)), np.zeros((0, len(state)))
        units = np.where(drifts.any(axis=0), np.abs(drifts).max(axis=0), 1)
        totals = linalg.orth(linalg.null_space(drifts / units, _CANCELS) / units[:, None]).T
        return linalg.null_space(totals).T if len(totals) else np.eye(len(state)), totals

    def modes(self, state: Array, inputs: Points = ()) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of the changes that keep all totals."""
        free = self.directions(state, inputs)[0]
        rates, vectors = np.linalg.eig(free @ self.jacobian(state, inputs) @ free.T)
        return rates, free.T @ vectors

    def rest_near(self, guess: Array) -> Array:
        """With the totals of the start."""
        free, totals = self.directions(guess)
        kept = totals.T @ totals @ self.start
        if not len(free):
            return np.asarray(kept)
        found = optimize.root(
            lambda at: free @ self.drift(kept + free.T @ at),
            free @ guess,
            jac=lambda at: free @ self.jacobian(kept + free.T @ at) @ free.T,
            tol=1e-13,
        )
        return np.asarray(kept + free.T @ found.x)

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

    def __init__(
        self, path: ParameterPath, anchor: float, level: int, job: Job, flat: bool = False
    ) -> None:
        super().__init__(path, anchor, level, job, flat)
        self._scale, self._value = estimate_scales(system_of(path.at(anchor))).lengths, anchor
        points = self._points = self._at(anchor)
        guesses = points.guesses(points.start, 4 * CROSSINGS * path.crossing_time)
        self._state = self._solved(points, guesses, anchor)
        self._mode = self._left = 0 * self._state

    def _at(self, value: float) -> _Neurons:
        return _Neurons(self.path.at(value), 5 + 2 * self.level, self._scale)

    def _solved(self, points: _Neurons, guesses: tuple[Array, ...], value: float) -> Array:
        system, crossing_time = points.system, self.path.crossing_time
        for guess in guesses:
            with np.errstate(all="ignore"):
                state = points.rest_near(guess)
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
        rates, modes = points.modes(self._state)
        apart = points.modes(self._state, points.coupling_inputs(self._state))[0]
        if not len(rates):
            raise SimulationError("No variable of this model changes, so it has no onset.")
        noise = _ROUNDING * np.abs([*rates, *apart, 1 / self.path.crossing_time]).max()
        for own in (rates, apart):
            nearest = np.argsort(np.abs(own))[: self.zero_modes]
            own[nearest[np.abs(own[nearest]) <= noise]] = -1 / self.path.crossing_time
        rate, leading = max([*rates, *apart], key=np.real), rates.real.argmax()
        self._mode, self._left = modes[:, leading].real, np.linalg.pinv(modes)[leading].real
        values, system = points.values(self._state).T, points.system
        means, variances = pooled(values, 0 * values, points.nodes.shares, 0, system.periods)
        rate, at_walls = complex(rate.real, abs(rate.imag)), np.zeros(len(system.walls))
        return StationaryState(rate, means, np.abs(variances) ** 0.5, at_walls, complex(noise))

    def _pushed(self) -> tuple[Array, Array]:
        """Along the mode, the drift of a pitchfork is odd, and that of an exchange is even."""
        if self.zero_modes:  # which cannot be told from the leading one at the very onset
            self._rest(self._value + 1e-3 * (self.path.middle - self._value or 1))
        size = 1e-2 * _PUSH
        push = size * self._mode
        along, against = (self._left @ self._points.drift(self._state + k * push) for k in (1, -1))
        return np.array([along]), np.array([against])
