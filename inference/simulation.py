"""Networks with parameters of their own, of which only the summaries are kept."""

from typing import Any

import numpy as np

from ..formula.arithmetic import Array
from ..particles.backends.interface import Backend, Networks
from ..particles.batch import Batch
from ..particles.recorders.interface import Recorder
from ..particles.recorders.observables import observed_in_neurons
from ..particles.recorders.snapshot import Snapshot
from ..particles.sampling import Sampling
from ..problem import Problem, System, system_of
from ..problem.spreads import log_normal
from ..runs.checkpoint import State
from .experiment import Experiment
from .priors import Prior

SUMMARIES, SYNCHRONY = "run_summaries", "run_synchrony"
RHYTHMIC, SHOWN = "run_rhythmic", "run_shown"
_BINS = "bins"  # of the batch in hand, which are dropped once it has been measured
_PHASES = 24  # at which networks that are adrift may begin
_AT_ONCE = 2**21  # bins that are measured together: they stay in cache, and outweigh Python


class Summarised(Recorder):
    """A run that is not finite has NaN for its summaries."""

    batch: "Simulations"

    def prepare(self) -> None:
        experiment = self.batch.experiment
        self.held = experiment.windows.counts.size
        count = len(experiment.series)
        # A graph's nodes are the series. Any other network is sampled evenly, in all populations.
        is_given = self.system.network and self.system.network.given
        cells, N = int(experiment.series.sum()), self.layout.N
        self._cells = (
            np.flatnonzero(experiment.series)
            if is_given and count == N
            else ((np.arange(cells) + 0.5) * N / cells).astype(int)
        ).tolist()

    def blank(self, runs: int, dtype: str) -> State:
        experiment = self.batch.experiment
        return {
            SUMMARIES: np.zeros((runs, len(experiment.data.names)), np.float32),
            SYNCHRONY: np.zeros((runs, len(experiment.windows.starts)), np.float32),
            RHYTHMIC: np.zeros(runs, bool),
        } | ({SHOWN: experiment.blank(runs, "float32")} if self.batch.shows else {})

    def _signal(self, now: Snapshot) -> Array:
        """[run, time, cell]"""
        system, name = self.system, self.batch.variable
        if name not in system.species:
            found = observed_in_neurons(self.batch, now.backend.values(now.frames), now.rows)
            return found[:, :, system.model.observe.index(name), self.layout.sites_of(self._cells)]
        values = now.neurons(self._cells)[..., axis := system.species.index(name)]
        circle = float(system.periods[axis])
        return np.cos(values * (2 * np.pi / circle)) if circle else values

    def record(self, now: Snapshot, into: State) -> None:
        experiment, signal = self.batch.experiment, self._signal(now)
        if _BINS not in into:
            into[_BINS] = experiment.blank(len(now.runs), now.backend.platform.dtype)
        first = int(now.numbers[0]) - (len(self.batch.times) - len(experiment.times))
        experiment.windows.add(signal[:, max(-first, 0) :], max(first, 0), into[_BINS])
        if not now.has_last:
            return
        binned, step = into.pop(_BINS), max(1, _AT_ONCE // self.held)
        for own in (slice(k, k + step) for k in range(0, len(binned), step)):
            found = experiment.imitated(binned[own], now.runs[own], self.sampling.seed)
            into[SUMMARIES][own], into[RHYTHMIC][own] = found.summaries.values, found.is_rhythmic
            into[SYNCHRONY][own] = found.summaries.synchrony
            if SHOWN in into:
                into[SHOWN][own] = found.binned


class _Cycle(Batch):
    def __init__(self, system: System, sampling: Sampling, copies: Any, times: Array) -> None:
        self.copies = copies
        super().__init__(system, sampling, [], times)


class Simulations(Batch):
    """A network for each row of values[run, parameter]. The problem has each free spread at the top
    of its range, and a run's neurons are moved to the same quantiles of its own."""

    def __init__(
        self,
        problem: Problem,
        experiment: Experiment,
        priors: tuple[Prior, ...],
        values: Array,
        sampling: Sampling,
        *,
        shows: bool = False,
        **steps: Any,
    ) -> None:
        """If it `shows`, the imitated recordings are kept. `steps` go to `steps_of`."""
        self.experiment, self.shows, self.copies = experiment, shows, (steps,)
        columns = [*zip(priors, values.T, strict=True)]
        self._spreads = {prior.spread_of: own for prior, own in columns if prior.spread_of}
        arrays = {prior.name: own for prior, own in columns if not prior.spread_of}
        system = system_of(problem.replace(per_run=arrays) if arrays else problem)
        self.variable = sampling.variable or system.species[0]
        sampling = sampling.replace(runs=len(values), variable=None)
        super().__init__(system, sampling, [Summarised], np.union1d(0, experiment.times))

    def start(self, backend: Backend, runs: range) -> Networks:
        """One that is adrift runs for a part of a cycle more, so that its phase is unknown."""
        state, clock, dt = super().start(backend, runs), self.experiment.clock, self.sampling.dt
        if not clock.is_adrift:
            return state
        steps = np.arange(_PHASES) * (clock.per_hour * self.experiment.period / _PHASES) // dt
        other = self.sampling.replace(seed=self.sampling.seed + 1)
        cycle = _Cycle(self.system, other, self.copies, np.unique(steps) * dt)
        frames = (own := cycle.backend(backend.platform)).frames(len(runs), len(cycle.times))
        first = np.zeros(own.shape(len(runs)), backend.platform.dtype)
        first[:, : frames.shape[2]] = backend.values(state)[:, : frames.shape[2]]
        cycle.history.hold(first)
        cycle.step(own, own.load(first), runs, cycle.segments, frames, **self.copies[0])
        chosen = np.array(runs) % len(cycle.times)
        values = backend.values(state)
        values[:, : frames.shape[2]] = own.values(frames)[np.arange(len(runs)), chosen]
        return backend.updated(state, values)

    def drawn(self, backend: Backend, runs: range) -> Networks:
        state, system = super().drawn(backend, runs), self.system
        if not self._spreads:
            return state
        values = backend.values(state)
        for name, spreads in self._spreads.items():
            row = self.size + system.traits.index(name)
            if (widest := system.spreads[name]).adds:
                values[:, row] *= spreads[runs.start : runs.stop, None] / widest.width
                continue
            power = -2 if name == system.model.time_scale else 1  # of a trait, for its factor
            mean, deviation = log_normal(widest.width)
            normals = (power * np.log(values[:, row].astype(float)) - mean) / deviation
            mean, deviation = log_normal(spreads[runs.start : runs.stop, None])
            values[:, row] = np.exp((mean + deviation * normals) / power)
        return backend.updated(state, values)


def are_finite(measured: State) -> Array:
    return np.asarray(np.isfinite(measured[SUMMARIES]).all(1))
