"""Rhythms whose phase wanders, as that of a noisy cell does, and which no one sinusoid follows.

Noise that is added to a rhythm has equal power in all slow cosine modes of its phase. A phase that
diffuses has power in mode k that falls as 1/k². Time is counted in typical cycles.
"""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .background import inner
from .binning import Binned, held
from .cosinor import Cosinor
from .local_phase import Local

_MOST_MODES = 12
_LOST_CYCLES = 2.2  # whose power the trend and the fit take from each mode, as simulations show
_FEWEST_SERIES, _SURE = 8, 2.33  # for a population; and standard errors, for a level of 1%
_SLIGHT = 0.03  # radians of wandering, up to which the cosinor is the more exact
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
    """The most that a population's unrest[3, ..., series] allows; or 0 if it may be chance. One
    short series seldom shows its wandering, but many do. Noise that is added disturbs phase and
    amplitude alike, so the amplitudes are a control that needs no model of that noise."""
    phase, amplitude, effect = np.where(counted, unrest, 0)
    count = counted.sum(-1).clip(1)
    control = amplitude / (amplitude.sum(-1) / count).clip(1)[..., None]
    excess = (phase - control).sum(-1)
    scatter = np.sqrt((((phase - control) ** 2).sum(-1) - excess**2 / count).clip(0))
    is_seen = (count >= _FEWEST_SERIES) & (excess > _SURE * scatter)
    return np.asarray(is_seen * (excess + _SURE * scatter) / np.where(is_seen, effect.sum(-1), 1))


def _line(weights: Array, times: Array, values: Array) -> tuple[Array, Array, Array]:
    """The slope, the residuals, and the variance of the times."""
    weights = weights / weights.sum(0)
    since = times - inner(weights, times)
    spread = inner(weights, since**2)
    slope = inner(weights, since * values) / spread
    return slope, values - inner(weights, values) - slope * since, spread


@compiled
def _project(first: Array, since: Array, weights: Array, columns: Array, into: Array) -> None:
    """Into[:3, k] go the sums of columns[3, bin, series] times mode k + 2, where `first` is mode 1.
    Into[3, k] goes the variance that a random walk with unit steps gives such a sum, once a line
    is taken from it and it is multiplied by the weights."""
    bins, series = first.shape
    before, mode = np.ones_like(first), first.copy()
    total, spread = (weights**2).sum(0), ((weights * since) ** 2).sum(0)
    for k in range(into.shape[1]):
        level, slope, walk = np.zeros((3, series))
        a, b, c, variance = into[0, k], into[1, k], into[2, k], into[3, k]
        for i in range(bins):
            for j in range(series):
                before[i, j], mode[i, j] = mode[i, j], 2 * first[i, j] * mode[i, j] - before[i, j]
                a[j] += columns[0, i, j] * mode[i, j]
                b[j] += columns[1, i, j] * mode[i, j]
                c[j] += columns[2, i, j] * mode[i, j]
                level[j] += weights[i, j] * mode[i, j]
                slope[j] += weights[i, j] * mode[i, j] * since[i, j]
        level, slope = level / total, slope / spread
        for i in range(bins):
            for j in range(series):
                line = weights[i, j] * (level[j] + slope[j] * since[i, j])
                walk[j] += weights[i, j] * (mode[i, j] - line)
                variance[j] += walk[j] ** 2


def _modes(
    series: Binned, width: float, weights: Array, cycles: Array, *columns: Array
) -> tuple[Array, Array]:
    """The power[column, k, series] in each mode, as a spectral density before the window's
    smoothing, or NaN for a mode that the window does not pass; and the power[k, series] that a
    diffusion of 1 gives a weighted phase."""
    span, known = series.span, weights > 0
    first = np.cos((np.pi * (series.times - series.start) / span).astype(np.float32))
    numbers = np.arange(2, int(np.clip(cycles.max() + 1, 3, 2 + _MOST_MODES)))[:, None]
    since = series.times - inner(weights**2, series.times) / inner(weights, weights)
    sums = np.zeros((4, len(numbers), len(span)))
    _project(first.astype(float), since, weights, np.array(columns) * known, sums)
    gain = np.where(numbers <= cycles.clip(2), np.sinc(numbers / (2 * cycles.clip(2))) ** 2, np.nan)
    kept, density = gain**2 * (1 - _LOST_CYCLES / cycles).clip(0.25), 2 * width / known.sum(0)
    return sums[:3] ** 2 * density / kept, sums[3] * width * density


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
    times, span, scales = series.times, series.span, fit.scales.T
    size, since, damping = np.abs(local.amplitude) * local.known, times - fit.centre, 0 * span
    for _ in range(4):  # of Newton's method, for an exponential through the local amplitudes
        envelope = np.exp(-damping * since) * local.known
        envelope *= (amplitude := size.sum(0) / envelope.sum(0))
        slope, _, _ = _line(envelope, times, size / (envelope + ~local.known))
        damping = damping - slope.clip(-1 / span, 1 / span) * 1.5
    angle = np.angle(local.amplitude * fit.fundamental.conj())
    if not local.known.all():
        angle = held(angle, local.known)
    steps = np.diff(angle, axis=0, prepend=0)
    phase = angle - 2 * np.pi * np.rint(steps / (2 * np.pi)).cumsum(0)
    weights = envelope / scales
    slope, wander, spread = _line(weights**2, times, phase)
    # This part of the amplitude is linear in the values, so it cannot slip as a phase can.
    across = np.sin(angle.astype(np.float32)) * size / scales
    columns = across, wander * weights, (size - envelope) / scales
    power, shape = _modes(series, width, weights, span * fit.rate.imag / (2 * np.pi), *columns)
    noise = 2 * fit.noise
    _, _, gain = _excess(power[0], noise, shape)
    # The likelihood ratio is tempered, as a t is against a z, since the noise is itself estimated.
    is_seen = fit.freedom * np.log1p(gain.clip(0) / fit.freedom) > _SIGNIFICANT
    is_drowned = (local.known & (envelope < local.least)).sum(0) > local.known.sum(0) / 10
    is_slight = inner(weights**2, wander**2) < _SLIGHT**2 * inner(weights, weights)
    is_followed = is_seen & ~is_drowned & ~is_slight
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
