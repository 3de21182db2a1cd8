"""All that is in a series but its rhythm: a smooth trend, red noise and white noise.

The trend's third derivative is white noise, and the red noise is an Ornstein–Uhlenbeck process.
Their spectrum can only fall with frequency, so it cannot imitate a rhythm. A Kalman filter gives
their exact likelihood at any times. Time is counted in typical cycles, arrays are [bin, series],
and all series take their steps together.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .binning import Binned

TREND_TERMS = 3  # level, slope and curvature, which the first values of a series are spent on
_TURN = 2 * np.pi
_LANES = 32  # series that the filter holds in vector registers and the nearest cache
_FACTORS = 8  # precisions that share one logarithm. More might underflow
_UNKNOWN = 1e5  # the variance of the trend's start, over that of the noise

# A shape is the logarithms of: red over white noise, at one turn a cycle; the red noise's
# memory; the trend over both noises, at that frequency; and the factor by which all of them fade
# from the first value to the last.
_LOW, _HIGH = np.array([[-4, -3.2, -16, -12], [14, 0.5, 14, 12]])[..., None]
USUAL, _LEEWAY = np.array([[2, -1.4, -4, 0], [3, 1, 6, 0.7]])[..., None]  # a weak normal prior
_STARTS = np.array([*itertools.product((-1, 2.5, 7), [-1.4], (-9, -3, 2), [0])])[..., None]
_NUDGE, _LONGEST_STEP = 1e-3, 3


@compiled
def _filter(
    fixed: Array, decays: Array, gains: Array, scales: Array, columns: Array, logs: Array
) -> None:
    """Replace columns[k, bin, series] by their standardised errors of prediction times `gains`, and
    add the logarithms of their precisions to `logs`. The state is the level l, slope s, curvature c
    and red noise r. Its covariances lie in rows of one flat array, which lets the compiler make
    vectors."""
    steps, whites, averaged = fixed[0], fixed[1], fixed[2]
    n = _LANES
    for first in range(0, steps.shape[1], n):
        lanes = min(n, steps.shape[1] - first)
        w, states, product = np.zeros(20 * n), np.zeros((len(columns), 4 * n)), np.ones(n)
        for j in range(lanes):
            w[18 * n + j], w[19 * n + j], start = scales[:3, first + j]
            w[j], w[4 * n + j], w[7 * n + j] = start, start * _TURN**2, start * _TURN**4
            w[9 * n + j] = w[18 * n + j]
        for i in range(len(steps)):
            step, decay, white = steps[i, first:], decays[i, first:], whites[i, first:]
            share, less, gain = averaged[i, first:], scales[3, first:], gains[i, first:]
            for j in range(lanes):
                w[15 * n + j], w[16 * n + j] = step[j], decay[j]
                w[17 * n + j] = white[j] + share[j] * less[j]
            for j in range(n):
                ll, ls, lc, lr = w[j], w[n + j], w[2 * n + j], w[3 * n + j]
                ss, sc, sr = w[4 * n + j], w[5 * n + j], w[6 * n + j]
                cc, cr, rr = w[7 * n + j], w[8 * n + j], w[9 * n + j]
                h, d, noise = w[15 * n + j], w[16 * n + j], w[17 * n + j]
                g, q = h * h / 2, w[19 * n + j] * h
                a, b, c = ll + h * ls + g * lc, ls + h * ss + g * sc, lc + h * sc + g * cc
                ll = a + h * b + g * c + q * g * g * 0.2
                ls, lc = b + h * c + q * g * h * 0.25, c + q * g * (1 / 3)
                ss = ss + h * (2 * sc + h * cc) + q * g * (2 / 3)
                sc, cc = sc + h * (cc + q / 2), cc + q
                lr, sr, cr = d * (lr + h * sr + g * cr), d * (sr + h * cr), d * cr
                rr = w[18 * n + j] + d * d * (rr - w[18 * n + j])
                root = 1 / np.sqrt(abs(ll + 2 * lr + rr + noise))
                kl, ks = (ll + lr) * root, (ls + sr) * root
                kc, kr = (lc + cr) * root, (lr + rr) * root
                w[j], w[n + j], w[2 * n + j] = ll - kl * kl, ls - kl * ks, lc - kl * kc
                w[3 * n + j], w[4 * n + j], w[5 * n + j] = lr - kl * kr, ss - ks * ks, sc - ks * kc
                w[6 * n + j], w[7 * n + j], w[8 * n + j] = sr - ks * kr, cc - kc * kc, cr - kc * kr
                w[9 * n + j], w[10 * n + j], w[11 * n + j] = rr - kr * kr, kl, ks
                w[12 * n + j], w[13 * n + j], w[14 * n + j] = kc, kr, root
            for j in range(lanes):
                product[j] *= w[14 * n + j] if gain[j] else 1
            if (len(steps) - 1 - i) % _FACTORS == 0:
                logs[first : first + lanes] += np.log(product[:lanes])
                product[:] = 1
            for k in range(len(columns)):
                x, column = states[k], columns[k, i, first:]
                for j in range(lanes):
                    h, c = w[15 * n + j], x[2 * n + j]
                    level, red = x[j] + h * (x[n + j] + h * c / 2), w[16 * n + j] * x[3 * n + j]
                    e = (column[j] - level - red) * w[14 * n + j]
                    column[j] = e * gain[j]
                    x[j], x[n + j] = level + w[10 * n + j] * e, x[n + j] + h * c + w[11 * n + j] * e
                    x[2 * n + j], x[3 * n + j] = c + w[12 * n + j] * e, red + w[13 * n + j] * e


def _penalty(shape: Array) -> Array:
    return np.asarray((((shape - USUAL) / _LEEWAY) ** 2).sum(0))


def _remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    of_bytes = functools.lru_cache(2)(lambda key: function(np.frombuffer(key)))
    return lambda values: of_bytes(values.tobytes())


class Estimate(NamedTuple):
    shape: Array  # [4, series]
    freedom: Array  # the degrees of freedom with which the spectrum at the rhythm is known


class Background:
    """Of series in bins of this width."""

    def __init__(self, series: Binned, width: float) -> None:
        counts, present = series.counts, series.counts > 0
        steps = np.diff(series.times, axis=0, prepend=series.times[:1])
        whites = np.where(present, counts.sum(0) / present.sum(0) / counts.clip(1), np.inf)
        self._fixed = np.array([steps, whites, (12 * series.blur / width**2).clip(None, 1)])
        self.used = used = 1.0 * (present & (present.cumsum(0) > TREND_TERMS))
        self.size, self._width = used.sum(0), width
        since = series.times - inner(self.used, series.times) / self.size
        self._progress = progress = since / series.span
        # Most shapes that are tried share these with the last ones.
        self._decays = _remembered(lambda memory: np.exp(steps * (-1 / memory)))
        self._gains = _remembered(lambda fading: used * np.exp(fading * progress))

    def fading(self, shape: Array) -> Array:
        """The background's size at each time, over its usual one."""
        return np.asarray(np.exp(-shape[3] * self._progress))

    def spectrum(self, shape: Array, turns: Array | float) -> Array:
        """At so many turns in a cycle, over that of the white noise."""
        red, memory, trend = np.exp(shape[:3])
        fall = (1 + (_TURN * memory) ** 2) / (1 + (_TURN * turns * memory) ** 2)
        return np.asarray(1 + red * fall + trend * (1 + red) / turns**6)

    def whiten(self, shape: Array, columns: Array) -> Array:
        """In place, so that a background becomes white. Gives the logarithm of the determinant."""
        red, memory, trend = np.exp(shape[:3])
        variance = red * self._width * (1 + (_TURN * memory) ** 2) / (2 * memory)
        roughness = trend * (1 + red) * self._width * _TURN**6
        # A bin's mean of red noise is like its value at the middle, less some white noise.
        x, logs = self._width / memory, np.zeros(len(red))
        less = variance * ((x + np.expm1(-x)) / (np.cosh(x) - 1) - 1)
        scales = np.array([variance, roughness, _UNKNOWN * (1 + red) * (1 + trend), less])
        _filter(self._fixed, self._decays(memory), self._gains(shape[3]), scales, columns, logs)
        return -2 * logs

    def deviance(self, shape: Array, squares: Array, determinant: Array) -> Array:
        """−2 log of likelihood and prior, but for a constant, from the sum of whitened squares."""
        return np.asarray(self.size * np.log(squares) + determinant + _penalty(shape))

    def fit(
        self,
        values: Array,
        rounds: int,
        shape: Array | None = None,
        removed: tuple[tuple[Array, Array | int], ...] = (),
    ) -> Estimate:
        """By restricted maximum likelihood. `removed` has the turns of each sinusoid that was
        fitted and taken from the values, and the number of its coefficients. The values lack the
        noise that those absorbed, which is allowed for."""
        left = self.size - sum(count for _, count in removed)

        def scaled(shape: Array) -> tuple[Array, Array]:
            """Errors whose sum of squares is least where the likelihood is greatest."""
            errors = values[None].copy()
            determinant = self.whiten(shape, errors)
            for turns, count in removed:
                determinant -= count * np.log(self.spectrum(shape, turns))
            errors *= np.exp(determinant / (2 * left))
            return errors[0], determinant

        def cost(shape: Array, errors: Array) -> Array:
            return np.asarray(left * np.log(inner(errors, errors)) + _penalty(shape))

        if shape is None:
            starts = _STARTS + np.zeros(values.shape[1])
            costs = [cost(each, scaled(each)[0]) for each in starts]
            shape = np.take_along_axis(starts, np.argmin(costs, 0)[None, None], 0)[0]
        (errors, determinant), reach = scaled(shape), np.ones(values.shape[1])
        least, nudges = cost(shape, errors), _NUDGE * np.eye(4)[..., None]
        for _ in range(rounds):  # of Gauss and Newton
            nudged, determinants = zip(*map(scaled, shape + nudges[:3]), strict=True)
            slopes = np.array([*nudged, errors * (1 + _NUDGE * self._progress)])
            slopes -= errors
            weight = left / inner(errors, errors)
            curvature = products(slopes) * (weight / _NUDGE**2)[:, None, None]
            curvature[:, 3, 3] *= 2  # the errors' own curvature, which Gauss leaves out
            curvature += np.diag(_LEEWAY[:, 0] ** -2.0)
            gradient = inner(slopes, errors) * weight / _NUDGE + (shape - USUAL) / _LEEWAY**2
            covariance = inverse(curvature)
            step = -np.einsum("sjk,ks->js", covariance, gradient)
            step *= reach / (np.abs(step).max(0) / _LONGEST_STEP).clip(1)
            scale_slopes = (determinant - np.array([*determinants, determinant])) / (_NUDGE * left)
            tried = (shape + step).clip(_LOW, _HIGH)
            new_errors, new_determinant = scaled(tried)
            better = (new_cost := cost(tried, new_errors)) < least
            shape, errors = np.where(better, tried, shape), np.where(better, new_errors, errors)
            determinant = np.where(better, new_determinant, determinant)
            least, reach = np.fmin(least, new_cost), np.where(better, 1, reach / 3)
        turns = removed[0][0] if removed else 1.0
        levels = np.log([self.spectrum(each, turns) for each in (shape, *(shape + nudges))])
        change = (levels[1:] - levels[0]) / _NUDGE + scale_slopes
        variance = np.einsum("js,sjk,ks->s", change, covariance, change) + 2 / left
        return Estimate(shape, 2 / variance)


def inner(a: Array, b: Array) -> Array:
    """Over the bins."""
    return np.asarray(np.einsum("...is,is->...s", a, b))


def products(columns: Array) -> Array:
    """[series, k, k]: the inner products of columns[k, bin, series]."""
    found = np.empty((len(columns), len(columns), columns.shape[2]))
    for k, column in enumerate(columns):
        found[k, k:] = found[k:, k] = inner(columns[k:], column)
    return found.transpose(2, 0, 1)


def inverse(matrices: Array) -> Array:
    """Of positive definite ones, [series, k, k]. For many small ones this elimination is several
    times faster than LAPACK, and one that is singular does not stop the rest."""
    found = matrices.transpose(1, 2, 0).copy()
    for k in range(len(found)):
        pivot = 1 / found[k, k]
        row = found[k] * pivot
        found -= found[:, k, None] * row
        found[k] = found[:, k] = row
        found[k, k] = -pivot
    return -found.transpose(2, 0, 1)
