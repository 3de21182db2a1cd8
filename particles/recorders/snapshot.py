"""A batch of networks at some saved times. A statistic is computed when a recorder asks for it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from ...base import SimulationError
from ...formula.arithmetic import Array, Value
from ...kernels.compiled import compiled_brief
from ...problem import System, mean_coupling
from ...problem.moments import of_resultant
from ..backends.interface import Backend, Frames, Observation, Observer, frames_of

if TYPE_CHECKING:
    from ..batch import Batch

T = TypeVar("T")


class BlowUp(SimulationError):
    """Networks that were no longer finite at some time."""

    def __init__(self, message: str = "", time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class Moments(NamedTuple):
    """Each is [run, time, population, …]."""

    means: Array
    variances: Array
    averaged: Array  # the coupling outputs
    coupling_in: Array


@compiled_brief
def _moments_of(sums: Array, sizes: Array) -> Array:
    found = np.empty((2, sums.shape[0], sums.shape[1], sums.shape[2], sums.shape[3]))
    for run, time, k, axis in np.ndindex(sums.shape[:4]):
        own = sums[run, time, k, axis]
        offset = own[0] / sizes[k]
        variance = own[1] / sizes[k] - offset**2
        found[0, run, time, k, axis] = own[4] + offset
        found[1, run, time, k, axis] = 0 if variance < 0 else variance  # by rounding
    return found


def has_plain_means(system: System) -> bool:
    """Whether `Snapshot.moments` follow from the sums alone."""
    return not system.turns and None not in system.mean_axes


class _once(Generic[T]):
    """`functools.cached_property` without the lock that before Python 3.12 all threads wait for."""

    def __init__(self, compute: Callable[["Snapshot"], T]) -> None:
        self._compute = compute

    def __get__(self, now: "Snapshot", _kind: type) -> T:
        value = vars(now)[self._compute.__name__] = self._compute(now)
        return value


class Snapshot:
    """Its arrays are [run, time, …]. If an observer stood in for the frames, they have only the
    times and sites in the recorders' `reading`, and `at` picks among those."""

    others: Sequence["Snapshot"] = ()  # further copies of the networks, if the batch steps some
    reference: "Snapshot | None" = None  # a larger network that stands for their limit
    state: Value = None  # the networks themselves, after the segment `last` that ends its block
    last: Value = None

    def __init__(
        self,
        batch: "Batch",
        backend: Backend,
        frames: Frames | Observer,
        runs: range,
        saves: slice | Array | None = None,
    ) -> None:
        """Without `saves`, all frames count as the start."""
        self._observer = frames if isinstance(frames, Observer) else None
        self.frames: Frames = frames_of(frames)
        self.batch, self.system, self.backend, self.runs = batch, batch.system, backend, runs
        self.saves = np.zeros(self.frames.shape[1], int) if saves is None else saves
        self.times = batch.times[self.saves]
        self.has_last = self.times[-1] == batch.times[-1]
        self.failed = np.zeros((len(runs), len(self.times)), bool)

    @property
    def numbers(self) -> Array:
        """Of its saved times."""
        saves = self.saves
        return np.arange(saves.start, saves.stop) if isinstance(saves, slice) else saves

    def at(self, places: Sequence[int] | Array) -> "Snapshot":
        """Of only some of its times, and without counts."""
        if len(places) == len(self.times):
            return self
        frames, own = self.frames, np.asarray(places) % len(self.times)
        if len(own) < frames.shape[1]:
            frames = self.backend.picked(
                frames, self._observer.places[own] if self._observer else own
            )
        some = Snapshot(self.batch, self.backend, frames, self.runs, self.numbers[places])
        if seen := self.sums if self._observer else vars(self).get("sums"):
            vars(some)["sums"] = Observation(seen.sums.take(places, 1), *[np.empty(0)] * 2)
        return some

    def check(self, finite: Value, fault: Callable[[float, int, str], str]) -> None:
        """`finite` is [run, time, population, quantity]. `fault` has words for a time and a
        quantity in some run. Where runs fail one by one, they are only noted."""
        if finite.all():
            return
        self.failed |= ~finite.all(axis=(2, 3))
        if not (self.batch.is_asked_for and self.system.per_run):
            place, run, quantity = np.argwhere(~finite.all(axis=2).swapaxes(0, 1))[0].tolist()
            which = f" in run {self.runs[run]}" * self.batch.is_asked_for
            raise BlowUp(fault(time := float(self.times[place]), quantity, which), time)

    @_once
    def sums(self) -> Observation:
        """The one pass over all neurons."""
        system, observer = self.system, self._observer
        seen = (
            observer.observation()
            if observer
            else self.backend.observe(self.frames, *self.batch.bins)
        )
        self.check(
            np.isfinite(seen.sums[..., 1]),  # the squares, which anything else would spoil
            lambda time, k, which: (
                f"The network blew up before {time:g} {system.time_unit}{which}: "
                f"{system.species[k]} is not finite, or overshot its walls many times. Lower --dt, "
                "or check the model."
            ),
        )
        return seen

    @_once
    def inputs(self) -> Array:
        """The protocol's: [1 or run, 1 or time, population, name]."""
        tables = self.system.protocol.inputs_at(self.times, self.runs)
        return tables.swapaxes(0, 1) if self.system.per_run else tables[None]

    @_once
    def rows(self) -> Array:
        """[1 or run, time, population, entry]"""
        return self.batch.stepper.rows(self.inputs.swapaxes(0, 1), self.times, 0.0).swapaxes(0, 1)

    @_once
    def plain_moments(self) -> Array:
        """[(mean, variance), run, time, population, species], as if there were no circles."""
        return _moments_of(self.sums.sums, self.batch.layout.sizes)

    @property
    def means_and_variances(self) -> Sequence[Array]:
        return self.moments[:2] if self.system.turns else [*self.plain_moments]

    @_once
    def moments(self) -> Moments:
        system = self.system
        means, variances = self.plain_moments
        averaged = means[..., [axis or 0 for axis in system.mean_axes]]
        others = [k for k, axis in enumerate(system.mean_axes) if axis is None]
        if outputs := [*(system.averaged[k] for k in others), *system.turns]:
            found = self.backend.averages(self.frames, outputs, averaged, self.rows)
            averaged[..., others], turns = np.split(found, [len(others)], axis=-1)
            on, resultant = system.periods > 0, turns[..., ::2] + 1j * turns[..., 1::2]
            means[..., on], variances[..., on] = of_resultant(resultant, system.periods[on])
        coupling_in = mean_coupling(system.weights.tolist(), list(np.moveaxis(averaged, 2, 0)))
        return Moments(means, variances, averaged, np.stack(coupling_in, axis=2))

    def past(self) -> Array:
        """The values of the networks' `Past` at its last time, at which its block must end."""
        last, batch, backend = self.last, self.batch, self.backend
        stored = last["start"] + last["first"] * batch.sampling.dt
        stored += 0 if last["partial"] else last["count"] * last["length"]
        present = backend.values(self.at([-1]).frames[:, 0])
        given = backend.values(self.state), present, batch.layout.all_sites
        return batch.history.past(*given, stored, float(self.times[-1]))

    def neurons(self, numbers: Sequence[int]) -> Array:
        """[run, time, neuron, species]"""
        sites = self.batch.layout.sites_of(numbers)
        in_a_row = (np.diff(sites) == 1).all()
        chosen = slice(int(sites[0]), int(sites[-1]) + 1) if in_a_row else sites
        return self.backend.values(self.frames[:, :, : self.batch.size], chosen).swapaxes(2, 3)
