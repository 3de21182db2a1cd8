"""A damped sinusoid on a background, by generalised least squares, and the evidence for it.

The rhythm is Re(a·w + b·w²/|w|), where w = exp(rate·(t − centre)). The complex rate holds the
damping and the angular frequency, and b is the first harmonic. Time is counted in typical cycles.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..formula.arithmetic import Array
from .background import USUAL, Background, inner, inverse, products
from .binning import Binned

FEWEST_CYCLES = 1.9  # two, less an interval at the end
FASTEST_DAMPING = 1.3  # in a cycle. Beyond it a second peak is too small to tell from a transient
_MOST_DECAY = 40  # e-folds over a whole series
_BEYOND = 1.15  # the fit may leave the range of periods, so that a rhythm outside it is seen to be
_NEAR = 0.6, 1.7  # frequencies around the rhythm's, over it
_OVERSAMPLED = 4  # frequencies of the search for each that can be resolved
_HARMONIC = 9.2  # the gain in deviance that chance gives a harmonic once in a hundred times
_FEWEST_IN_A_HARMONIC = 2.5  # bins
_SUSPECT = 0.7  # times a rhythm's amplitude: a wave that may be its fundamental
CLEAR = 20  # evidence that chance gives less than once in a hundred times
_ROUNDS = 0, 2, 0, 2, 0, 0  # of fitting the background again, after each step of the rhythm
_LONGEST_STEP = 0.7  # radians, at one standard deviation of the times from their centre
# A background that is fitted to few cycles makes the evidence larger than its χ² law says. This
# factor, with count / (count + 1), brought it back in simulations of red noise of any memory.
_BARTLETT = 0.9


class Cosinor(NamedTuple):
    """Each has a value for each series. Variances are those that the background causes."""

    rate: Array
    centre: Array
    fundamental: Array  # a
    harmonic: Array  # b, or 0 if it may be chance
    skew: Array  # the variance of the part of b / a that moves the peak, and its square if b is 0
    covariance: Array  # [series, 4, 4], of the real and imaginary parts of log a and the rate
    noise: Array  # the background's spectral density at the rhythm
    scales: Array  # [series, bin]: the background's size, over the one that has that density
    freedom: Array  # with which that density is known
    evidence: Array  # the fall in deviance that the rhythm brings
    at_limit: Array  # whether it fades or grows as fast as it may

    @property
    def relative_harmonic(self) -> Array:
        """What b would be if a were 1."""
        return np.asarray(self.harmonic * np.abs(self.fundamental) / self.fundamental**2)


def turned(turns: Array) -> tuple[Array, Array]:
    """The cosine and sine, to seven digits, which is ten times faster than to all."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles), np.sin(angles)


def _waves(times: Array, rate: Array, centre: Array) -> Array:
    """[6, bin, series]: the real and imaginary parts of w, (t − centre)·w and w²/|w|."""
    since, found = times - centre, np.empty((6, *times.shape))
    (cos, sin), size = turned(since * (rate.imag / (2 * np.pi))), np.exp(since * rate.real)
    for k, wave in ((0, cos), (1, sin), (4, cos * cos - sin * sin), (5, 2 * cos * sin)):
        np.multiply(size, wave, out=found[k])
    np.multiply(found[:2], since, out=found[2:4])
    return found


def _periodogram(
    values: Array, taper: Array, width: float, turns: tuple[float, float]
) -> tuple[Array, Array]:
    """Frequencies in a range, and the power[series, frequency], whose mean is the variance."""
    length = fft.next_fast_len(_OVERSAMPLED * max(len(values), int(4 / width)), real=True)
    every = fft.rfftfreq(length, width)
    within = slice(every.searchsorted(turns[0]), every.searchsorted(turns[1]) + 1)
    spectrum = fft.rfft((values * taper).T.astype(np.float32, order="C"), length)[:, within]
    return every[within], np.abs(spectrum) ** 2 / inner(taper, taper)[:, None]


