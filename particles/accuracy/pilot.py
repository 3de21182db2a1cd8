"""A small ensemble, run twice on the same noise, shows what a step or a precision costs.

One copy is set to the other every few thousand steps, so that a chaotic model, or a phase that
slowly drifts, is not taken for an error of the step.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...formula.arithmetic import Array
from ...problem import System
from ...runs.checkpoint import Slot, State
from ...runs.hardware import Platform
from ...runs.progress import unseen
from ..backends.interface import Backend, Frames, Networks
from ..recorders.snapshot import BlowUp, Snapshot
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
        self.times, joined = even_times(self.horizon, dt * between), -(-_WINDOW // between)
        self.pauses = range(joined, len(self.times), joined)

    def sees_forcing(self) -> bool:
        """Whether the steps meet the highs and lows of all that depends on time alone."""
        if not self.system.timed or self.length > 2e5:
            return True
        table, dt, spans = self.system.protocol.inputs(0)[:1], self.sampling.dt, []
        for times in (np.arange(self.length + 1) * dt, np.linspace(0, self.horizon, 200_003)):
            parts = np.array_split(times, max(1, len(times) // 20_000))
            known = [
                np.ma.masked_invalid(self.stepper.rows(table[None], p, dt)[:, 0]) for p in parts
            ]
            ends = np.ma.vstack([end(rows, 0) for rows in known for end in (np.ma.min, np.ma.max)])
            spans.append(np.ma.ptp(ends, 0))
        return bool((spans[0] >= 0.9 * spans[1]).filled(True).all())

    def backends(self, backend: Backend) -> list[Backend]:
        single = replace(backend.platform, dtype="float32")
        tried = self.backend(single) if self._rounding else backend
        return [tried, backend]

    def _features(self, backend: Backend, frames: Frames) -> list[Array]:
        """For each population, [time, variable or a circle's sine, neuron]."""
        periods, found = self.system.periods, []
        for part in self.layout.parts:
            values = backend.values(frames[:, :, : len(periods)], part).transpose(1, 2, 0, 3)
            values = values.astype(float, order="C").reshape(*values.shape[:2], -1)
            angles = values[:, periods > 0] * (2 * np.pi / periods[periods > 0, None])
            values[:, periods > 0] = np.cos(angles)
            found.append(np.concatenate([values, np.sin(angles)], 1) if angles.size else values)
        return found

    def record(self, now: Snapshot, into: State) -> None:
        """What rounding does to a copy as it is joined is an offset, and no error of the steps."""
        apart, *rest = _look(*(self._features(s.backend, s.frames) for s in (now, *now.others)))
        if not now.numbers[0]:
            self._looks, self._offset, self._summed = list[Array](), apart[0], 0 * apart[0]
        apart = apart - self._offset
        self._looks.append(np.array([apart, *rest, self._summed + apart]))
        if not (finite := np.isfinite(self._looks[-1]).all(axis=(0, 2, 3))).all():
            raise BlowUp(time=float(now.times[finite.argmin()]))

    def paused(self, backends: list[Backend], states: list[Networks]) -> None:
        states[0], self._summed = backends[0].copy(states[1]), self._looks[-1][-1, -1]
        self._offset = _look(*map(self._features, backends, (s[:, None] for s in states)))[0, 0]

    @np.errstate(all="ignore")
    def error(self, threads: int = 1) -> PilotError:
        # A look needs no partial step, which would be taken on a copy that cannot be joined.
        self.segments["count"][self.segments["partial"]] = 0
        self.segments["partial"] = False
        exact = self.backend(Platform(("cpu",), "float64", threads, self.kind))
        try:
            self.run(exact, range(self.sampling.runs), Slot(), unseen)
        except BlowUp as fault:
            return PilotError(self.horizon, blow_up=fault.time)
        factor = 1.0 if self._rounding else self.factor
        return _judged(np.concatenate(self._looks, axis=1), self.horizon, factor)


def _look(tried: list[Array], exact: list[Array]) -> Array:
    """[quantity, time, population, feature]: the gaps in mean and variance, the sampling noise of
    each, and the mean and variance themselves."""
    found = []
    for a, b in zip(tried, exact, strict=True):
        squares = [(each - each.mean(axis=2, keepdims=True)) ** 2 for each in (a, b)]
        gaps = a - b, squares[0] - squares[1]
        noise = [gap.std(axis=2) * _DEVIATIONS / math.sqrt(a.shape[2]) for gap in gaps]
        moments = b.mean(axis=2), squares[1].mean(axis=2)
        found.append([*(gap.mean(axis=2) for gap in gaps), *noise, *moments])
    return np.moveaxis(np.array(found), 0, 2)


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
