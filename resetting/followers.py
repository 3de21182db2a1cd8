"""Take a noise-free cell, or some networks, through one span of time after another."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..deterministic.integration import Restart, Solver
from ..formula.arithmetic import Array
from ..particles.backends import backend_for
from ..particles.backends.interface import Backend, Networks, Reading
from ..particles.batch import Batch
from ..particles.ensemble import gather
from ..particles.history import Past
from ..particles.recorders.interface import Recorder
from ..particles.recorders.moments import RunMoments
from ..particles.recorders.snapshot import Snapshot
from ..particles.sampling import Sampling
from ..problem import Problem, System, of_run, system_of
from ..runs.checkpoint import State
from ..runs.hardware import Platform
from ..runs.job import Job

_TOLERANCE = 1e-9


class Course(NamedTuple):
    """The moments are [run, time, population, species]. `states` has one entry for each run."""

    means: Array
    variances: Array
    states: Any


class Follower(ABC):
    N, dtype = np.inf, "float64"
    samples_of_jumps = 512  # in a cycle, of a variable that events set

    @abstractmethod
    def follow(
        self, problem: Problem, states: Any, times: Array, kept: Array | None = None
    ) -> Course:
        """From the states at the first time, or from the start if there are none. Each run's state
        is kept at the last time, or at the one whose number is given."""

    @abstractmethod
    def copies(self, states: Any, count: int) -> Any:
        """All runs, so many times over."""


class Cell(Follower):
    samples_of_jumps = 8192

    def __init__(self, job: Job) -> None:
        self._job = job

    def follow(
        self,
        problem: Problem,
        states: list[Restart] | None,
        times: Array,
        kept: Array | None = None,
    ) -> Course:
        found, last = [], None if kept is None else int(kept[0]) + 1
        with self._job.slot.stop.at_once():
            for run, state in enumerate(states or [None]):
                solver = Solver(_system_of_run(problem, run), _TOLERANCE)
                found.append(solver.through(times[:last], state))
        means = np.array([own for own, _ in found])
        return Course(means, 0 * means, [state for _, state in found])

    def copies(self, states: list[Restart], count: int) -> list[Restart]:
        return states * count


@functools.lru_cache(maxsize=128)
def _system_of_run(problem: Problem, run: int) -> System:
    return system_of(of_run(problem, run))


class _Kept(Recorder):
    """Each run's neurons, at a saved time of its own."""

    batch: "_Span"

    def prepare(self) -> None:
        self.reading = Reading(np.isin(np.arange(self.shape[0]), self.batch.kept))

    def blank(self, runs: int, dtype: str) -> State:
        past = self.batch.history.kept, self.sampling.N, len(self.system.delays.remembered)
        found = {"run_past": np.zeros((runs, *past), dtype)} if self.system.delays else {}
        return {"run_kept": np.zeros((runs, self.sampling.N, self.size), dtype)} | found

    def time_axis(self, name: str) -> None:
        return None

    def record(self, now: Snapshot, into: State) -> None:
        own = self.batch.kept[now.runs.start : now.runs.stop]
        for save in np.intersect1d(own, now.numbers):
            frames = now.at(np.flatnonzero(now.numbers == save)).frames
            values = now.backend.values(frames[:, 0, : self.size], self.layout.all_sites)
            into["run_kept"][own == save] = values[own == save].swapaxes(1, 2)
            if self.system.delays:
                into["run_past"][own == save] = now.past()[own == save]


@dataclass(frozen=True)
class _States:
    neurons: Array  # [run, neuron, species]
    past: Past | None

    def __len__(self) -> int:
        return len(self.neurons)

    def __getitem__(self, runs: slice | Array) -> "_States":
        return _States(self.neurons[runs], self.past and self.past.taken(runs))


class _Span(Batch):
    """Runs that are `repeat` apart share their neurons and their noise. Each span of time has noise
    of its own, which is that of steps half as long as its sampling's."""

    def __init__(
        self,
        system: System,
        sampling: Sampling,
        follower: "Ensemble",
        states: _States | None,
        times: Array,
        kept: Array,
    ) -> None:
        self.states, self.kept, self.repeat = states, kept, follower.sampling.runs
        self.copies = ({"substeps": 2} if follower.is_coarse else {"split": 2},)
        self.goes_on, self.pauses = True, {*kept.tolist()} if system.delays else ()
        super().__init__(system, sampling, [RunMoments, _Kept], times)

    def before(self, runs: range) -> Past | None:
        return None if self.states is None else self.states[runs.start : runs.stop].past

    def backend(self, platform: Platform) -> Backend:
        key = self.sampling.seed ^ int(self.times[:1].view(np.uint64)[0])
        return backend_for(self.stepper, self.layout, key, platform)

    def start(self, backend: Backend, runs: range) -> Networks:
        drawn = super().start(backend, runs)
        if self.states is None:
            return drawn
        return self.placed(
            backend, backend.values(drawn), self.states.neurons[runs.start : runs.stop]
        )


class Ensemble(Follower):
    """One that `is_coarse` takes steps twice as long, on the same noise."""

    def __init__(self, sampling: Sampling, dtype: str, job: Job, is_coarse: bool = False) -> None:
        self.sampling, self.N, self.dtype, self.is_coarse = sampling, sampling.N, dtype, is_coarse
        self._job, self._spans = job, 0

    def first_run(self) -> "Ensemble":
        """With long steps, to tell their error."""
        return Ensemble(self.sampling.replace(runs=1), self.dtype, self._job.part("coarse"), True)

    def follow(
        self, problem: Problem, states: _States | None, times: Array, kept: Array | None = None
    ) -> Course:
        runs = self.sampling.runs if states is None else len(states)
        sampling = self.sampling.replace(runs=runs, dt=2 * self.sampling.dt)
        kept = np.full(runs, len(times) - 1) if kept is None else kept
        batch = _Span(system_of(problem), sampling, self, states, times, kept)
        self._spans += 1
        label = f"{runs:,} runs to {times[-1]:.4g} {batch.system.time_unit}"
        found = gather(batch, self._job.part(f"span{self._spans}", dtype=self.dtype), label)
        past = batch.history.as_past(found["run_past"]) if batch.system.delays else None
        return Course(found["run_means"], found["run_variances"], _States(found["run_kept"], past))

    def copies(self, states: _States, count: int) -> _States:
        return states[np.tile(np.arange(len(states)), count)]