def _search(errors: Array, used: Array, width: float, turns: tuple[float, float]) -> Array:
    """The rate at the highest peak of the periodogram, of a steady rhythm or of one that fades."""
    since = width * (np.arange(len(errors))[:, None] - used.argmax(0)).clip(0)
    fading = -(2 / width / used.sum(0)).clip(None, FASTEST_DAMPING / 2)
    tried, steady = _periodogram(errors, used, width, turns)
    _, faded = _periodogram(errors, used * np.exp(fading * since), width, turns)
    fades, peak = np.divmod(np.hstack([steady, faded]).argmax(1), len(tried))
    return np.asarray(fades * fading + 2j * np.pi * tried[peak])


def _at_half(series: Binned, rate: Array) -> Array:
    """The amplitude at half of the frequency, over that at the whole. A taper keeps trends out."""
    share = series.elapsed
    tapered = series.values * share * (1 - share)
    cos, sin = turned(series.times * (rate.imag / (4 * np.pi)))
    half, whole = inner(tapered, cos + 1j * sin), inner(tapered, (cos + 1j * sin) ** 2)
    return np.asarray(np.abs(half / whole))


class _Start(NamedTuple):
    rate: Array
    shape: Array  # of the background without a rhythm
    deviance: Array  # of that


class _Regression(NamedTuple):
    coefficients: Array  # [6, series], of the waves
    unscaled: Array  # [series, 6, 6]: their covariance, for a background of size 1
    residuals: Array
    errors: Array  # the whitened residuals
    energy: Array  # of the whitened fundamental, in each bin
    determinant: Array


def _regression(
    values: Array, columns: Array, background: Background, shape: Array, has_harmonic: Array
) -> _Regression:
    columns[4:] *= has_harmonic
    whitened = np.concatenate([columns, values[None]])
    determinant = background.whiten(shape, whitened)
    gram = products(whitened)
    gram[:, [4, 5], [4, 5]] += ~has_harmonic[:, None]
    unscaled = inverse(gram[:, :6, :6])
    found = np.einsum("sjk,sk->js", unscaled, gram[:, 6, :6])
    residuals = values - np.einsum("kis,ks->is", columns, found)
    errors = whitened[6] - np.einsum("kis,ks->is", whitened[:6], found)
    energy = whitened[0] ** 2 + whitened[1] ** 2
    return _Regression(found, unscaled, residuals, errors, energy, determinant)


def _gain(fit: _Regression, first: int) -> Array:
    """By how much a pair of coefficients lowers the sum of squares."""
    pair, own = slice(first, first + 2), fit.coefficients[first : first + 2]
    return np.asarray(np.einsum("js,sjk,ks->s", own, inverse(fit.unscaled[:, pair, pair]), own))


def _surroundings(fit: _Regression, width: float, turns: Array) -> tuple[Array, Array]:
    """The whitened power that is left around the rhythm, and its degrees of freedom. The times
    count at which the rhythm is strong."""
    band = _NEAR[0] * turns.min(), _NEAR[1] * turns.max()
    tried, power = _periodogram(fit.errors, np.sqrt(fit.energy), width, band)
    near = (tried > _NEAR[0] * turns[:, None]) & (tried < _NEAR[1] * turns[:, None])
    length = width * fit.energy.sum(0) ** 2 / inner(fit.energy, fit.energy)
    count = 2 * length * (_NEAR[1] - _NEAR[0]) * turns
    return (power * near).sum(1) / near.sum(1).clip(1), count


def _covariance(fit: _Regression, a: Array) -> Array:
    """Of log a and the rate, whose changes are those of the first two amplitudes over a."""
    over = np.zeros((len(a), 4, 4))
    for k in (0, 2):  # an amplitude is the first of its coefficients, less i times the second
        over[:, k, k], over[:, k, k + 1] = (1 / a).real, (1 / a).imag
        over[:, k + 1, k], over[:, k + 1, k + 1] = (1 / a).imag, -(1 / a).real
    return np.asarray(over @ fit.unscaled[:, :4, :4] @ over.transpose(0, 2, 1))


