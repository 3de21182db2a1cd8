"""Experiments that step two copies of each network on the same noise, so that it cancels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formula.arithmetic import Array
from ...problem.moments import about, located, pooled, scatter
from ...problem.problem import Problem
from ...runs.checkpoint import State
from ..backends.interface import Backend, Networks
from ..batch import Batch
from ..recorders.snapshot import Moments
from ..sampling import Sampling
from ..schedule import Segment

GROUPS = 200  # histograms are kept for this many groups of runs, so that they can be resampled


class Pair(Batch):
    """Measures both copies: moments at each saved time, and at the last their histograms, if
    `edges` [species, bins + 1] are given. The outermost bins take all that lies beyond."""

    copies = 2

    def __init__(self, problem: Problem, sampling: Sampling, edges: Array | None = None) -> None:
        super().__init__(problem, sampling)
        self.edges = edges

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, 2, len(self.times), len(self.layout.sizes), self.size
        return {
            "run_means": np.zeros(shape),
            "run_variances": np.zeros(shape),
            "run_distance": np.zeros(runs),
            "counts": np.zeros((GROUPS, 2, self.size, self.sampling.bins), np.int64),
            "held": self.blank_held(),
        }

    def record_moments(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> Moments:
        """Gives those of the first copy."""
        for copy in (1, 0):
            now = backend, states[copy], self.times[save]
            moments = self.observer.moments(*now, self.observer.sums(*now, counts=False), runs)
            into["run_means"][:, copy, save] = moments.means
            into["run_variances"][:, copy, save] = moments.variances
        return moments

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        observer, time = self.observer, self.times[save]
        moments = self.record_moments(backend, states, runs, save, into)
        into["held"][save] = observer.held_counts(backend, states[0], time, moments).sum(axis=0)
        if save == len(self.times) - 1:
            for copy, state in enumerate(states) if self.edges is not None else ():
                counts = observer.counts(backend, state, np.asarray(self.edges))
                for k in range(min(GROUPS, len(runs))):
                    into["counts"][runs[k] % GROUPS, copy] = counts[k::GROUPS].sum(axis=0)
            apart, periods = backend.difference(*states), self.system.periods
            seen = observer.sums(backend, apart, time, counts=False)
            moments = observer.moments(backend, apart, time, seen)
            squares = about(0 * periods, moments.means, moments.variances, periods)
            into["run_distance"][:] = np.average(squares, 1, self.layout.sizes).sum(axis=1)

    def courses(self, measured: State) -> tuple[Array, Array]:
        """The `located` means of whole networks, and the `scatter` of their neurons. Both are
        [run, copy, time, species]."""
        periods, apart = self.system.periods, (measured["run_means"], measured["run_variances"])
        means, variances = pooled(*apart, self.layout.sizes, 3, periods)
        return located(means, variances, periods), scatter(variances, periods)


class McKeanVlasovPair(Pair):
    """Each network, and its McKean–Vlasov twin: neurons that hear the limit's mean instead.

    `limit` gives the means [time, population, mean] that the equations read in the limit.
    """

    def __init__(
        self, problem: Problem, sampling: Sampling, limit: Callable[[Array], Array], edges: Array
    ) -> None:
        super().__init__(problem, sampling, edges)
        self.limit = limit

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Segment) -> None:
        steps = self.steps_of(move)
        backend.advance(states[0], runs.start, steps)
        start = move.span[0] + move.first * self.sampling.dt
        drive = steps.weights @ self.limit(start + move.length * np.arange(move.count + 1))
        backend.advance(
            states[1], runs.start, replace(steps, weights=0 * steps.weights, drive=drive)
        )


class Refined(Pair):
    """Each network with steps of dt, and with `parts` shorter ones on the same noise."""

    def __init__(
        self, problem: Problem, sampling: Sampling, parts: int, edges: Array | None = None
    ) -> None:
        super().__init__(problem, sampling, edges)
        self.parts = parts

    @property
    def error_ratio(self) -> float:
        """The error of the long steps over that of the short ones, at the least order that walls
        can leave."""
        return float(self.parts ** (0.5 if self.sampling.reflection == "projection" else 1.0))

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Segment) -> None:
        backend.advance(states[0], runs.start, self.steps_of(move, runs, substeps=self.parts))
        backend.advance(states[1], runs.start, self.steps_of(move, runs, split=self.parts))
