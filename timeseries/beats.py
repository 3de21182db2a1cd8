"""Cycles that differ from each other, and yet come back: longer periods, and beats."""

from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from .cycles import Cycles
from .settling import Z

_LONGEST_MULTIPLE = 8
_EXACT = 0.03  # of the mismatch between neighbours: a return that is closer is a period
_RETURN = 0.4  # of the largest mismatch on the way
_FADING = 0.1  # a modulation that changes by more from one half to the next is a transient


@dataclass(frozen=True)
class Beat:
    cycles: int  # in one beat
    terms: int  # the last cycles that it was seen in


def _shapes(cycles: Cycles) -> Array:
    """The last two thirds of the waves, at a few phases."""
    return cycles.waves[:, cycles.count // 3 :, 1 : -1 : max(1, cycles.waves.shape[2] // 64)].copy()


def _mismatch(shapes: Array, lag: int) -> float:
    gaps = shapes[:, lag:] - shapes[:, :-lag]
    return float(np.sqrt(np.vdot(gaps, gaps) / gaps.size))


def multiple_of(cycles: Cycles, least: float, noise: float) -> int:
    """How many cycles make one true period. They must differ by `least` to count as different."""
    shapes = _shapes(cycles)
    half = shapes.shape[1] // 2
    if half < 2 or (neighbours := _mismatch(shapes, 1)) < least:
        return 1
    allowed = _EXACT * neighbours + min(2 * noise, _RETURN * neighbours)
    for multiple in range(2, min(_LONGEST_MULTIPLE, half) + 1):
        # A beat that nearly returns after a few cycles misses by more after many.
        if all(_mismatch(shapes, lag) < allowed for lag in (multiple, half // multiple * multiple)):
            return multiple
    return 1


def _first_return(shapes: Array, least: float) -> int | None:
    from scipy.fft import next_fast_len

    n = shapes.shape[1]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    spectrum = np.fft.rfft(shapes, size := next_fast_len(2 * n, real=True), axis=1)
    products = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=(0, 2)), size)
    energy, lags = np.append(0, (shapes**2).mean(axis=(0, 2)).cumsum()), np.arange(1, n // 2 + 2)
    squares = (energy[n - lags] + energy[n] - energy[lags] - 2 * products[lags]) / (n - lags)
    mismatch = np.sqrt(squares.clip(0))
    furthest = np.maximum.accumulate(mismatch)
    # Noise never brings a wave much closer to a distant one than to its neighbour.
    close = (mismatch < np.minimum(_RETURN * furthest, 3 * mismatch[0])) & (furthest > least)
    returns = np.flatnonzero(close[:-1] & (mismatch[:-1] <= mismatch[1:]))
    return int(lags[returns[0]]) if len(returns) else None


def beat_of(cycles: Cycles, least: float, noise: float) -> Beat | None:
    """A modulation deeper than `least` that has come back, and is as large as the time before."""
    shapes = _shapes(cycles)
    if shapes.shape[1] < 8 or not (lag := _first_return(shapes, least)):
        return None
    terms = shapes.shape[1] // (2 * lag) * lag
    before, after = shapes[:, -2 * terms : -terms], shapes[:, -terms:]
    powers = [float(np.sqrt(part.var(axis=(1, 2)).mean())) for part in (before, after)]
    depths = [float(np.sqrt(part.var(axis=1).mean())) for part in (before, after)]
    misses = [_mismatch(part, lag) for part in (shapes[:, : -terms // 2], shapes[:, terms // 2 :])]
    # Whole cycles do not fill whole beats, which blurs a mean by up to the return's mismatch.
    blur = _mismatch(shapes, lag) / 2 + Z * noise / len(shapes) ** 0.5 / terms**0.5
    allowed = min(blur, depths[1] * 2 / lag + noise, _FADING * powers[1])
    lasts = abs(powers[1] - powers[0]) <= allowed
    level = abs(depths[1] - depths[0]) <= _FADING * depths[1]
    closing = lag <= _LONGEST_MULTIPLE and misses[1] < (1 - 2 * _FADING) * misses[0]
    return Beat(lag, 2 * terms) if lasts and level and not closing else None
