"""A small ensemble, run twice on the same noise, shows what a step or a precision costs.

One copy is set to the other every few thousand steps, so that a chaotic model, or a phase that
slowly drifts, is not taken for an error of the step.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...formula.arithmetic import Array
from ...problem import System
from ...problem.per_run import typical_runs
from ...runs.checkpoint import Slot, State
from ...runs.hardware import Platform
from ...runs.progress import unseen
from ..backends.interface import Backend, Frames, Networks
from ..batch import cost_of
from ..identical import are_identical
from ..pairs import SAMPLED
from ..recorders.moments import standard_error
from ..recorders.snapshot import BlowUp, Snapshot
from ..sampling import Sampling
from ..schedule import even_times
from ..stepper import formula_of
from .step_error import Refined

PARTS = 3  # of a step; with 2, both copies could miss the same fast forcing
WINDOW, _LOOKS = 4000, 32  # steps before the copies are joined; and the fewest comparisons
_MOST_STEPS = {"numba": 2e6, "torch": 4e3}
STEP, ROUNDING, INCREMENTS = "step", "rounding", "increments"
# Of sampling noise, which is not counted as error. That of increments stays as the step shrinks,
# so it must never pass for one.
_DEVIATIONS = {STEP: 3, ROUNDING: 3, INCREMENTS: 5}
_OF_A_SLOT = 8  # steps that each one in the history counts as, so that it stays small
_COMMON = 16, 32  # with common noise: the fewest networks, and the most neurons in each
_OF_A_CASE = 16  # neurons, at least
_NEAR, _PARTED = 3, 0.2  # of the gap between copies: to a wall; and that gap, in deviations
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
    failed: tuple[int, ...] = ()  # of a scan's typical runs, which blew up and are not counted
    worst: tuple[int, ...] = (0, 0)  # the variables whose mean and variance are furthest off
    grazes: bool = False  # whether a neuron came nearer to a wall than the copies are apart
    parted: bool = False  # whether the copies of a neuron went their own ways

    def meets(self, tolerances: Sequence[float]) -> bool:
        return bool(np.less_equal(self.certain, tolerances).all())


def _length(system: System, dt: float, cost: float) -> float:
    return min(system.t_final / dt, _MOST_STEPS["numba" if system.compiles else "torch"] / cost)


def steps_of_pilot(system: System, sampling: Sampling) -> float:
    """For each neuron, counted as those of a small model."""
    cost = cost_of(system, min(sampling.N, SAMPLED), False)
    history = (
        min(system.delays.longest, system.t_final) / sampling.dt * len(system.delays.remembered)
    )
    return max(_length(system, sampling.dt, cost) * cost, _OF_A_SLOT * history)


@functools.lru_cache(maxsize=16)
def _forcing(system: System, end: float, times: int) -> Array:
    """The range of all that depends on time alone, at so many even times and at its turns, in
    each run."""
    formula, ends = formula_of(system), []
    tables = system.protocol.inputs(0, range(max(map(len, system.per_run.values()), default=1)))
    rows = np.unique(tables.reshape(-1, *tables.shape[-2:])[:, 0], axis=0)
    turns = system.protocol.turns[system.protocol.turns < end]
    moments = np.concatenate([np.linspace(0, end, times), turns * (1 - 1e-9), turns * (1 + 1e-9)])
    for part in np.array_split(moments, max(1, len(moments) * len(rows) // 20_000)):
        entries = formula.forcing(list(rows.T[..., None]), part)
        known = [np.where(np.isfinite(each), each, np.nan) for each in entries]
        ends.append([[f.reduce(each, axis=-1) for each in known] for f in (np.fmin, np.fmax)])
    return np.asarray(np.fmax.reduce(np.array(ends)[:, 1]) - np.fmin.reduce(np.array(ends)[:, 0]))


class Pilot(Refined):
    """Its copies differ in their STEP, in their ROUNDING or in their INCREMENTS. A scan's typical
    runs share the neurons, and each is judged by itself. Pilots are equal if their results are.

    The noise of a gap is that of independent neurons, unless they are split into `networks`.
    """

    def __init__(
        self,
        system: System,
        sampling: Sampling,
        neurons: int,
        kind: str = STEP,
        threads: int = 1,
        dtype: str = "float64",
        networks: int = 1,
    ) -> None:
        self._cases = len(typical := typical_runs(system.problem.per_run)) or 1
        each = 1 if are_identical(system, sampling) else max(neurons // self._cases, _OF_A_CASE)
        networks = max(networks, _COMMON[0], each // _COMMON[1]) if system.common else networks
        most = min(each // networks, SAMPLED if system.pairs else each)  # the direct sum is exact
        N, dt = min(sampling.N, max(most, system.fewest_neurons)), sampling.dt
        runs = max(networks, each // N)
        self._networks = runs if networks > 1 else 0
        system = system.of_runs(np.repeat(typical, runs).tolist()) if typical else system
        few = sampling.smaller(N, runs * self._cases).replace(whole=N)
        super().__init__(system, few, (), PARTS if kind == STEP else 1)
        self.kind, self.neurons, self.side_by_side = kind, N * few.runs, threads > 1
        kernels = "numba" if system.compiles else "torch"
        self._platform = Platform(("cpu",), dtype, max(1, threads // 2), kernels)
        self.length = _length(system, dt, self.cost)  # in steps
        self.horizon = min(system.t_final, math.ceil(self.length) * dt)
        between = int(np.clip(self.length // _LOOKS, 1, WINDOW // 4))
        self.times, joined = even_times(self.horizon, dt * between), -(-WINDOW // between)
        self.pauses = range(joined, len(self.times), joined)

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        problem, own = self.system.problem, self.sampling
        described = [value for name, value in vars(problem).items() if name != "save_every"]
        stepping = own.dt, own.method, own.reflection, own.increments, own.seed
        start = own.start_from and own.start_from.digest
        return (
            *described,
            *stepping,
            start,
            own.N,
            own.runs,
            self.kind,
            self._platform.dtype,
            self._networks,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pilot) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def sees_forcing(self) -> bool:
        """Whether the steps meet the highs and lows of all that depends on time alone."""
        if not (self.system.timed and self.system.compiles) or self.length > 2e5:
            return True
        steps = math.ceil(self.length)
        seen = _forcing(self.system, steps * self.sampling.dt, steps + 1)
        return not (seen < 0.9 * _forcing(self.system, self.horizon, 200_003)).any()

    def backends(self, backend: Backend) -> list[Backend]:
        dtype = "float32" if self.kind == ROUNDING else backend.platform.dtype
        return [self.backend(replace(backend.platform, dtype=dtype)), backend]

    def _features(self, backend: Backend, frames: Frames) -> list[Array]:
        """For each population, [time, case, variable or a circle's sine, neuron]."""
        periods, found = self.system.periods, []
        for part in self.layout.parts:
            values = backend.values(frames[:, :, : len(periods)], part)
            values = values.reshape(self._cases, -1, *values.shape[1:]).transpose(2, 0, 3, 1, 4)
            values = values.astype(float, order="C").reshape(*values.shape[:3], -1)
            angles = values[:, :, periods > 0] * (2 * np.pi / periods[periods > 0, None])
            values[:, :, periods > 0] = np.cos(angles)
            found.append(np.concatenate([values, np.sin(angles)], 2) if angles.size else values)
        return found

    def record(self, now: Snapshot, into: State) -> None:
        """What rounding does to a copy as it is joined is an offset, and no error of the steps."""
        tried, exact = (self._features(s.backend, s.frames) for s in (now, *now.others))
        apart, *rest, away, nearest = self._look(tried, exact)
        if not now.numbers[0]:
            self._grazes = self._parted = False
            self._looks, self._offset, self._summed = list[Array](), apart[0], 0 * apart[0]
            self._alive = np.ones(self._cases, bool)
        self._grazes |= bool((nearest < _NEAR * away).any())
        self._parted |= bool((away > _PARTED * np.sqrt(rest[-1])).any())
        apart = apart - self._offset
        self._looks.append(np.array([apart, *rest, self._summed + apart]))
        alive = np.logical_and.accumulate(np.isfinite(self._looks[-1]).all(axis=(0, 3, 4)))
        if not (some := (alive := alive & self._alive).any(axis=1)).all():
            raise BlowUp(time=float(now.times[some.argmin()]))
        self._alive = alive[-1]

    def paused(self, backends: list[Backend], states: list[Networks]) -> None:
        states[0], self._summed = backends[0].copy(states[1]), self._looks[-1][-1, -1]
        self._offset = self._look(*map(self._features, backends, (s[:, None] for s in states)))[
            0, 0
        ]

    @np.errstate(all="ignore")
    def error(self) -> PilotError:
        # A look needs no partial step, which would be taken on a copy that cannot be joined.
        self.segments["count"][self.segments["partial"]] = 0
        self.segments["partial"] = False
        try:
            self.run(self.backend(self._platform), range(self.sampling.runs), Slot(), unseen)
        except BlowUp as fault:
            return PilotError(self.horizon, blow_up=fault.time)
        looks, self._looks = np.concatenate(self._looks, axis=1)[:, :, self._alive], []
        looks[2:4] *= _DEVIATIONS[self.kind]
        found = _judged(looks, self.horizon, self.factor)
        axes = [*range(self.size), *np.flatnonzero(self.system.periods).tolist()]
        return replace(
            found,
            failed=tuple(np.flatnonzero(~self._alive).tolist()),
            worst=tuple(axes[feature] for feature in found.worst),
            grazes=self._grazes,
            parted=self._parted,
        )

    def _look(self, tried: list[Array], exact: list[Array]) -> Array:
        """[quantity, time, case, population, feature]: the gaps in mean and variance, the standard
        error of each, and the mean and variance themselves. Then how far a neuron is from its copy,
        and the nearest one from a wall."""
        found, size = [], self.size
        for a, b in zip(tried, exact, strict=True):
            squares = [(each - each.mean(axis=-1, keepdims=True)) ** 2 for each in (a, b)]
            gaps = a - b, squares[0] - squares[1]
            means, noise = [gap.mean(axis=-1) for gap in gaps], [gap.std(axis=-1) for gap in gaps]
            away, nearest = np.hypot(means[0], noise[0]), np.full(a.shape[:-1], np.inf)
            noise = [each / math.sqrt(a.shape[-1]) for each in noise]
            for k, gap in enumerate(gaps if self._networks else ()):
                each = gap.reshape(*gap.shape[:-1], self._networks, -1).mean(axis=-1)
                noise[k] = np.maximum(noise[k], standard_error(np.moveaxis(each, -1, 0)))
            if self.system.walls:
                own, (low, high) = a[:, :, :size], (self.system.low, self.system.high)
                nearest[:, :, :size] = np.minimum(own.min(axis=-1) - low, high - own.max(axis=-1))
            found.append([*means, *noise, b.mean(axis=-1), squares[1].mean(axis=-1), away, nearest])
        return np.moveaxis(np.array(found), 0, 3)


def _judged(looks: Array, horizon: float, factor: float) -> PilotError:
    """`looks` is [quantity, time, case, population, feature]."""
    *gaps, means, variances, summed = looks
    size = np.abs(means).max(axis=0) + np.sqrt(variances.max(axis=0))
    scale = np.ptp(means, axis=0) + np.sqrt(variances.max(axis=0)) + _UNSEEN * size + 1e-150
    # A wide start must not hide the error of a narrow end.
    to_come = np.maximum.accumulate(variances[::-1])[::-1] + (_NARROW * scale) ** 2
    least, most = (
        np.array(
            [
                factor * ((np.abs(gaps[k]) + sign * gaps[k + 2]) / unit).max(axis=(0, 1, 2))
                for k, unit in enumerate((scale, to_come))
            ]
        )
        for sign in (-1, 1)
    )
    certain, possible = (tuple(each.max(axis=1).tolist()) for each in (least, most))
    extreme = bool(((size > _FLOAT32_RANGE) | ((size > 0) & (size < 1 / _FLOAT32_RANGE))).any())
    drift = float((np.abs(summed) / scale).max())
    return PilotError(
        horizon, certain, possible, drift, None, extreme, (), (*least.argmax(axis=1),)
    )
