"""Twins whose limit is a larger network of their own.

With pairs, the limit is no handful of means. With common noise it differs from run to run. So each
twin is coupled to a reference network, which has the run's common noise, and starts and noise of
its own. Twin and reference are stepped as one network, in which the twin's populations come first.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..particles.backends import backend_for
from ..particles.backends.interface import Backend, Networks, Steps
from ..particles.batch import Batch
from ..particles.layout import Layout
from ..particles.recorders import Factory
from ..particles.recorders.interface import Recorder
from ..particles.recorders.snapshot import Snapshot
from ..particles.sampling import Sampling
from ..particles.schedule import Segments
from ..problem import System, system_of
from ..problem.moments import located, pooled
from ..runs.checkpoint import State

LARGER = 8  # times as many neurons has a reference
OWN_LIMIT = "run_own_limit"


def needs_reference(system: System) -> bool:
    return bool(system.common or system.pairs.moving)


class _OwnLimit(Recorder):
    """The `located` means of each run's reference, at the last time."""

    def blank(self, runs: int, dtype: str) -> State:
        return {OWN_LIMIT: np.zeros((runs, 2, self.size))}

    def time_axis(self, name: str) -> None:
        return None

    def record(self, now: Snapshot, into: State) -> None:
        if now.has_last and (own := now.reference):
            (means, variances), periods = own.means_and_variances, self.system.periods
            found = located(
                *pooled(means[:, -1], variances[:, -1], own.batch.layout.sizes, 1, periods), periods
            )
            into[OWN_LIMIT][:] = np.stack([found.real, found.imag], axis=1)


class WithReference(Batch):
    copies, reading = ({}, {"twin": 1}), None

    def __init__(self, system: System, sampling: Sampling, recorders: Sequence[Factory]) -> None:
        super().__init__(system, sampling, [*recorders, _OwnLimit])
        everyone = system_of(system.problem.replace(network=None))
        self._reference = Batch(everyone, sampling.replace(N=LARGER * sampling.N), ())
        self._wide: Layout = self.layout.beside(self._reference.layout)
        self.cost = max(self.cost, self._reference.cost)

    @property
    def sites(self) -> int:
        return self.layout.sites + self._wide.sites

    def backends(self, backend: Backend) -> list[Backend]:
        stepper = replace(self.stepper, meshed=self._reference.stepper.meshed)
        return [backend, backend_for(stepper, self._wide, backend.seed, backend.platform)]

    def starts(self, backends: list[Backend], runs: range) -> list[Networks]:
        own, wide = backends
        network, alone = self.begun(own, runs), self._reference.backend(own.platform)
        drawn = wide.values(wide.start(runs.start, len(runs), self.sampling.seed))
        reference = self._reference.recentred(
            alone, alone.load(drawn[..., self.layout.sites :]), runs
        )
        values = np.concatenate([own.values(network), alone.values(reference)], axis=-1)
        self.history.hold(values)
        return [network, wide.load(values)]

    def steps_of(self, block: Segments, runs: range, **how: int) -> Steps:
        steps = super().steps_of(block, runs)
        if not how:
            return steps

        def twice(table: Array, axis: int) -> Array:
            return np.concatenate([table, table], axis)

        blends = steps.blends and steps.blends._replace(recalls=twice(steps.blends.recalls, 2))
        weights = twice(np.hstack([0 * steps.weights, steps.weights]), 0)
        nodes = self._reference.nodes
        return replace(
            steps, rows=twice(steps.rows, -2), weights=weights, blends=blends, nodes=nodes
        )

    def record(self, now: Snapshot, into: State) -> None:
        (both,), sites = now.others, self.layout.sites
        twins = now.backend.load(both.backend.values(both.frames, slice(sites)))
        now.others = [Snapshot(self, now.backend, twins, now.runs, now.saves)]
        if now.has_last:
            alone = self._reference.backend(now.backend.platform)
            frames = alone.load(both.backend.values(both.frames[:, -1:], slice(sites, None)))
            now.reference = Snapshot(self._reference, alone, frames, now.runs, now.numbers[-1:])
        super().record(now, into)