def _refined(
    series: Binned, background: Background, width: float, start: _Start, turns: tuple[float, float]
) -> Cosinor:
    """By the method of Gauss and Newton."""
    (rate, shape, without), times = start, series.times
    limit = np.minimum(FASTEST_DAMPING, _MOST_DECAY / series.span)
    ends = 2 * np.pi * turns[0] / _BEYOND, 2 * np.pi * turns[1] * _BEYOND
    has_harmonic = rate.imag * width * _FEWEST_IN_A_HARMONIC < np.pi
    for number, rounds in enumerate(_ROUNDS):
        size = np.exp(rate.real * (times - series.start)) / background.fading(shape)
        weights = background.used * size**2
        weights /= weights.sum(0)
        centre = inner(weights, times)
        spread = np.sqrt(inner(weights, (times - centre) ** 2))
        fit = _regression(
            series.values, _waves(times, rate, centre), background, shape, has_harmonic
        )
        a, change, b = fit.coefficients[::2] - 1j * fit.coefficients[1::2]
        rate = rate + change / a / (np.abs(change / a) * spread / _LONGEST_STEP).clip(1)
        at_limit = np.abs(rate.real) > limit
        rate = rate.real.clip(-limit, limit) + 1j * rate.imag.clip(*ends)
        found = rate.imag / (2 * np.pi)
        if rounds:
            removed, known = ((found, 4), (2 * found, 2 * has_harmonic)), any(_ROUNDS[:number])
            shape, freedom = background.fit(
                fit.residuals, rounds, shape if known else None, removed
            )

    squares = inner(fit.errors, fit.errors)
    variance = squares / (background.size - 4 - 2 * has_harmonic)
    of_harmonic = background.size * np.log1p(_gain(fit, 4) / squares)
    evidence = without - background.deviance(shape, squares, fit.determinant)
    evidence -= np.minimum(of_harmonic, _HARMONIC)
    evidence = np.minimum(evidence, _gain(fit, 0) / variance)  # a harmonic alone is another rhythm
    # The background may not fit, as when noise was smoothed. What lies around the rhythm then
    # exceeds it. The fit has taken about 3 degrees of freedom from there, and a prior adds 2.
    power, count = _surroundings(fit, width, found)
    excess = (count * power / variance + 2) / ((count - 3).clip(0) + 2)
    evidence *= _BARTLETT * count / (count + 1) / excess.clip(1)
    noise = variance * width * background.spectrum(shape, found)
    covariance = _covariance(fit, a) * variance[:, None, None]
    skew = has_harmonic * variance * (fit.unscaled[:, 4, 4] + fit.unscaled[:, 5, 5]) / 2
    skew += (is_chance := of_harmonic <= _HARMONIC) * (b * (np.abs(a) / a) ** 2).imag ** 2
    rhythm = rate, centre, a, np.where(is_chance, 0, b), skew / np.abs(a) ** 2
    return Cosinor(
        *rhythm, covariance, noise, background.fading(shape).T, freedom, evidence, at_limit
    )


def fit_cosinor(series: Binned, width: float, turns: tuple[float, float]) -> Cosinor:
    """`turns` is the range of frequencies, and `width` that of a bin."""
    background = Background(series, width)
    shape, errors = background.fit(series.values, sum(_ROUNDS)).shape, series.values[None].copy()
    determinant = background.whiten(shape, errors)
    without = background.deviance(shape, inner(errors[0], errors[0]), determinant)
    rate = _search(errors[0], background.used, width, turns)
    fit = _refined(series, background, width, _Start(rate, shape, without), turns)

    # Whitening favours high frequencies, and so may have led to the harmonic of a slower rhythm.
    has_room = rate.imag * series.span > 4 * np.pi * FEWEST_CYCLES
    is_suspect = has_room & (_at_half(series, fit.rate) > _SUSPECT) & (fit.evidence > _HARMONIC)
    if len(doubted := np.flatnonzero(is_suspect)):
        halved = fit.rate.real + 0.5j * fit.rate.imag
        start = _Start(halved[doubted], USUAL + 0 * doubted, without[doubted])
        some, slower = series.some(doubted), (turns[0] / 2, turns[1])
        other = _refined(some, Background(some, width), width, start, slower)
        better = other.evidence > np.minimum(fit.evidence[doubted], CLEAR)
        better &= (np.abs(other.fundamental) > np.abs(other.harmonic)) & (other.harmonic != 0)
        for own, new in zip(fit, other, strict=True):
            own[doubted[better]] = new[better]
    return fit
