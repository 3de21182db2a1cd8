"""Take a batch of networks from time 0 to the final time, and measure it on the way."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.errors import SimulationError
from ..formula.arithmetic import Array
from ..model.equations import Equations
from ..model.problem import Problem, save_interval
from ..model.timeline import saved_times, switches, whole_steps
from ..model.walls import WALLS
from ..runs.checkpoint import Slot, State
from ..runs.hardware import Platform
from ..runs.progress import Advance
from .backends import backend_for
from .held import HeldNeurons
from .interface import Backend, Networks, Observation, Steps
from .layout import Layout
from .sampling import Sampling
from .schedule import Move, schedule
from .steppers import Stepper

# Neuron-steps between two looks at the clock and at signals: a fraction of a second.
_STINT = {"torch": 4e6, "numba": 3e8, "triton": 3e9}
_REMEMBERED_ROWS = 1000


class Batch:
    """An experiment on networks. Subclasses measure other things, or step several copies."""

    copies = 1

    def __init__(self, problem: Problem, sampling: Sampling) -> None:
        self.problem, self.sampling = problem, sampling
        self.equations = Equations(problem)
        self.layout = Layout(self.equations, sampling.N)
        self.stepper = Stepper(
            self.equations, sampling.method == "heun", sampling.reflection == "symmetrized"
        )
        self.times = saved_times(problem)
        self.held = HeldNeurons(self.equations, self.layout, sampling.dt)
        self._rows: dict[tuple[object, ...], Array] = {}

    @functools.cached_property
    def moves(self) -> list[Move]:
        return schedule(self.problem, self.sampling.dt)

    @functools.cached_property
    def steps(self) -> int:
        return sum(move.count for move in self.moves)

    @property
    def steps_aside(self) -> bool:
        """Whether a saved time may lie between two steps. It is known without listing them."""
        problem = self.problem
        lengths = problem.t_final, save_interval(problem), *switches(problem)
        return any(whole_steps(length, self.sampling.dt)[1] for length in lengths)

    def backend(self, platform: Platform) -> Backend:
        return backend_for(self.stepper, self.layout, self.sampling.seed, platform)

    def blank(self, runs: int, dtype: str) -> State:
        """The arrays that `record` fills."""
        times, groups, s = len(self.times), len(self.layout.sizes), self.sampling
        measured = {
            "run_means": np.zeros((runs, times, groups, 3)),
            "run_variances": np.zeros((runs, times, groups, 3)),
            "counts": np.zeros((times, 3, s.bins), np.int64),
            "squares": np.zeros((2, times, 3, s.bins), np.int64),
            "joint": np.zeros((times, s.bins, s.bins), np.int64),
            "held": self.blank_held(),
        }
        if s.paths:
            measured["run_paths"] = np.zeros((runs, times, len(s.paths), 3), dtype)
        if s.final_state:
            measured["run_final"] = np.zeros((runs, s.N, 3), dtype)
        return measured

    def blank_held(self) -> Array:
        """[time, population, the neurons held by each wall and then all that were looked at]"""
        return np.zeros((len(self.times), len(self.layout.sizes), len(WALLS) + 1), np.int64)

    def record_held(
        self,
        backend: Backend,
        state: Networks,
        save: int,
        moments: tuple[Array, Array],
        into: State,
    ) -> None:
        for population, slots in enumerate(self.held.slots):
            sample = backend.values(state, slots)[:, :3]
            counts = self.held.count(self.times[save], population, sample, moments)
            into["held"][save, population] = *counts, sample[:, 0].size

    def observe(self, backend: Backend, state: Networks, save: int, bins: int) -> Observation:
        seen = backend.observe(state, bins)
        if not np.isfinite(seen.sums).all():
            raise SimulationError(
                f"The network blew up before {self.times[save]:g} h: a drift was not finite, or "
                "a step overshot the box many times. Lower --dt, or check the model."
            )
        return seen

    def moments(self, seen: Observation) -> tuple[Array, Array]:
        """Means and variances [run, population, species]."""
        first, second = np.moveaxis(seen.sums / self.layout.sizes[:, None, None], -1, 0)
        return seen.origin + first, np.maximum(second - first**2, 0)  # rounding may go below

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        (state,), s = states, self.sampling
        seen = self.observe(backend, state, save, s.bins)
        into["run_means"][:, save], into["run_variances"][:, save] = moments = self.moments(seen)
        self.record_held(backend, state, save, moments, into)
        counts = seen.marginals.astype(np.int64)
        into["counts"][save], into["joint"][save] = counts.sum(axis=0), seen.joint
        # Two words, since the sum over all runs can pass 2⁶³.
        into["squares"][:, save] = np.divmod(np.einsum("rsb,rsb->sb", counts, counts), 2**32)
        if s.paths:
            into["run_paths"][:, save] = self._neurons(backend, state, s.paths)
        if s.final_state and save == len(self.times) - 1:
            into["run_final"][:] = self._neurons(backend, state, range(s.N))

    def _neurons(
        self, backend: Backend, state: Networks, numbers: tuple[int, ...] | range
    ) -> Array:
        return backend.values(state, self.layout.slots_of(numbers))[:, :3].transpose(0, 2, 1)

    def steps_of(self, move: Move, stepper: Stepper | None = None) -> Steps:
        stepper = stepper or self.stepper
        key = move.span, move.hours, stepper.substeps
        if (rows := self._rows.get(key)) is None:
            if len(self._rows) > _REMEMBERED_ROWS:
                self._rows.clear()
            table = self.equations.table(sum(move.span) / 2)
            rows = self._rows[key] = stepper.coefficients(table, move.hours)
        return Steps(move.piece, move.first, move.count, rows, self.equations.weights)

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Move) -> None:
        backend.advance(states[0], runs.start, self.steps_of(move))

    def _stints(self, start: tuple[int, int], most: int) -> Iterator[tuple[Move, tuple[int, int]]]:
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
            measured, first = (
                self.blank(len(runs), platform.dtype),
                backend.start(runs.start, len(runs)),
            )
            states = [first, *(backend.copy(first) for _ in range(1, self.copies))]

        def snapshot() -> State:
            held = {f"state{k}": backend.values(state) for k, state in enumerate(states)}
            return {**measured, **held, "position": np.array(position)}

        work = len(runs) * self.layout.slots * self.copies + 5000 * (platform.backend == "torch")
        for move, after in self._stints(position, max(1, int(_STINT[platform.backend] / work))):
            slot.offer(snapshot)
            moved = [backend.copy(state) for state in states] if move.aside else states
            if move.count:
                self.advance(backend, moved, runs, move)
            if move.save is not None:
                self.record(backend, moved, runs, move.save, measured)
            backend.release(moved if move.aside else [])
            position = after
            progress(move.count * len(runs))
        backend.release(states)
        return measured
