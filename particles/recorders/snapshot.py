"""A batch of networks at one time. Each statistic is computed when a recorder first asks for it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from ...base import SimulationError
from ...formula.arithmetic import Array, Value
from ...problem import mean_coupling
from ...problem.moments import of_resultant
from ..backends.interface import Backend, Networks, Observation

if TYPE_CHECKING:
    from ..batch import Batch

T = TypeVar("T")


class BlowUp(SimulationError):
    """Networks that were no longer finite at some time."""

    def __init__(self, message: str = "", time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class Moments(NamedTuple):
    """Each is [run, population, …]."""

    means: Array
    variances: Array
    averaged: Array  # the coupling outputs
    coupling_in: Array


class _once(Generic[T]):
    """`functools.cached_property` without the lock that before Python 3.12 all threads wait for."""

    def __init__(self, compute: Callable[["Snapshot"], T]) -> None:
        self._compute = compute

    def __get__(self, now: "Snapshot", _kind: type) -> T:
        value = vars(now)[self._compute.__name__] = self._compute(now)
        return value


class Snapshot:
    partner: "Snapshot"  # the second copy of the networks, if the batch steps two

    def __init__(
        self, batch: "Batch", backend: Backend, state: Networks, runs: range, save: int = 0
    ) -> None:
        self.batch, self.system, self.backend, self.state = batch, batch.system, backend, state
        self.runs, self.save, self.time = runs, save, batch.times[save]
        self.is_last, self.failed = save == len(batch.times) - 1, np.zeros(len(runs), bool)

    def check(self, finite: Value, fault: Callable[[int, str], str]) -> None:
        """`finite` is [run, quantity]. `fault` has words for a quantity in some run. Where runs
        fail one by one, they are only noted."""
        if finite.all():
            return
        self.failed |= ~finite.all(axis=1)
        if not (self.batch.is_asked_for and self.system.per_run):
            run, quantity = np.argwhere(~finite)[0].tolist()
            which = f" in run {self.runs[run]}" * self.batch.is_asked_for
            raise BlowUp(fault(quantity, which), float(self.time))

    @_once
    def sums(self) -> Observation:
        """The one pass over all neurons."""
        seen, system = self.backend.observe(self.state, *self.batch.bins), self.system
        self.check(
            np.isfinite(seen.sums).all(axis=(1, 3)),
            lambda k, which: (
                f"The network blew up before {self.time:g} {system.time_unit}{which}: "
                f"{system.species[k]} is not finite, or overshot its walls many times. Lower --dt, "
                "or check the model."
            ),
        )
        return seen

    @_once
    def inputs(self) -> Array:
        """The protocol's, [population, name] with an axis of runs first if they differ."""
        return self.system.protocol.inputs(self.time, self.runs)

    @_once
    def rows(self) -> Array:
        """[1 or run, population, entry]"""
        rows = self.batch.stepper.rows(self.inputs, np.array([self.time]), 0.0)
        return rows.reshape(-1, *rows.shape[-2:])

    @_once
    def moments(self) -> Moments:
        system, seen = self.system, self.sums
        first, second = (seen.sums[..., k] / self.batch.layout.sizes[:, None] for k in (0, 1))
        means, variances = seen.origin + first, np.maximum(second - first**2, 0)  # for rounding
        averaged = means[..., [axis or 0 for axis in system.mean_axes]]
        others = [k for k, axis in enumerate(system.mean_axes) if axis is None]
        if outputs := [*(system.averaged[k] for k in others), *system.turns]:
            found = self.backend.averages(self.state, outputs, averaged, self.rows)
            averaged[..., others], turns = np.split(found, [len(others)], axis=-1)
            on, resultant = system.periods > 0, turns[..., ::2] + 1j * turns[..., 1::2]
            means[..., on], variances[..., on] = of_resultant(resultant, system.periods[on])
        coupling_in = mean_coupling(system.weights.tolist(), list(averaged.swapaxes(0, 1)))
        return Moments(means, variances, averaged, np.stack(coupling_in, axis=1))

    def neurons(self, numbers: Sequence[int]) -> Array:
        """[run, neuron, species]"""
        values = self.backend.values(self.state, self.batch.layout.sites_of(numbers))
        return values[:, : self.batch.size].transpose(0, 2, 1)
