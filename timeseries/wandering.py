"""Rhythms whose phase wanders, as that of a noisy cell does, and which no one sinusoid follows.

Noise that is added to a rhythm has equal power in all slow cosine modes of its phase. A phase that
diffuses has power in mode k that falls as 1/k². Time is counted in typical cycles.
"""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from .background import inner
from .binning import Binned
from .cosinor import Cosinor
from .local_phase import Local

_MOST_MODES = 12
_LOST_CYCLES = 2.2  # whose power the trend and the fit take from each mode, as simulations show
_FEWEST_SERIES, _SURE = 8, 2.33  # for a population; and standard errors, for a level of 1%
_CLEAR = 4  # a local amplitude squared, over its variance, below which the phase may slip
_SIGNIFICANT = 5.4  # the gain in deviance that a steady phase gives once in a hundred times


class Wandering(NamedTuple):
    """For each series."""

    is_seen: Array
    is_followed: Array  # whether its local phases are clear enough to stand for the cosinor
    diffusion: Array  # the variance that the phase gains in a cycle
    freedom: Array  # with which that is known
    span: Array  # of the times at which the rhythm is strong
    frequency: Array  # angular: the mean rate at which the phase advances
    damping: Array
    amplitude: Array  # at the cosinor's centre
    # The power in the slowest modes, over what the background causes: that of the phase, that of
    # the amplitude, and that which a diffusion of 1 would add to the phase's.
    unrest: Array


def shared_diffusion(unrest: Array, counted: Array) -> Array:
    """Of a population of series, from their unrest[3, ..., series]; or 0 if it may be chance. One
    short series seldom shows its wandering, but many do. Noise that is added disturbs phase and
    amplitude alike, so the amplitudes are a control that needs no model of that noise."""
    phase, amplitude, effect = np.where(counted, unrest, 0)
    count = counted.sum(-1).clip(1)
    control = amplitude / (amplitude.sum(-1) / count).clip(1)[..., None]
    excess = (phase - control).sum(-1)
    scatter = np.sqrt((((phase - control) ** 2).sum(-1) - excess**2 / count).clip(0))
    is_seen = (count >= _FEWEST_SERIES) & (excess > _SURE * scatter)
    return np.asarray(np.where(is_seen, excess, 0) / np.where(is_seen, effect.sum(-1), 1))


def _line(weights: Array, times: Array, values: Array) -> tuple[Array, Array, Array]:
    """The slope, the residuals, and the variance of the times."""
    weights = weights / weights.sum(0)
    since = times - inner(weights, times)
    spread = inner(weights, since**2)
    slope = inner(weights, since * values) / spread
    return slope, values - inner(weights, values) - slope * since, spread


def _modes(
    series: Binned, width: float, known: Array, cycles: Array, *columns: Array
) -> tuple[Array, Array]:
    """The numbers k of the modes, and the power[column, k, series] in each, as a spectral density
    before the window's smoothing. It is NaN for a mode that the window does not pass."""
    span, found = series.stop - series.start, []
    first = np.cos((np.pi * (series.times - series.start) / span).astype(np.float32))
    before, mode, values = np.ones_like(first), first, np.array(columns) * (known / known.sum(0))
    numbers = np.arange(2, int(np.clip(cycles.max() + 1, 3, 2 + _MOST_MODES)))[:, None]
    for _ in numbers:
        before, mode = mode, 2 * first * mode - before
        found.append(inner(values, mode.astype(float)) ** 2)
    gain = np.where(numbers <= cycles.clip(2), np.sinc(numbers / (2 * cycles.clip(2))) ** 2, np.nan)
    kept = gain**2 * (1 - _LOST_CYCLES / cycles).clip(0.25)
    return numbers, np.stack(found, 1) * 2 * width * known.sum(0) / kept


def _excess(power: Array, noise: Array, shape: Array) -> tuple[Array, Array, Array]:
    """Where power[k, series] has the mean noise + d·shape: the likeliest d, the degrees of freedom
    of that mean in the slowest mode, and the gain in deviance over d = 0."""
    shape, power, d = np.where(np.isnan(power), 0, shape), np.nan_to_num(power), 0 * noise
    for _ in range(4):  # of Fisher's scoring
        weights = shape / (noise + d * shape) ** 2
        d = (inner(weights, power - noise) / inner(weights, shape)).clip(0)
    mean = noise + d * shape
    gain = (power * (1 / noise - 1 / mean) - np.log(mean / noise)).sum(0)
    return d, inner(shape / mean, shape / mean) * (mean[0] / shape[0]) ** 2, gain


def wandering_of(series: Binned, fit: Cosinor, local: Local, width: float) -> Wandering:
    times, span, scales = series.times, series.stop - series.start, fit.scales.T
    size, since, damping = np.abs(local.amplitude) * local.known, times - fit.centre, 0 * span
    for _ in range(4):  # of Newton's method, for an exponential through the local amplitudes
        envelope = np.exp(-damping * since) * local.known
        envelope *= (amplitude := size.sum(0) / envelope.sum(0))
        slope, _, _ = _line(envelope, times, size / (envelope + ~local.known))
        damping = damping - slope.clip(-1 / span, 1 / span) * 1.5
    angle = np.angle(local.amplitude * fit.fundamental.conj())
    if not local.known.all():  # a phase is held through a gap
        last = np.maximum.accumulate(np.arange(len(angle))[:, None] * local.known)
        angle = np.take_along_axis(angle * local.known, last, 0)
    steps = np.diff(angle, axis=0, prepend=0)
    phase = angle - 2 * np.pi * np.rint(steps / (2 * np.pi)).cumsum(0)
    weights = envelope / scales
    slope, wander, spread = _line(weights**2, times, phase)
    across = (
        np.sin(angle.astype(np.float32)) * size / scales
    )  # linear in the values: it cannot slip
    numbers, power = _modes(
        series,
        width,
        local.known,
        span * fit.rate.imag / (2 * np.pi),
        *(across, wander * weights, (size - envelope) / scales),
    )
    noise = 2 * fit.noise
    shape = inner(weights, weights) / local.known.sum(0) * (span / (np.pi * numbers)) ** 2
    _, _, gain = _excess(power[0], noise, shape)
    # The likelihood ratio is tempered, as a t is against a z, since the noise is itself estimated.
    is_seen = fit.freedom * np.log1p(gain.clip(0) / fit.freedom) > _SIGNIFICANT
    blur = 4 * noise * fit.rate.imag / (6 * np.pi)  # the variance of a local amplitude
    is_drowned = (local.known & (weights**2 < _CLEAR * blur)).sum(0) > local.known.sum(0) / 10
    is_followed = is_seen & ~is_drowned
    of_phase = np.where(is_followed, power[1], power[0])
    diffusion, freedom, _ = _excess(of_phase, noise, shape)
    return Wandering(
        is_seen,
        is_followed,
        diffusion,
        freedom,
        span=np.sqrt(12 * spread),
        frequency=fit.rate.imag + slope * is_followed,
        damping=np.where(is_followed, damping, -fit.rate.real),
        amplitude=np.where(is_followed, amplitude, np.abs(fit.fundamental)),
        unrest=np.array([of_phase[0], power[2, 0], shape[0]]) / noise,
    )


def variances_from(diffusion: Array, span: Array) -> tuple[Array, Array]:
    """Those of the slope and of the start of a line that is fitted to a diffusing phase."""
    return 6 / 5 * diffusion / span, 2 / 15 * diffusion * span
