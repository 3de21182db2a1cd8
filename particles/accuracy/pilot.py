"""A small ensemble, run twice on the same noise, shows what a step or a precision costs.

One copy is set to the other every few thousand steps, so that a chaotic model, or a phase that
slowly drifts, is not taken for an error of the step.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...formula.arithmetic import Array
from ...problem import System
from ...runs.checkpoint import Slot, State
from ...runs.hardware import Platform
from ...runs.progress import unseen
from ..backends.interface import Backend, Networks
from ..recorders.snapshot import BlowUp
from ..rng.stream import BLOCK
from ..sampling import Sampling
from ..schedule import even_times
from .step_error import Refined

PARTS = 3  # of a step; with 2, both copies could miss the same fast forcing
_WINDOW, _LOOKS = 4000, 32  # steps before the copies are joined; and the fewest comparisons
_MOST_STEPS = {"numba": 2e6, "torch": 4e3}
_DEVIATIONS = 3  # of sampling noise, which is not counted as error
_UNSEEN = 1e-7  # of a value: changes below this do not set its scale
_NARROW = 1e-4  # of the scale: nor do deviations below this
_FLOAT32_RANGE = 1e12  # beyond it, squares and small products are lost


@dataclass(frozen=True)
class PilotError:
    """The means' error is a share of how far each variable ranges, the variances' of themselves."""

    horizon: float
    certain: tuple[float, ...] = (math.inf, math.inf)  # beyond sampling noise: means, variances
    possible: tuple[float, ...] = (math.inf, math.inf)
    summed: float = math.inf  # of the means, over all windows
    blow_up: float | None = None
    extreme: bool = False  # in scale, for float32


class Pilot(Refined):
    """With `rounding`, the copies differ in their precision and not in their steps."""

    def __init__(
        self, system: System, sampling: Sampling, neurons: int, *, rounding: bool = False
    ) -> None:
        N, dt = min(sampling.N, max(neurons, system.fewest_neurons)), sampling.dt
        few = sampling.smaller(N, max(1, neurons // max(N, BLOCK)))
        super().__init__(system, few, (), 1 if rounding else PARTS)
        self.kind, self._rounding = "numba" if system.compiles else "torch", rounding
        self.length = min(system.t_final / dt, _MOST_STEPS[self.kind] / self.cost)  # in steps
        self.horizon = min(system.t_final, math.ceil(self.length) * dt)
        between = int(np.clip(self.length // _LOOKS, 1, _WINDOW // 4))
        self.times = even_times(self.horizon, dt * between)

    def sees_forcing(self) -> bool:
        """Whether the steps meet the highs and lows of all that depends on time alone."""
        if not self.system.timed or self.length > 2e5:
            return True
        table, dt, spans = self.system.protocol.inputs(0)[:1], self.sampling.dt, []
        for times in (np.arange(self.length + 1) * dt, np.linspace(0, self.horizon, 200_003)):
            parts = np.array_split(times, max(1, len(times) // 20_000))
            known = [np.ma.masked_invalid(self.stepper.rows(table, p, dt)[:, 0]) for p in parts]
            ends = np.ma.vstack([end(rows, 0) for rows in known for end in (np.ma.min, np.ma.max)])
            spans.append(np.ma.ptp(ends, 0))
        return bool((spans[0] >= 0.9 * spans[1]).filled(True).all())

    def backends(self, backend: Backend) -> list[Backend]:
        single = replace(backend.platform, dtype="float32")
        tried = self.backend(single) if self._rounding else backend
        return [tried, backend]

    def _features(self, backend: Backend, state: Networks) -> list[Array]:
        """For each population, [variable or a circle's sine, neuron]."""
        periods = self.system.periods
        values = backend.values(state)[:, : len(periods)].astype(float).swapaxes(0, 1)
        angles = values[periods > 0] * (2 * np.pi / periods[periods > 0, None, None])
        values[periods > 0] = np.cos(angles)
        values = np.concatenate([values, np.sin(angles)])
        return [values[..., part].reshape(len(values), -1) for part in self.layout.parts]

    def record(
        self, backends: list[Backend], states: list[Networks], runs: range, save: int, into: State
    ) -> None:
        """What rounding does to a copy as it is joined is an offset, and no error of the steps."""
        apart, *rest = _look(*map(self._features, backends, states))
        if not save:
            self._looks = list[list[Array]]()
            self._joined = 0.0
            self._offset = apart
            self._summed = 0 * apart
        self._looks.append([apart - self._offset, *rest, self._summed + apart - self._offset])
        if not np.isfinite(self._looks[-1]).all():
            raise BlowUp(time=float(self.times[save]))
        if self.times[save] - self._joined > (_WINDOW - 0.5) * self.sampling.dt:
            states[0], self._joined = backends[0].copy(states[1]), self.times[save]
            self._offset = _look(*map(self._features, backends, states))[0]
            self._summed = self._looks[-1][-1]

    @np.errstate(all="ignore")
    def error(self, threads: int = 1) -> PilotError:
        # A look needs no partial step, which would be taken on a copy that cannot be joined.
        still = functools.partial(replace, count=0, partial=False)
        self.segments = [still(each) if each.partial else each for each in self.segments]
        exact = self.backend(Platform(("cpu",), "float64", threads, self.kind))
        try:
            self.run(exact, range(self.sampling.runs), Slot(), unseen)
        except BlowUp as fault:
            return PilotError(self.horizon, blow_up=fault.time)
        factor = 1.0 if self._rounding else self.factor
        return _judged(np.array(self._looks).swapaxes(0, 1), self.horizon, factor)


def _look(tried: list[Array], exact: list[Array]) -> Array:
    """[quantity, population, feature]: the gaps in mean and variance, the sampling noise of each,
    and the mean and variance themselves."""
    found = []
    for a, b in zip(tried, exact, strict=True):
        squares = [(each - each.mean(axis=1, keepdims=True)) ** 2 for each in (a, b)]
        gaps = a - b, squares[0] - squares[1]
        noise = [gap.std(axis=1) * _DEVIATIONS / math.sqrt(a.shape[1]) for gap in gaps]
        moments = b.mean(axis=1), squares[1].mean(axis=1)
        found.append([*(gap.mean(axis=1) for gap in gaps), *noise, *moments])
    return np.array(found).swapaxes(0, 1)


def _judged(looks: Array, horizon: float, factor: float) -> PilotError:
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
    return PilotError(horizon, certain, possible, drift, None, extreme)
