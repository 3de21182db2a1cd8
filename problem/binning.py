"""The bins of the histograms, chosen from the data so that any two sets of runs merge exactly.

Bins are 2ᵉ wide and start on a multiple of that, with the least e at which they cover the extremes.
More data can only raise e, which joins whole bins. Circles have fixed bins, and so has a
box unless the data are lost in it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import InputError, SimulationError
from ..formula.arithmetic import Array
from .scales import Scales
from .system import System

_LOST = 1 / 25  # of a box's width
_DIGITS = 20  # binary ones that bins may resolve, so that float32 numbers them exactly
_FINEST = -120  # so that float32 can hold 2⁻ᵉ
_LEVELS = _DIGITS + 3  # after as many doublings, all data lie in the two bins beside 0


def free_axes(
    system: System, bins: int, estimate_scales: Callable[[System], Scales]
) -> tuple[int, ...]:
    """The variables that spread over so little of their box that they need bins of their own."""
    if bins < 2 or not system.hints.boxed or system.hints.fills_box:
        return ()
    try:
        seen = estimate_scales(system)
    except (InputError, SimulationError):  # which the run itself will tell better
        return ()
    lost = seen.lengths < _LOST * np.subtract(system.high, system.low)
    return tuple(np.flatnonzero(lost & (seen.widths + seen.speeds > 1e-9 * seen.lengths)).tolist())


def spanning(extremes: Array) -> Array:
    """The widest of [part, ..., (least, greatest)]."""
    return np.stack([extremes[..., 0].min(axis=0), extremes[..., 1].max(axis=0)], axis=-1)


@dataclass(frozen=True)
class Window:
    """The bins 2ᵉ·(first, first + 1, …), for arrays of variables and perhaps of times."""

    exponent: Array
    first: Array

    def __getitem__(self, index: int) -> "Window":
        return Window(self.exponent[index], self.first[index])


class Binning:
    def __init__(self, system: System, bins: int, free: tuple[int, ...] = ()) -> None:
        self.bins = bins
        self.free: Array = (system.periods == 0) & (not system.hints.boxed)
        self.free[list(free)] = True
        spans = np.array([variable.span for variable in system.variables])
        low, high = np.where(self.free[:, None], (0.0, bins), spans).T
        self._low, self._length = low, high - low
        # Errors need each run's squared counts, and those of joined bins cannot be found later.
        # So they are kept for every level of joining, one after the other.
        levels = range(_LEVELS if self.free.any() else 1)
        self._sizes = np.array([(bins - 1 >> k) + 2 if k else bins for k in levels])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._level = np.repeat(levels, self._sizes)
        self.entries = len(self._level)
        self._place = np.arange(self.entries) - self._starts[self._level]
        self.fixed = Window(*np.zeros((2, len(low)), np.int64))  # if they do not follow the data

    def window(self, extremes: Array) -> Window:
        """For [..., species, (least, greatest)]. Without data, least is above greatest."""
        known = self.free & (extremes[..., 0] <= extremes[..., 1])
        low, high = np.moveaxis(np.where(known[..., None], extremes, 0.0), -1, 0)
        least = np.maximum(np.maximum(-low, high) * 2.0**-_DIGITS, (high - low) / (2 * self.bins))
        exponent = np.frexp(np.maximum(least, 2.0 ** (_FINEST - 1)))[1].astype(np.int64)
        for _ in range(3):  # one bin may not cover a range across 0, and then takes it all the same
            first, last = np.floor(np.ldexp([low, high], -exponent))
            exponent += last - first >= self.bins
        first = np.floor(np.ldexp(low, -exponent)).astype(np.int64)
        return Window(np.where(self.free, exponent, 0), first)

    def table(self, window: Window) -> Array:
        """As a backend takes it."""
        per_unit = np.ldexp(self.bins / self._length, -window.exponent)
        return np.column_stack([self._low, per_unit, window.first])

    def edges(self, window: Window) -> Array:
        """[species, bins + 1]"""
        unit = np.linspace(self._low, self._low + self._length, self.bins + 1).T
        return np.asarray(np.ldexp(unit + window.first[:, None], window.exponent[:, None]))

    def widths(self, window: Window) -> Array:
        return np.asarray(np.ldexp(self._length / self.bins, window.exponent))

    def _numbers(self, window: Window) -> Array:
        """[..., entry]: how many of its own widths each entry's bin lies from 0."""
        return np.asarray((window.first[..., None] >> self._level) + self._place)

    def ranges(self, window: Window) -> Array:
        """[(first, stop), species, entry]: the bins whose counts each entry joins."""
        start = (self._numbers(window) << self._level) - window.first[:, None]
        return np.array([start, start + (1 << self._level)]).clip(0, self.bins)

    def _targets(self, old: Window, new: Window) -> Array:
        """[..., bin]: where each old bin goes. One that falls outside is empty."""
        shift = np.minimum(new.exponent - old.exponent, _LEVELS)[..., None]
        moved = ((old.first[..., None] + np.arange(self.bins)) >> shift) - new.first[..., None]
        return np.asarray(np.clip(moved, 0, self.bins - 1))

    def join(self, counts: Array, old: Window, new: Window) -> None:
        """Take counts [time, species, bin] to a wider window, in place."""
        _move(counts, self._targets(old, new) + self.bins * np.arange(counts.shape[1])[:, None])

    def join_pairs(self, joint: Array, old: Window, new: Window) -> None:
        """The same for the joint counts of the first and last variables."""
        targets = self._targets(old, new)
        _move(joint, targets[0, :, None] * self.bins + targets[-1])

    def join_squares(self, squares: Array, old: Window, new: Window) -> None:
        """The same for squares [time, species, entry]."""
        level = np.minimum(self._level + (new.exponent - old.exponent)[:, None], _LEVELS - 1)
        place = self._numbers(new) - (old.first[:, None] >> level)
        held = (place >= 0) & (place < self._sizes[level])
        entry = np.where(held, self._starts[level] + place, 0)
        for axis in np.flatnonzero((old.exponent != new.exponent) | (old.first != new.first)):
            squares[:, axis] = squares[:, axis, entry[axis]] * held[axis]


def _move(counts: Array, places: Array) -> None:
    """Each time's counts to their places in a flat array. Most counts are 0."""
    if (places.ravel() != np.arange(places.size)).any():
        flat = counts.reshape(-1, copy=False)
        taken = np.flatnonzero(flat != 0)
        values, flat[taken] = flat[taken], 0
        np.add.at(
            flat, taken + (places.ravel() - np.arange(places.size))[taken % places.size], values
        )
