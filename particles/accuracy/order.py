"""The order of the step's error, measured where it cannot be assumed.

The study of two copies is repeated on a ladder of four steps, and a power is fitted to its gaps.
No step of the ladder is a multiple of another. That matters at a switch, which a step and its
third may well overshoot alike.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...formula.arithmetic import Array
from ...problem import System, system_of
from ...problem.moments import ranges_of
from ...problem.roughness import has_roots, switching
from ..batch import cost_in_samples
from ..pairs import SAMPLED
from ..sampling import Sampling
from .pilot import PARTS
from .sizing import grazes
from .step_error import StepError, factor_of, least_order, trajectories

SLOW = 0.75  # a lower order than this is worth telling
_LOOKS, _RUNGS, _APART = 16, 4, 2.3  # saved times; steps in a fit; and their ratio
_COUNTS = 7, 16, 37, 83, 191, 439  # of steps between two looks, which share no divisor
_SHORTER = 0.0731  # of a step, is each look: or else all rungs would have a step that ends there
_NEURON_STEPS, _NEURONS = {False: 2e7, True: 3e8}, (256, 65_536)  # of a rung, by its precision
_UNSTABLE, _SMOOTH = 0.1, 1.3  # a gap in ranges, and an order, that call for shorter steps
_SEEN, _UNSEEN = 4, 1e-7  # a gap counts from so many deviations of its noise, and ranges
# At a wall the error is like u/(1 − u), where u is a power of the step. Its order is then that of
# the gaps over 1 + u, and u is near 1 if that order is low. Between these two, u goes from 1 to 0.
_LOW_ORDERS, _LEAST = (0.28, SLOW), 0.08  # and no order is taken to be lower than the last
_AT_A_WALL, _AT_A_CORNER = "the noise or a rate vanishes at a wall", "oblique walls meet others"
_QUIET, _ERRATIC = 1e-3, 0.1  # of a gap: noise that is none, and a misfit that no power explains
_LUCK = 2  # times the greatest of a few erratic errors: what another may be
_AT_A_SWITCH, _AT_AN_EVENT = "a rate switches", "an event fires only at the end of a step"


class _Rung(NamedTuple):
    """Its arrays are [(mean, variance), half of the time, species]. A slow error that builds up
    late would otherwise hide behind an early one."""

    dt: float
    size: Array  # the root mean square of the gap over time, without its noise
    noise: Array  # of that
    greatest: Array  # of the gap, less and plus its noise: [2, …]
    units: Array  # the range, and the greatest variance


@dataclass(frozen=True)
class StepOrder:
    """Its errors are [(mean, variance), species]. Without a `cause`, nothing was measured."""

    order: float  # the least of any mean, and at most what a smooth problem has
    cause: str = ""
    rungs: tuple[_Rung, ...] = ()
    orders: Array | None = None
    is_whole: bool = False  # whether the ladder ran to the final time

    @property
    def is_slow(self) -> bool:
        return self.cause == _AT_A_WALL and self.order < SLOW

    def errors(self, dt: float, at_most: bool = False) -> Array:
        """Of steps of dt at any time: beyond sampling noise, or with all that it may hide."""
        if self.orders is None:
            return np.zeros((2, 1))
        bounded = np.minimum(self.orders, 1)
        each = [
            rung.greatest[int(at_most)]
            * (dt / rung.dt) ** (self.orders if dt < rung.dt else bounded)
            for rung in self.rungs[::-1]
        ]
        each = each[:2] if self.is_slow else each  # else the gaps may be erratic, and all count
        chosen = np.min(each, axis=0) if self.is_slow and at_most else np.max(each, axis=0)
        return np.asarray((chosen * factor_of(PARTS, bounded)).max(axis=1))

    def shares(self, dt: float) -> Array:
        """Those errors over the ranges of the means and the sizes of the variances."""
        return self.errors(dt) / (self.rungs[-1].units[:, 0] + 1e-300 if self.rungs else 1)

    @property
    def words(self) -> str:
        return (
            f"Shorter steps help little, since {self.cause}: half the step may leave "
            f"{0.5**self.order:.0%} of the error (an order of {self.order:.2g})."
        )


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")  # a step that is unstable gives gaps without bound
def _rung(system: System, sampling: Sampling, precise: bool, threads: int) -> _Rung | None:
    work = (1 + PARTS) * system.t_final / sampling.dt * cost_in_samples(system, sampling)
    neurons = 0 if system.is_certain else int(np.clip(_NEURON_STEPS[precise] / work, *_NEURONS))
    if not (error := StepError.of_sample(system, sampling, neurons, PARTS, threads)):
        return None
    means, spreads = trajectories(error.batch, error.measured)
    gaps, noise = np.swapaxes([error.of(means), error.of(spreads)], 0, 1) / error.batch.factor
    ranges = ranges_of(means[:, 1].mean(axis=0).real, spreads[:, 1].mean(axis=0), system.periods)
    gaps, noise = (each[:, 1:].reshape(2, 2, _LOOKS // 2, -1) for each in (gaps, noise))
    widest = spreads[:, 1].mean(axis=0).max(axis=0) + (ranges / 30) ** 2
    return _Rung(
        sampling.dt,
        np.sqrt((gaps**2 - noise**2).mean(axis=2).clip(0)),
        np.sqrt((noise**2).mean(axis=2) / 1.5),  # the looks are far from independent
        np.array([(gaps - 2 * noise).clip(0).max(axis=2), (gaps + noise).max(axis=2)]),
        np.array([[ranges] * 2, [widest] * 2]),
    )


def _fitted(rungs: list[_Rung], place: tuple[int, ...]) -> float | None:
    """The order of one quantity, less its doubt. The finest steps decide if theirs is lower. Gaps
    without noise that follow no power are erratic, as at a switch, and that gives 0."""
    seen = [r for r in rungs if r.size[place] > _SEEN * r.noise[place] + _UNSEEN * r.units[place]]
    found = list[float]()
    for some in (seen[k:] for k in range(len(seen) - 1)):
        steps, sizes, noise = np.transpose([(r.dt, r.size[place], r.noise[place]) for r in some])
        weights = 1 / np.hypot(noise / sizes, 0.01)
        line, spread = np.polyfit(np.log(steps), np.log(sizes), 1, w=weights, cov="unscaled")
        misfit, doubt = np.abs(np.polyval(line, np.log(steps)) - np.log(sizes)), spread[0, 0] ** 0.5
        if (noise < _QUIET * sizes).all() and (misfit.max() > _ERRATIC or len(seen) < len(rungs)):
            return 0.0
        if len(some) > 2 or line[0] + doubt < min(found, default=math.inf):
            found.append(float(line[0] - doubt))
    return min(found, default=None)


def _ladder(system: System, sampling: Sampling, precise: bool, threads: int) -> list[_Rung]:
    """From the cheapest that runs to the final time, down to one whose steps are all stable and no
    longer hide a slow error behind a smooth one. Those have to end sooner."""
    own = {name: getattr(sampling, name) for name in ("N", "method", "reflection", "start_from")}
    own["N"] = min(sampling.N, max(SAMPLED, system.fewest_neurons)) if system.pairs else sampling.N
    for down in range(len(_COUNTS) + 64):
        first = min(down, len(_COUNTS) - _RUNGS)
        end = system.t_final / _APART ** (down - first)
        ends = {count: end * (1 - _SHORTER / count) for count in _COUNTS[first : first + _RUNGS]}
        steps = [t / (_LOOKS * count) for count, t in ends.items()]
        if steps[0] > sampling.dt and first < 1:
            continue
        if down > first and steps[-1] > _APART**2 * sampling.dt:
            continue  # a ladder that must end sooner may as well lie close
        cases = (system.problem.replace(t_final=t, save_every=t / _LOOKS) for t in ends.values())
        each = zip(map(system_of, cases), steps, strict=True)
        rungs = [_rung(case, Sampling(**own, dt=dt), precise, threads) for case, dt in each]
        stable = [r for r in rungs if r and (r.size[0] < _UNSTABLE * r.units[0]).all()]
        orders = [_fitted(stable, place) for place in np.ndindex(2, 2, len(system.species))]
        is_smooth = min((each for each in orders if each is not None), default=0) > _SMOOTH
        if steps[0] <= sampling.dt or (
            len(stable) == _RUNGS and not (is_smooth and steps[-1] > sampling.dt)
        ):
            break
    return stable


def _at_walls(system: System) -> str:
    """Why the order may be lower than a smooth problem's, if neurons reach a wall."""
    is_oblique = any(any(v.direction.values()) for v in system.variables)
    walled, noisy = {wall.axis for wall in system.walls}, {axis for axis, _ in system.terms}
    if (
        walled
        and not system.hints.known_stiffness
        and (not system.has_constant_noise or has_roots(system) or walled - noisy)
    ):
        return _AT_A_WALL
    return _AT_A_CORNER * (is_oblique and len(walled & noisy) > 1)


