"""A small ensemble, run twice on the same noise, shows what a step or a precision costs.

One copy is set to the other every few thousand steps, so that a chaotic model, or a phase that
slowly drifts, is not taken for an error of the step.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...formula.arithmetic import Array
from ...problem.problem import Problem
from ...problem.system import system_of
from ...problem.timeline import saved_times
from ...runs.hardware import Platform
from ..backends.interface import Backend, Networks
from ..batch import Batch
from ..rng.stream import BLOCK
from ..sampling import Sampling
from ..schedule import schedule

PARTS = 3  # of a step; with 2, both copies could miss the same fast forcing
_WINDOW, _LOOKS = 4000, 32  # steps before the copies are joined; and the fewest comparisons
_MOST_STEPS = {"numba": 2e6, "torch": 4e3}
_DEVIATIONS = 3  # of sampling noise, which is not counted as error
_UNSEEN = 1e-7  # of a value: changes below this do not set its scale
_NARROW = 1e-4  # of the scale: nor do deviations below this
_FLOAT32_RANGE = 1e12  # beyond it, squares and small products are lost


@dataclass(frozen=True)
class Gap:
    """The means' error is a share of how far each variable ranges, the variances' of themselves."""

    horizon: float
    certain: tuple[float, float] = (math.inf, math.inf)  # beyond sampling noise: means, variances
    possible: tuple[float, float] = (math.inf, math.inf)
    summed: float = math.inf  # of the means, over all windows
    blow_up: float | None = None
    extreme: bool = False  # in scale, for float32


class Pilot:
    def __init__(self, problem: Problem, sampling: Sampling, neurons: int) -> None:
        N = min(sampling.N, max(neurons, system_of(problem).fewest_neurons))
        self.runs = range(max(1, neurons // max(N, BLOCK)))
        self.batch = Batch(problem, sampling.smaller(N, len(self.runs)))
        self.kind = "numba" if self.batch.system.compiles else "torch"
        self.steps = min(problem.t_final / sampling.dt, _MOST_STEPS[self.kind] / self.batch.cost)
        self.horizon = min(problem.t_final, math.ceil(self.steps) * sampling.dt)

    def of_step(self, threads: int = 1) -> Gap:
        return self._gap("float64", PARTS, threads)

    def of_rounding(self) -> Gap:
        return self._gap("float32", 1)

    def sees_forcing(self) -> bool:
        """Whether the steps meet the highs and lows of all that depends on time alone."""
        batch, dt = self.batch, self.batch.sampling.dt
        if not batch.system.timed or self.steps > 2e5:
            return True
        table, spans = batch.system.protocol.inputs(0)[:1], []
        for times in (np.arange(self.steps + 1) * dt, np.linspace(0, self.horizon, 200_003)):
            parts = np.array_split(times, max(1, len(times) // 20_000))
            rows = [batch.stepper.rows(table, part, dt)[:, 0] for part in parts]
            known = [np.ma.masked_invalid(each) for each in rows]
            spans.append(
                np.ma.ptp(np.ma.vstack([f(k, 0) for k in known for f in (np.ma.min, np.ma.max)]), 0)
            )
        return bool((spans[0] >= 0.9 * spans[1]).filled(True).all())

    def _features(self, backend: Backend, state: Networks) -> list[Array]:
        """For each population, [variable or a circle's sine, neuron]."""
        periods = self.batch.system.periods
        values = backend.values(state)[:, : len(periods)].astype(float).swapaxes(0, 1)
        angles = values[periods > 0] * (2 * np.pi / periods[periods > 0, None, None])
        values[periods > 0] = np.cos(angles)
        values = np.concatenate([values, np.sin(angles)])
        return [values[..., part].reshape(len(values), -1) for part in self.batch.layout.parts]

    @np.errstate(all="ignore")
    def _gap(self, dtype: str, parts: int, threads: int = 1) -> Gap:
        batch, dt = self.batch, self.batch.sampling.dt
        tried, exact = (
            batch.backend(Platform(("cpu",), d, threads, self.kind)) for d in (dtype, "float64")
        )
        between = dt * int(np.clip(self.steps // _LOOKS, 1, _WINDOW // 4))
        short = batch.problem.replace(t_final=self.horizon, save_every=between)
        times, reference = saved_times(short), batch.start(exact, self.runs)
        looks, since, offset, summed = list[list[Array]](), _WINDOW, np.zeros(1), np.zeros(1)
        for move in schedule(short, dt):
            if since >= _WINDOW:
                copy, since = tried.load(exact.values(reference)), 0
                summed = looks[-1][-1] if looks else summed
                offset = _look(self._features(tried, copy), self._features(exact, reference))[0]
            if move.dilutes is not None:
                copy = batch.diluted(tried, copy, self.runs, move.dilutes)
                reference = batch.diluted(exact, reference, self.runs, move.dilutes)
            if move.count and not move.partial:
                tried.advance(copy, 0, batch.steps_of(move, substeps=parts))
                exact.advance(reference, 0, batch.steps_of(move, split=parts))
                since += move.count
            if move.save is not None:
                apart, *rest = _look(self._features(tried, copy), self._features(exact, reference))
                looks.append([apart - offset, *rest, summed + apart - offset])
                if not np.isfinite(looks[-1]).all():
                    return Gap(self.horizon, blow_up=float(times[move.save]))
        return _judged(np.array(looks).swapaxes(0, 1), self.horizon, parts / max(parts - 1, 1))


def _look(tried: list[Array], exact: list[Array]) -> Array:
    """[quantity, population, feature]: the gaps in mean and variance, the sampling noise of each,
    and the mean and variance themselves."""
    found = []
    for a, b in zip(tried, exact, strict=True):
        squares = [(each - each.mean(axis=1, keepdims=True)) ** 2 for each in (a, b)]
        gaps = a - b, squares[0] - squares[1]
        noise = [gap.std(axis=1) * _DEVIATIONS / math.sqrt(a.shape[1]) for gap in gaps]
        found.append(
            [*(gap.mean(axis=1) for gap in gaps), *noise, b.mean(axis=1), squares[1].mean(axis=1)]
        )
    return np.array(found).swapaxes(0, 1)


def _judged(looks: Array, horizon: float, factor: float) -> Gap:
    """`looks` is [quantity, time, population, feature]."""
    *gaps, means, variances, summed = looks
    size = np.abs(means).max(axis=0) + np.sqrt(variances.max(axis=0))
    scale = np.ptp(means, axis=0) + np.sqrt(variances.max(axis=0)) + _UNSEEN * size + 1e-150
    # A wide start must not hide the error of a narrow end.
    to_come = np.maximum.accumulate(variances[::-1])[::-1] + (_NARROW * scale) ** 2
    certain, possible = (
        tuple(
            float(factor * ((np.abs(gaps[k]) + sign * gaps[k + 2]) / unit).max())
            for k, unit in enumerate((scale, to_come))
        )
        for sign in (-1, 1)
    )
    extreme = bool(((size > _FLOAT32_RANGE) | ((size > 0) & (size < 1 / _FLOAT32_RANGE))).any())
    drift = float((np.abs(summed) / scale).max())
    return Gap(horizon, (certain[0], certain[1]), (possible[0], possible[1]), drift, None, extreme)
