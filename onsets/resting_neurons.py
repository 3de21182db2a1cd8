"""Neurons without noise, one at each quadrature node: their drift, totals, rest and modes."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from ..base import SimulationError
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork
from ..formula.arithmetic import Array, Value
from ..meanfield.quadrature import QuadratureNodes
from ..model.variables import UNIFORM
from ..problem import Problem, system_of
from ..problem.conservation import totals_of
from .delayed_modes import rates_with_delays

Earlier = Callable[[float], Array]  # from a lag to the state of so long ago
_SPARE = 10  # points of a past, beside one for each node
_NUDGE, _REACH = 1e-6, 0.3  # shares of a variable's range
_CANCELS = 1e-12  # of the drifts in a total
_MOST_UNKNOWNS, _NUDGES_AT_ONCE = 2000, 64


class Neurons:
    """A neuron at each quadrature node. A state is [species × node], in units of their ranges."""

    def __init__(self, problem: Problem, nodes: int, scale: Array, even: bool = False) -> None:
        system = self.system = system_of(problem)
        self.scale, self._groups = scale[:, None], len(system.populations)
        if len(scale) * self._groups * nodes ** len(system.traits) > _MOST_UNKNOWNS:
            raise SimulationError("Too many parameters have a spread. Use --scheme particles.")
        self.nodes = QuadratureNodes(system, nodes, even)
        table = np.array(np.split(self.nodes.table(0).T, self._groups, axis=-1))
        self._slowness, self._order = self.nodes.slowness(self.nodes.table(0)), nodes
        self.may_conserve = not system.delays or bool(len(totals_of(system)))
        shares = self.nodes.membership[0, : table.shape[-1]]
        self._network = NoiseFreeNetwork(
            system, table, average=lambda values: (values * shares).sum(axis=-1, keepdims=True)
        )

    def values(self, state: Array) -> Array:
        """[species, node] of a state, or [species, state, node] of several."""
        return (state.reshape(*state.shape[:-1], len(self.scale), -1) * self.scale).swapaxes(0, -2)

    def _clouds(self, state: Array) -> list[list[Value]]:
        return [list(each) for each in np.split(self.values(state), self._groups, axis=-1)]

    def drift(
        self, state: Array, senders: Array | None = None, earlier: Earlier | None = None
    ) -> Array:
        """`senders` is a state that takes the place of this one in all that neurons receive."""
        points = self._clouds(state)
        if earlier:
            lags = self.system.delays.lags(self.system.protocol.inputs(0)).tolist()
            for k, own in enumerate(lags):
                each = zip(self.system.delays.axes, own, strict=True)
                pasts = [self._clouds(earlier(lag))[k][axis] for axis, lag in each]
                points[k] = [*points[k], *self.system.neutral, *pasts]
        given = () if senders is None else self._clouds(senders)
        speeds = np.concatenate(self._network.free_speeds(0.0, points, given), -1)
        return np.reshape(speeds.swapaxes(0, -2) / self._slowness / self.scale, state.shape)

    def jacobian(
        self, state: Array, senders: Array | None = None, lag: float | None = None
    ) -> Array:
        """With a `lag`, by the state of so long ago alone."""

        def drift(nudge: Array) -> Array:
            if lag is None:
                return self.drift(state + nudge, senders)
            return self.drift(
                state + nudge * (not lag), senders, lambda own: state + nudge * (own == lag)
            )

        blocks = np.array_split(_NUDGE * np.eye(len(state)), 1 + len(state) // _NUDGES_AT_ONCE)
        return np.asarray(np.concatenate([drift(d) - drift(-d) for d in blocks]).T / (2 * _NUDGE))

    @property
    def start(self) -> Array:
        centres = self.nodes.centres().T.astype(float)
        for axis, variable in enumerate(self.system.variables):
            centres[axis] = np.mean(variable.span) if variable.start == UNIFORM else centres[axis]
        return np.asarray((centres / self.scale).ravel())

    def directions(self, state: Array, senders: Array | None = None) -> tuple[Array, Array]:
        """Orthonormal rows: of those in which the drift moves states near this one, and of the
        totals that it conserves. Those of a network may pass between its neurons."""
        if not self.may_conserve:
            return np.eye(len(state)), np.zeros((0, len(state)))
        shares = np.random.default_rng(0).random((2, 2 * len(state) + 8, len(state)))
        near = state + _REACH * (state * (2 * shares[0] - 1) + shares[1] / 10)
        blocks = np.array_split(near, 1 + len(near) // _NUDGES_AT_ONCE)
        with np.errstate(all="ignore"):
            drifts = np.concatenate([self.drift(block, senders) for block in blocks])
        drifts = drifts[np.isfinite(drifts).all(axis=1)]
        if len(drifts) <= len(state):
            return np.eye(len(state)), np.zeros((0, len(state)))
        units = np.where(drifts.any(axis=0), np.abs(drifts).max(axis=0), 1)
        totals = linalg.orth(linalg.null_space(drifts / units, _CANCELS) / units[:, None]).T
        return linalg.null_space(totals).T if len(totals) else np.eye(len(state)), totals

    def modes(self, state: Array, senders: Array | None = None) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of the changes that keep all totals."""
        free = self.directions(state, senders)[0]
        rates, vectors = np.linalg.eig(free @ self.jacobian(state, senders) @ free.T)
        return rates, free.T @ vectors

    def delayed_rates(self, state: Array, senders: Array | None = None) -> Array:
        """What the delays make of those eigenvalues, which leave them out."""
        lags = np.union1d(0, self.system.delays.lags(self.system.protocol.inputs(0))).tolist()
        free = self.directions(state, senders)[0]
        jacobians = {lag: free @ self.jacobian(state, senders, lag) @ free.T for lag in lags}
        return rates_with_delays(jacobians, _SPARE + self._order)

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

    def guess_from(self, other: "Neurons", state: Array) -> Array:
        """Each node takes the state of the nearest one of its population."""
        ours, theirs = self.nodes, other.nodes
        shared = min(ours.normals.shape[1], theirs.normals.shape[1])
        apart = np.abs(ours.normals[:, None, :shared] - theirs.normals[:, :shared]).sum(axis=-1)
        apart[ours.population[:, None] != theirs.population] = np.inf
        return state.reshape(-1, theirs.count)[:, apart.argmin(axis=1)].ravel()

    def guesses(self, state: Array, length: float) -> tuple[Array, ...]:
        """At a state of rest, from the later half of a trajectory."""
        solver, times = Solver(self.system, 1e-7, np.ones(1)), np.linspace(0, length, 65)
        try:
            late = solver.states(lambda _, s: self.drift(s), 0, state, times)[32:]
        except SimulationError:
            return (state,)
        return np.mean(late, axis=0), late[-1], state
