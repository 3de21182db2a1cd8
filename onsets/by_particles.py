"""The stationary state from particles, and its stability from their linear response.

Neurons with fixed coupling inputs are independent, and come to rest even where networks would not.
Broyden's method finds the means that they then give back. Two copies of those neurons are pushed in
opposite directions and run as networks on the same noise, and their difference is the response.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..base import InputError, SimulationError
from ..formula.arithmetic import Array
from ..meanfield.system import obstacle
from ..particles.accuracy.order import measured_order
from ..particles.accuracy.selection import longest_accurate
from ..particles.backends.interface import Leg, Networks, Steps
from ..particles.batch import Batch
from ..particles.ensemble import probe_of
from ..particles.integrators import INTEGRATORS, MOST_EFFICIENT
from ..particles.recorders.snapshot import Moments, Snapshot
from ..particles.recorders.walls import BoundaryLayers
from ..particles.sampling import Sampling
from ..particles.scales import estimate_scales
from ..particles.schedule import one_segment
from ..problem import System, system_of
from ..problem.moments import located, pooled, scatter
from ..problem.roughness import has_roots, switching
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState
from .disturbance import outputs_of, push_of
from .memory import LONGEST, MEMORIES, has_continuum, is_forgotten
from .modes import fitted

_RUNS, _FIRST_SIZE, _GROWTH = 8, 2048, 4
_PERTURBATION = 0.08
_LINEAR = 6
_PUSH = 0.15  # deviations, at level 0; how far that may grow; of a range
_ROUGH = (0.01, 0.1)  # errors of means and variances at level 0
_RESPONSE = 4 * CROSSINGS
_STEPS_PER_LOOK, _MOST_LOOKS, _MOST_WINDOWS, _MOST_ITERATIONS = 8, 2000, 14, 20
_STILL, _BALANCED = 5, 2  # deviations of sampling noise
# Times shorter is each level's step, by the order of its error. The gap to the level before is then
# at least the error, and at order 2 it has a quarter to spare for higher orders.
_FINER = {1: 2, 2: 1.5}
_FLOOR = 1e-5  # of a range: all that is asked of neurons with hardly any noise


Rested: TypeAlias = tuple[Array, Array]  # neurons, and the coupling inputs that they give back


def _order(system: System) -> int:
    """Of the step's error. It is 1 with walls, kinks, or noise that depends on the state."""
    plain = (
        not (switching(system) or has_roots(system) or system.walls) and system.has_constant_noise
    )
    return INTEGRATORS[MOST_EFFICIENT].order if plain else 1


def sampling_of(path: ParameterPath, level: int) -> Sampling:
    """Its step is left open."""
    N = _FIRST_SIZE * _GROWTH**level * max(1, len(path.problem.populations))
    return Sampling(N=N, runs=_RUNS, method=MOST_EFFICIENT, seed=level, bins=2)


def check_without_pairs(system: System) -> None:
    if system.pairs:
        reason = obstacle(system) or "it was not asked for, or cannot resolve the density"
        raise InputError(
            f"With a mean over pairs, hopf needs a grid, and none serves here: {reason}. Use sweep."
        )


class _Endless(Batch):
    goes_on = True


