"""Take a batch of networks from time 0 to the final time, and measure it on the way."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..problem.binning import Binning
from ..problem.paper import axis_of
from ..problem.problem import Problem, save_interval
from ..problem.system import system_of
from ..problem.timeline import saved_times, whole_steps
from ..runs.checkpoint import Slot, State
from ..runs.hardware import Platform
from ..runs.progress import Advance
from .backends import backend_for
from .backends.interface import Backend, Networks, Steps
from .initial.laws import shifted
from .layout import Layout
from .recorders.accumulator import Accumulator
from .recorders.phases import PhaseTracker
from .recorders.snapshot import Observer
from .sampling import Sampling
from .schedule import Segment, schedule
from .stepper import Stepper

# Neuron-steps of the paper's model between two looks at the clock and at signals.
_SEGMENT = {"torch": 4e6, "numba": 3e8, "triton": 3e9}
_USUAL_OPERATIONS, _LINKS = 40, 5  # either takes as long as a step of the paper's model
_TIMED_SEGMENT = 10_000  # rows, if each step has its own
_REMEMBERED_ROWS = 1000


def _replaced(backend: Backend, state: Networks, values: Array) -> Networks:
    fresh = backend.load(values)
    backend.release([state])
    return fresh


class Batch:
    """An experiment on networks. Subclasses measure other things, or step several copies."""

    copies, repeat = 1, Steps.repeat
    joint = True  # whether the joint histogram is kept

    def __init__(self, problem: Problem, sampling: Sampling) -> None:
        self.problem, self.sampling = problem, sampling
        self.system = system_of(problem)
        self.layout = Layout(self.system, sampling.N, sampling.runs)
        self.stepper = Stepper(self.system, sampling.method, sampling.reflection == "symmetrized")
        binning = Binning(self.system, sampling.bins, sampling.free_bins or ())
        self.observer = Observer(self.stepper, self.layout, binning, sampling.dt)
        self.times, self.size = saved_times(problem), len(self.system.species)
        self.cost = max(1.0, len(self.stepper.formula.own.nodes) / _USUAL_OPERATIONS)
        self.cost *= 1 + (
            problem.network.links / (problem.network.N or 1) / _LINKS if problem.network else 0
        )
        self.tracker = None
        if tracked := min(sampling.track or 0, sampling.runs):
            axis = axis_of(problem, sampling.variable)
            self.tracker = PhaseTracker(self.system, self.times, axis, tracked, sampling.N)
        self._rows: dict[tuple[object, ...], Array] = {}

    @functools.cached_property
    def moves(self) -> list[Segment]:
        return schedule(self.problem, self.sampling.dt)

    @functools.cached_property
    def steps(self) -> int:
        return sum(move.count for move in self.moves)

    @property
    def has_partial_steps(self) -> bool:
        """Whether a saved time may lie between two steps. It is known without listing them."""
        problem = self.problem
        lengths = problem.t_final, save_interval(problem), *system_of(problem).protocol.breakpoints
        return any(whole_steps(length, self.sampling.dt)[1] for length in lengths)

    def backend(self, platform: Platform) -> Backend:
        seed, origin = self.sampling.seed, self.sampling.start_from
        return backend_for(
            self.stepper, self.layout, origin.key(seed) if origin else seed, platform
        )

    def tally(self, runs: range, stored: State | None = None) -> Accumulator:
        return Accumulator(runs, self.observer.binning, stored)

    def start(self, backend: Backend, runs: range) -> Networks:
        if (origin := self.sampling.start_from) is None:
            drawn = backend.start(runs.start, len(runs), self.sampling.seed)
            return self.recentred(backend, drawn, runs)
        numbers = np.array(runs) % len(origin.values)
        parts = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
        traits = (backend.start(int(part[0]), len(part), origin.seed) for part in parts)
        return self.placed(
            backend, np.concatenate([*map(backend.values, traits)]), origin.values[numbers]
        )

    def recentred(self, backend: Backend, state: Networks, runs: range) -> Networks:
        """Neurons that were drawn around the model's starts, moved to their own."""
        system = self.system
        if not system.dependents.starts:
            return state
        values, table = backend.values(state), system.protocol.inputs(0, runs)
        for k, part in enumerate(self.layout.parts):
            row = [column[..., None] for column in table[..., k, :].T]
            traits = values[:, self.size :, part].astype(float).swapaxes(0, 1)
            centres = system.centres(row, list(traits))
            for axis in map(system.species.index, system.dependents.starts):
                drawn = values[:, axis, part].astype(float)
                values[:, axis, part] = shifted(system.variables[axis], drawn, centres[axis])
        return _replaced(backend, state, values)

    def diluted(self, backend: Backend, state: Networks, runs: range, time: float) -> Networks:
        """With the amounts that the neurons had before the changes of volume at this time."""
        values, factors = backend.values(state), self.system.protocol.dilution(time, runs)
        for k, part in enumerate(self.layout.parts):
            values[:, : self.size, part] *= factors[..., k, :, None]
        return _replaced(backend, state, values)

    def placed(self, backend: Backend, values: Array, neurons: Array) -> Networks:
        """Networks with the traits of a state's values, and variables [run, neuron, species]."""
        values[:, : self.size] = neurons[:, 0, :, None]  # for the padding
        values[:, : self.size, self.layout.all_sites] = neurons.transpose(0, 2, 1)
        return backend.load(values)

    def blank(self, runs: int, dtype: str) -> State:
        """The arrays that `record` fills."""
        times, groups, s, size = len(self.times), len(self.layout.sizes), self.sampling, self.size
        binning, pairs = self.observer.binning, s.bins * (size > 1 and self.joint)
        measured = {
            "run_means": np.zeros((runs, times, groups, size)),
            "run_variances": np.zeros((runs, times, groups, size)),
            "counts": np.zeros((times, size, s.bins), np.int64),
            "squares": np.zeros((2, times, size, binning.entries), np.int64),
            "joint": np.zeros((times, pairs, pairs), np.int64),
            "held": self.blank_held(),
        }
        if binning.free.any():
            measured["extremes"] = np.tile([np.inf, -np.inf], (times, size, 1))
        if observed := len(self.system.observed):
            measured["run_observables"] = np.zeros((runs, times, groups, observed))
        if s.paths:
            measured["run_paths"] = np.zeros((runs, times, len(s.paths), size), dtype)
        if s.final_state:
            measured["run_final"] = np.zeros((runs, s.N, size), dtype)
        return measured | (self.tracker.blank() if self.tracker else {})

    def blank_held(self) -> Array:
        walls = len(self.observer.held.walls)
        return np.zeros((len(self.times), len(self.layout.sizes), walls + 1), np.int64)

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        s, observer, now = self.sampling, self.observer, (backend, states[0], self.times[save])
        seen = observer.sums(*now, counts=True)
        moments = observer.moments(*now, seen, runs)
        into["run_means"][:, save], into["run_variances"][:, save] = (
            moments.means,
            moments.variances,
        )
        into["held"][save] = observer.held_counts(*now, moments, runs).sum(axis=0)
        counts = seen.marginals.astype(np.int64)
        into["counts"][save], into["joint"][save] = (
            counts.sum(axis=0),
            seen.joint if into["joint"].size else 0,
        )
        window = observer.binning.fixed
        if "extremes" in into:
            into["extremes"][save], window = seen.extremes, observer.binning.window(seen.extremes)
        # Two words, since the sum over all runs can pass 2⁶³.
        into["squares"][:, save] = np.divmod(observer.binning.squares(counts, window), 2**32)
        if "run_averaged" in into:
            into["run_averaged"][:, save] = moments.averaged
        if self.system.observed:
            into["run_observables"][:, save] = observer.observables(*now, moments, runs)
        if self.tracker and (tracked := runs[: max(self.tracker.networks - runs.start, 0)]):
            values = backend.values(states[0][: len(tracked)])[:, self.tracker.axis]
            self.tracker.look(tracked, values[:, self.layout.all_sites], save, into)
        if s.paths:
            into["run_paths"][:, save] = self.neurons(backend, states[0], s.paths)
        if s.final_state and save == len(self.times) - 1:
            into["run_final"][:] = self.neurons(backend, states[0], range(s.N))

    def neurons(self, backend: Backend, state: Networks, numbers: Sequence[int]) -> Array:
        """[run, neuron, species]"""
        return backend.values(state, self.layout.sites_of(numbers))[:, : self.size].transpose(
            0, 2, 1
        )

    def steps_of(
        self,
        move: Segment,
        runs: range | None = None,
        *,
        split: int = 1,
        substeps: int = 1,
        sign: int = 1,
    ) -> Steps:
        """With each step split into shorter ones, or else with the noise of such."""
        key, count, length = (
            (move.span, move.length, split, substeps, sign, self.problem.per_run and runs),
            move.count * split,
            move.length / split,
        )
        if (rows := self._rows.get(key)) is None:
            steps = np.arange(count + 1 if self.system.timed else 1)
            times = move.span[0] + move.first * self.sampling.dt + length * steps
            table = self.system.protocol.inputs(sum(move.span) / 2, runs)
            rows = self.stepper.rows(table, times, length, substeps, sign)
            if len(self._rows) * len(rows[0]) > _REMEMBERED_ROWS:
                self._rows.clear()
            if not (self.system.timed or move.partial):
                self._rows[key] = rows
        weights = self.system.weights
        return Steps(
            move.piece, move.first * split, count, rows, weights, None, substeps, self.repeat
        )

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Segment) -> None:
        backend.advance(states[0], runs.start, self.steps_of(move, runs))

    def _segments(
        self, start: tuple[int, int], most: int
    ) -> Iterator[tuple[Segment, tuple[int, int]]]:
        """The moves from a position on, cut short, each with the position after it."""
        index, done = start
        for index in range(start[0], len(self.moves)):
            move = self.moves[index]
            while move.count - done > most:
                yield (
                    replace(move, first=move.first + done, count=most, save=None),
                    (index, done + most),
                )
                done += most
            yield replace(move, first=move.first + done, count=move.count - done), (index + 1, 0)
            done = 0

    def run(self, backend: Backend, runs: range, slot: Slot, progress: Advance) -> State:
        """The measurements of these runs, going on from the slot's checkpoint if it has one."""
        platform, position = backend.platform, (0, 0)
        if measured := slot.restore():
            position = tuple(measured.pop("position").tolist())
            states = [backend.load(measured.pop(f"state{k}")) for k in range(self.copies)]
            measured.setdefault("held", self.blank_held())  # format 1 did not count them
            passed = sum(move.count for move in self.moves[: position[0]]) + position[1]
            progress(passed * len(runs))
        else:
            measured, first = self.blank(len(runs), platform.dtype), self.start(backend, runs)
            states = [first, *(backend.copy(first) for _ in range(1, self.copies))]

        def snapshot() -> State:
            held = {f"state{k}": backend.values(state) for k, state in enumerate(states)}
            return {**measured, **held, "position": np.array(position)}

        work = len(runs) * self.layout.sites * self.copies + 5000 * (platform.backend == "torch")
        most = max(1, int(_SEGMENT[platform.backend] / (work * self.cost)))
        if self.system.timed:
            most = min(most, 1 + _TIMED_SEGMENT // (len(runs) if self.problem.per_run else 1))
        for move, after in self._segments(position, most):
            slot.offer(snapshot)
            if move.dilutes is not None:
                states = [self.diluted(backend, state, runs, move.dilutes) for state in states]
            moved = [backend.copy(state) for state in states] if move.partial else states
            if move.count:
                self.advance(backend, moved, runs, move)
            if move.save is not None:
                self.record(backend, moved, runs, move.save, measured)
            backend.release(moved if move.partial else [])
            position = after
            progress(move.count * len(runs))
        backend.release(states)
        return measured