def measured_order(
    system: System,
    sampling: Sampling,
    threads: int = 1,
    precise: bool = False,
    steps: float = math.inf,
) -> StepOrder:
    """Of steps near those of `sampling`, over at most so many of them. For a scan it is that of the
    worst typical run. A stated bound is worth a `precise` ladder, if noise meets a wall."""
    usual, cause = least_order(sampling), _at_walls(system)
    if not (system.compiles and (cause or switching(system))):
        return StepOrder(usual)
    if (end := steps * sampling.dt) < system.t_final:
        system = system_of(system.problem.replace(t_final=end, save_every=end))
    sampling = sampling.for_pilots().replace(dt=sampling.dt, method=sampling.method)
    if not (cause and grazes(system, sampling, threads)):
        cause = (_AT_AN_EVENT if system.events.watched else _AT_A_SWITCH) * bool(switching(system))
    if not cause:
        return StepOrder(usual)
    if system.per_run:
        each = [measured_order(case, sampling, threads, precise) for case in system.typical_runs()]
        worst = max(each, key=lambda own: own.shares(sampling.dt)[0].max())
        return replace(worst, order=min(own.order for own in each))
    for larger in (False, True):
        if len(rungs := _ladder(system, sampling, larger, threads)) < 2:
            return StepOrder(usual)
        fits = np.array(
            [_fitted(rungs, place) for place in np.ndindex(2, 2, len(system.species))], float
        )
        fits = fits.reshape(2, 2, -1)
        # An erratic error is bounded by the first order. With noise, only one that vanishes at a
        # wall can leave less than a half.
        is_quiet = np.all([r.noise <= _QUIET * r.size + _UNSEEN * r.units for r in rungs], axis=0)
        least = np.where(is_quiet, 1.0, _LEAST if cause == _AT_A_WALL else 0.5)
        orders = np.maximum(np.minimum(fits, 2) * np.interp(fits, _LOW_ORDERS, (0.5, 1)), least)
        order = float(np.fmin.reduce(orders[0], axis=None, initial=usual))
        luck = np.where(is_quiet & ~(fits > 0), _LUCK, 1)
        kept = tuple(rung._replace(greatest=luck * rung.greatest) for rung in rungs)
        is_whole = rungs[-1].dt * _LOOKS * _COUNTS[-1] > 0.99 * system.t_final
        found = StepOrder(order, cause, kept, np.nan_to_num(orders, nan=order), is_whole)
        if not (precise and cause == _AT_A_WALL and not is_quiet.all()):
            break
    return found
