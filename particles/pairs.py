"""Experiments that step two copies of each network on the same noise, so that it cancels."""

from collections.abc import Callable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..formula.arithmetic import Array
from ..model.problem import Problem
from ..runs.checkpoint import State
from ..runs.results import pooled
from .backends import backend_for
from .batch import Batch
from .interface import Backend, Networks
from .sampling import Sampling
from .schedule import Move

GROUPS = 200  # histograms are kept for this many groups of runs, so that they can be resampled
_coarse_backends: WeakKeyDictionary[Backend, Backend] = WeakKeyDictionary()  # by the fine one


class Pair(Batch):
    """Measures both copies: moments at each saved time, histograms at the last."""

    copies = 2

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, 2, len(self.times), len(self.layout.sizes), 3
        return {
            "run_means": np.zeros(shape),
            "run_variances": np.zeros(shape),
            "run_distance": np.zeros(runs),
            "counts": np.zeros((GROUPS, 2, 3, self.sampling.bins), np.int64),
            "held": self.blank_held(),
        }

    def record(
        self, backend: Backend, states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        last = save == len(self.times) - 1
        for copy, state in enumerate(states):
            seen = self.observe(backend, state, save, self.sampling.bins * last)
            moments = self.moments(seen)
            into["run_means"][:, copy, save], into["run_variances"][:, copy, save] = moments
            if copy == 0:
                self.record_held(backend, state, save, moments, into)
            for k in range(min(GROUPS, len(runs)) * last):
                into["counts"][runs[k] % GROUPS, copy] = seen.marginals[k::GROUPS].sum(axis=0)
        if last:
            apart = self.observe(backend, backend.difference(*states), save, 0)
            mean, variance = pooled(*self.moments(apart), self.layout.sizes, axis=1)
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
        drive = steps.weights @ self.limit(start + move.hours * np.arange(move.count + 1))
        backend.advance(
            states[1], runs.start, replace(steps, weights=0 * steps.weights, drive=drive)
        )


class Refined(Pair):
    """Each network with steps of dt, and with `parts` shorter ones on the same noise."""

    def __init__(self, problem: Problem, sampling: Sampling, parts: int) -> None:
        super().__init__(problem, sampling)
        self.parts = parts
        self._coarse = replace(self.stepper, substeps=parts)

    @property
    def error_ratio(self) -> float:
        """The error of the long steps over that of the short ones, at the least order that walls
        can leave."""
        return float(self.parts ** (0.5 if self.sampling.reflection == "projection" else 1.0))

    def advance(self, backend: Backend, states: list[Networks], runs: range, move: Move) -> None:
        parts, coarse = self.parts, _coarse_backends.get(backend)
        if coarse is None:
            coarse = backend_for(self._coarse, self.layout, self.sampling.seed, backend.platform)
            _coarse_backends[backend] = coarse
        coarse.advance(states[0], runs.start, self.steps_of(move, self._coarse))
        fine = replace(
            move, first=move.first * parts, count=move.count * parts, hours=move.hours / parts
        )
        backend.advance(states[1], runs.start, self.steps_of(fine))