class ParticleBranch(Branch):
    scheme = "particles"
    fewest_levels = 3  # at the onset, the first two are both biased by their own fluctuations

    def __init__(
        self,
        path: ParameterPath,
        anchor: float,
        level: int,
        job: Job,
        flat: bool,
        near: Rested | None = None,
    ) -> None:
        """`near` is a coarser level's state, which has far less of a way to come to rest."""
        super().__init__(path, anchor, level, job, flat)
        first, ends = sampling_of(path, 0), [system_of(path.at(end)) for end in path.bracket]
        check_without_pairs(ends[0])
        dt = min(longest_accurate(system, first, _ROUGH) for system in ends)
        ratio = _FINER[min(*map(_order, ends), 2)]
        if (order := min(measured_order(each, first.replace(dt=dt)).order for each in ends)) < 1:
            self.least_factor = 1 / (ratio**order - 1)
        finer = ratio**level
        per_look = max(1, min(_STEPS_PER_LOOK, int(path.crossing_time / 4 / dt)))
        fewest = math.ceil(_RESPONSE * path.crossing_time / dt / _MOST_LOOKS)
        self._per_look = round(max(per_look, fewest) * finer)
        self._sampling = sampling_of(path, level).replace(dt=dt / finer)
        self._look, self._steps = self._per_look * self._sampling.dt, 0
        self._window = math.ceil(CROSSINGS * path.crossing_time / self._look)
        seen = estimate_scales(system_of(path.at(anchor)))
        self._ranges, self._lengths = seen.mean_ranges, seen.lengths / 5
        self._turn_to(anchor)
        if near is None:
            self._state = self._batch.begun(self._backend, range(_RUNS))
            if flat:
                neurons, periods = np.array(self._neurons(self._state)), self._batch.system.periods
                turns = np.random.default_rng(0).random(neurons.shape)
                self._state = self._loaded(np.where(periods > 0, turns * periods, neurons))
            self._inputs = self._shared(self._seen(self._state).coupling_in.mean(axis=0))
        else:
            self._state, self._inputs = self._loaded(near[0].repeat(_GROWTH, axis=1)), near[1]
        self._direction, self._rested = 0 * self._inputs, dict[float, Rested]()
        self._settle()

    def _at_level(self, level: int, anchor: float) -> Branch:
        near = self._rested[min(self._rested, key=lambda value: abs(value - anchor))]
        is_finer = level > self.level
        return ParticleBranch(
            self.path, anchor, level, self.job, self.flat, near if is_finer else None
        )

    def _turn_to(self, value: float) -> None:
        self._value, self._batch = (
            value,
            _Endless(system_of(self.path.at(value)), self._sampling, ()),
        )
        self._backend = self._batch.backend(self.job.use(probe_of(self._batch)))
        table, dt = self._batch.system.protocol.inputs(0), self._sampling.dt
        self._rows = self._batch.stepper.rows(table[None], np.zeros(1), dt)

    def _shared(self, averaged: Array) -> Array:
        """Those that the dynamics read."""
        return averaged[..., : self._batch.system.means]

    def _neurons(self, state: Networks) -> Array:
        return self._snapshot(state).neurons(range(self._sampling.N))[:, 0]

    def _loaded(self, neurons: Array) -> Networks:
        """With the traits of the problem in hand, which come from the same draws in all."""
        drawn = self._backend.values(self._batch.start(self._backend, range(_RUNS)))
        return self._batch.placed(self._backend, np.array(drawn), neurons)

    def _snapshot(self, state: Networks) -> Snapshot:
        return Snapshot(self._batch, self._backend, state[:, None], range(_RUNS))

    def _seen(self, state: Networks) -> Moments:
        return Moments(*(each[:, 0] for each in self._snapshot(state).moments))

    def _advance(self, states: list[Networks], coupling_in: Array | None = None) -> list[Moments]:
        """To the next look, on the same noise: as networks, or with fixed coupling inputs."""
        self.job.slot.offer()
        weights, count = self._batch.system.weights * (coupling_in is None), self._per_look
        drive = None if coupling_in is None else np.tile(coupling_in, (count + 1, 1, 1))
        blends = self._batch.blends_of(one_segment(self._steps, count, self._sampling.dt), range(1))
        steps = Steps(
            np.array([Leg(0, self._steps, count)]), self._rows, weights, drive, blends=blends
        )
        for state in states:
            self._backend.advance(state, 0, steps)
        self._steps += count
        return [self._seen(state) for state in states]

    def _places(self, seen: Moments) -> Array:
        """[run, channel]: the means of all variables, in units of their ranges."""
        found = located(seen.means, seen.variances, self._batch.system.periods) / self._lengths
        return np.concatenate([found.real, found.imag], axis=1).reshape(_RUNS, -1)

    def _answer(self, coupling_in: Array) -> tuple[Array, Array]:
        """What neurons with these inputs come to give back, and its noise at any one time.

        Neurons that oscillate on their own lose step only slowly. So if they have not come to rest,
        each goes on from a different time of the window.
        """
        for attempt in range(_MOST_WINDOWS):
            half, looks, mixed = self._window // 2, [], np.array(self._neurons(self._state))
            turns = np.random.default_rng(self._steps).integers(min(half, 32), size=len(mixed[0]))
            for number in range(2 * half):
                looks += self._advance([self._state], coupling_in)
                for turn in range(min(half, 32)) if attempt % 2 else ():
                    if number == half + turn * half // min(half, 32):
                        mixed[:, turns == turn] = self._neurons(self._state)[:, turns == turn]
            places = np.array([self._places(seen) for seen in looks[half:]])
            noise = np.sqrt(places.var(axis=1, ddof=1).mean(axis=0) / _RUNS)
            if (
                np.abs(places.mean(axis=1) - places.mean(axis=(0, 1))) <= _STILL * noise + _FLOOR
            ).all():
                given = self._shared(np.array([seen.coupling_in for seen in looks[half:]]))
                noise = np.sqrt(given.var(axis=1, ddof=1).mean(axis=0) / _RUNS)
                return given.mean(axis=(0, 1)), noise
            if attempt % 2:
                self._state, self._window = self._loaded(mixed), math.ceil(1.5 * self._window)
        raise SimulationError(
            "Neurons with fixed inputs do not come to rest. Check the model for a variable "
            "that drifts without bound, or use sweep."
        )

    def _settle(self) -> None:
        slopes, last = -np.eye(self._inputs.size), None
        for _ in range(_MOST_ITERATIONS):
            given, noise = self._answer(self._inputs)
            if (np.abs(given - self._inputs) <= _BALANCED * noise + _FLOOR * self._ranges).all():
                self._rested[self._value] = np.array(self._neurons(self._state)), self._inputs
                return
            missing = ((given - self._inputs) / self._ranges).ravel()
            if last is not None:
                surprise = missing - last[1] - slopes @ last[0]
                slopes += np.outer(surprise, last[0]) / (last[0] @ last[0])
            move = np.linalg.lstsq(slopes, -missing)[0]
            move /= max(1, np.abs(move).max() / 0.25)
            self._inputs = self._inputs + move.reshape(given.shape) * self._ranges
            last = (move, missing)
        raise SimulationError("No stationary state was found. Narrow the bracket, or use sweep.")

    def _responses(self, push: Array, is_over: Callable[[Array], bool], coupled: bool) -> Array:
        """[run, time, channel]: the gap between two copies that were pushed apart."""
        system, neurons, copies = self._batch.system, self._neurons(self._state), []
        others = [k for k in range(system.means) if system.mean_axes[k] is None]
        units = 2 * outputs_of(system, neurons).std(axis=(0, 1)) + self._ranges[others] / 100
        for sign in (1, -1):
            moved = (neurons + sign * push).clip(system.low, system.high)
            copies.append(
                self._loaded(np.mod(moved, system.periods, out=moved, where=system.periods > 0))
            )
        seen, found, sizes = [*map(self._seen, copies)], [], []
        while True:
            outputs = (seen[0].averaged - seen[1].averaged)[..., others] / units
            found.append(
                np.hstack([np.subtract(*map(self._places, seen)), outputs.reshape(_RUNS, -1)])
            )
            sizes.append(
                [np.linalg.norm(found[-1].mean(axis=0)), np.linalg.norm(found[-1].std(axis=0))]
            )
            if is_over(np.array(sizes).T):
                break
            seen = self._advance(copies, None if coupled else self._inputs)
        self._direction = self._shared(seen[0].coupling_in - seen[1].coupling_in).mean(axis=0)
        return np.stack(found, axis=1)

    def _length(self, push: Array) -> float:
        """In looks, of the response that is fitted."""
        looks = max(self.path.crossing_time, self._batch.system.delays.longest / 2) / self._look
        if not has_continuum(self._batch.system):
            return _RESPONSE * looks

        def is_over(sizes: Array) -> bool:
            return is_forgotten(sizes[0], 1.5 * sizes[1].max()) or sizes.shape[1] > LONGEST * looks

        return max(_RESPONSE * looks, MEMORIES * self._responses(push, is_over, False).shape[1])

    def _rest(self, value: float) -> StationaryState:
        if value != self._value:
            neurons = np.array(self._neurons(self._state))
            self._turn_to(value)
            self._state = self._loaded(neurons)
            self._settle()
        rest, batch = self._seen(self._state), self._batch
        deviations = np.sqrt(scatter(rest.variances, batch.system.periods).mean(axis=(0, 1)))
        units = np.maximum(deviations, 1e-3 * self._lengths)
        push = push_of(batch.system, self._neurons(self._state), units)
        length = self._length(push := push * _PERTURBATION / 2**self.level)

        def is_over(sizes: Array) -> bool:
            return bool(sizes.shape[1] >= length or np.hypot(*sizes[:, -1]) > _LINEAR * sizes[0, 0])

        rate, noise = fitted(self._responses(push, is_over, True), bool(self.zero_modes))
        if batch.system.delays:  # a lag between two steps costs up to this, and each level another
            noise += (1 + 1j) * abs(rate) * (abs(rate) / self._per_look) ** 2 / 8
        periods = batch.system.periods
        held = BoundaryLayers(batch).counts(self._snapshot(self._state), np.arange(1)).sum((0, 1))
        each = pooled(rest.means, rest.variances, None, 0, periods)
        whole = pooled(*each, batch.layout.sizes, 0, periods)
        shares = (held[:, :-1] / held[:, -1:]).max(axis=0)
        return StationaryState(
            rate / self._look,
            whole[0],
            np.sqrt(whole[1]),
            shares,
            complex(noise.real / self._look, noise.imag / self._look),
        )

    def _pushed(self) -> tuple[Array, Array]:
        push = _PUSH * self._direction / np.abs(self._direction / self._ranges).max()
        along, against, neither = (self._answer(self._inputs + k * push)[0] for k in (1, -1, 0))
        return (along - neither) / self._ranges, (against - neither) / self._ranges
