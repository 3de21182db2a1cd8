"""Experiments that step two copies of each network on the same noise, so that it cancels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..model.moments import pooled
from ..model.problem import Problem
from ..runs.checkpoint import State
from .batch import Batch
from .interface import Backend, Networks
from .observer import plain_moments
from .sampling import Sampling
from .schedule import Move

GROUPS = 200  # histograms are kept for this many groups of runs, so that they can be resampled


class Pair(Batch):
    """Measures both copies: moments at each saved time, and at the last the histograms
    of a box."""

    copies = 2

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, 2, len(self.times), len(self.layout.sizes), self.size
        return {
            "run_means": np.zeros(shape),
            "run_variances": np.zeros(shape),
            "run_distance": np.zeros(runs),
            "counts": np.zeros((GROUPS, 2, self.size, self.sampling.bins), np.int64),
            "held": self.blank_held(),
        }

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        last, observer, time = save == len(self.times) - 1, self.observer, self.times[save]
        counted = last and not observer.binning.free.any()
        for copy, state in enumerate(states):
            seen = observer.sums(backend, state, time, counts=counted)
            moments = observer.moments(backend, state, time, seen)
            into["run_means"][:, copy, save] = moments.means
            into["run_variances"][:, copy, save] = moments.variances
            if copy == 0:
                into["held"][save] = observer.held_counts(backend, state, time, moments)
            for k in range(min(GROUPS, len(runs)) * counted):
                into["counts"][runs[k] % GROUPS, copy] = seen.marginals[k::GROUPS].sum(axis=0)
        if last:
            apart = observer.sums(backend, backend.difference(*states), time, counts=False)
            mean, variance = pooled(*plain_moments(apart, self.layout), self.layout.sizes, axis=1)
            into["run_distance"][:] = (variance + mean**2).sum(axis=1)


class Twins(Pair):
    """Each network, and its McKean–Vlasov twin: neurons that hear the limit's mean instead.

    `limit` gives the means [time, population, species] of the mean-field solution.
    """

    def __init__(
        self, problem: Problem, sampling: Sampling, limit: Callable[[Array], Array]
    ) -> None:
        super().__init__(problem, sampling)
        self.limit = limit

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Move) -> None:
        steps = self.steps_of(move)
        backend.advance(states[0], runs.start, steps)
        start = move.span[0] + move.first * self.sampling.dt
        drive = steps.weights @ self.limit(start + move.length * np.arange(move.count + 1))
        drive = drive[..., [axis or 0 for axis in self.equations.mean_axes]]
        backend.advance(
            states[1], runs.start, replace(steps, weights=0 * steps.weights, drive=drive)
        )


class Refined(Pair):
    """Each network with steps of dt, and with `parts` shorter ones on the same noise."""

    def __init__(self, problem: Problem, sampling: Sampling, parts: int) -> None:
        super().__init__(problem, sampling)
        self.parts = parts

    @property
    def error_ratio(self) -> float:
        """The error of the long steps over that of the short ones, at the least order that walls
        can leave."""
        return float(self.parts ** (0.5 if self.sampling.reflection == "projection" else 1.0))

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Move) -> None:
        backend.advance(states[0], runs.start, self.steps_of(move, substeps=self.parts))
        backend.advance(states[1], runs.start, self.steps_of(move, split=self.parts))
