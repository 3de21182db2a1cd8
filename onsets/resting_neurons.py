"""Neurons without noise, one at each quadrature node: their drift, totals, rest and modes."""

import numpy as np
from scipy import linalg, optimize

from ..base import SimulationError
from ..deterministic.integration import Solver
from ..deterministic.network import NoiseFreeNetwork, Points
from ..formula.arithmetic import Array
from ..meanfield.quadrature import QuadratureNodes
from ..model.variables import UNIFORM
from ..problem import Problem, system_of

_NUDGE, _REACH = 1e-6, 0.3  # shares of a variable's range
_CANCELS = 1e-12  # of the drifts in a total
_MOST_UNKNOWNS, _NUDGES_AT_ONCE = 2000, 64


class Neurons:
    """A neuron at each quadrature node. A state is [species × node], in units of their ranges."""

    may_conserve = True

    def __init__(self, problem: Problem, nodes: int, scale: Array, even: bool = False) -> None:
        system = self.system = system_of(problem)
        self.scale, self._groups = scale[:, None], len(system.populations)
        if len(scale) * self._groups * nodes ** len(system.traits) > _MOST_UNKNOWNS:
            raise SimulationError("Too many parameters have a spread. Use --scheme particles.")
        self.nodes = QuadratureNodes(system, nodes, even)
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
        if not self.may_conserve:
            return np.eye(len(state)), np.zeros((0, len(state)))
        shares = np.random.default_rng(0).random((2, 2 * len(state) + 8, len(state)))
        near = state + _REACH * (state * (2 * shares[0] - 1) + shares[1] / 10)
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
