"""What a batch of networks is like at one time: moments, histograms, observables, held neurons."""

from dataclasses import dataclass

import numpy as np

from ...base.errors import SimulationError
from ...formula.arithmetic import Array
from ...problem.binning import Binning
from ...problem.moments import of_resultant
from ...problem.problem import time_unit
from ...runs.results import check_observables
from ..backends.interface import Backend, Networks, Observation
from ..layout import Layout
from ..stepper import Stepper
from .walls import HeldNeurons


@dataclass(frozen=True)
class Moments:
    """Each is [run, population, …]."""

    means: Array
    variances: Array
    averaged: Array
    coupling_in: Array


def plain_moments(seen: Observation, layout: Layout) -> tuple[Array, Array]:
    """As if no variable lay on a circle."""
    first, second = (seen.sums[..., k] / layout.sizes[:, None] for k in (0, 1))
    return seen.origin + first, np.maximum(second - first**2, 0)  # rounding may go below


class Observer:
    def __init__(self, stepper: Stepper, layout: Layout, binning: Binning, dt: float) -> None:
        self.stepper, self.layout, self.system = stepper, layout, stepper.system
        self.binning, self.held = binning, HeldNeurons(self.system, layout, dt)
        self._fixed = binning.table(binning.fixed)

    def sums(self, backend: Backend, state: Networks, time: float, *, counts: bool) -> Observation:
        """Bins that follow the data take a second look, once the extremes are known."""
        binning, free = self.binning, self.binning.free.any()
        seen = backend.observe(state, self._fixed, binning.bins * (counts and not free))
        if not np.isfinite(seen.sums).all():
            finite = np.isfinite(seen.sums).all(axis=(0, 1, 3))
            raise SimulationError(
                f"The network blew up before {time:g} {time_unit(self.system.problem)}: "
                f"{self.system.species[int(finite.argmin())]} is not finite, or overshot its "
                "walls many times. Lower --dt, or check the model."
            )
        if counts and free:
            return backend.observe(
                state, binning.table(binning.window(seen.extremes)), binning.bins
            )
        return seen

    def counts(self, backend: Backend, state: Networks, edges: Array) -> Array:
        """[run, species, bin], in even bins that are given."""
        bins = edges.shape[1] - 1
        table = np.column_stack([edges[:, 0], bins / np.ptp(edges, axis=1), np.zeros(len(edges))])
        return backend.observe(state, table, bins).marginals

    def _rows(self, time: float, runs: range | None) -> Array:
        """[1 or run, population, entry]"""
        rows = self.stepper.rows(self.system.protocol.inputs(time, runs), np.array([time]), 0.0)
        return rows.reshape(-1, *rows.shape[-2:])

    def moments(
        self,
        backend: Backend,
        state: Networks,
        time: float,
        seen: Observation,
        runs: range | None = None,
    ) -> Moments:
        system, (means, variances) = self.system, plain_moments(seen, self.layout)
        averaged = means[..., [axis or 0 for axis in system.mean_axes]]
        others = [k for k, axis in enumerate(system.mean_axes) if axis is None]
        if outputs := [*(system.averaged[k] for k in others), *system.turns]:
            found = backend.averages(state, outputs, averaged, self._rows(time, runs))
            averaged[..., others], turns = np.split(found, [len(others)], axis=-1)
            on = system.periods > 0
            resultant = turns[..., ::2] + 1j * turns[..., 1::2]
            means[..., on], variances[..., on] = of_resultant(resultant, system.periods[on])
        coupling_in = (system.weights[:, :, None] * averaged[:, None]).sum(axis=2)
        return Moments(means, variances, averaged, coupling_in)

    def observables(
        self, backend: Backend, state: Networks, time: float, moments: Moments, runs: range
    ) -> Array:
        """[run, population, observable]"""
        rows = self._rows(time, runs)
        if self.layout.network and self.system.averaged:
            found = self._on_graph(backend.values(state), rows)
        else:
            found = backend.averages(state, self.system.observed, moments.coupling_in, rows)
        check_observables(found, self.system, time)
        return found

    @np.errstate(all="ignore")
    def _on_graph(self, values: Array, rows: Array) -> Array:
        """The observables, where each neuron hears means of its own."""
        system, parts = self.system, self.layout.parts

        def outputs(which: range, k: int, coupling_in: Array) -> Array:
            neuron = values[..., parts[k]].astype(float).swapaxes(0, 1)
            found = self.stepper.evaluate(
                which, list(neuron), list(coupling_in[..., parts[k]]), list(rows[:, k].T[..., None])
            )
            return np.array(np.broadcast_arrays(*found, neuron[0])[:-1])

        coupling_out = np.zeros((len(system.averaged), len(values), self.layout.sites))
        for k, part in enumerate(parts):
            coupling_out[..., part] = outputs(system.averaged, k, coupling_out[:0])
        coupling_in = (self.layout.links @ coupling_out.reshape(-1, self.layout.sites).T).T.reshape(
            coupling_out.shape
        )
        found = [outputs(system.observed, k, coupling_in).mean(axis=2) for k in range(len(parts))]
        return np.array(found).transpose(2, 0, 1)

    def held_counts(
        self,
        backend: Backend,
        state: Networks,
        time: float,
        moments: Moments,
        runs: range | None = None,
    ) -> Array:
        """[run, population, the neurons held by each wall and then all that were looked at]"""
        table, held = self.system.protocol.inputs(time, runs), self.held
        counts = np.zeros((*moments.means.shape[:2], len(held.walls) + 1), np.int64)
        for k, sites in enumerate(held.sites):
            counts[:, k, -1] = sites.stop - sites.start
            if held.walls:
                rows = np.broadcast_to(table[..., k, :], (len(counts), table.shape[-1]))
                own = moments.means[:, k], moments.variances[:, k], moments.coupling_in[:, k]
                counts[:, k, :-1] = held.count(time, rows, backend.values(state, sites), *own)
        return counts
