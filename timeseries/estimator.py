"""The rhythm of each of many series in one stretch of time, be they recorded or simulated."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..base.threads import in_order
from ..formula.arithmetic import Array
from .artefacts import has_jump, without_spikes
from .background import inner, inverse, products
from .binning import Binned, Bins, binned
from .cosinor import FEWEST_CYCLES, Cosinor, fit_cosinor
from .local_phase import Local, local_of
from .significance import chance_of, chance_of_band
from .wandering import variances_from, wandering_of

# What keeps a series from being tested, or its rhythm from being trusted.
SHORT, SPARSE, CONSTANT = "too short", "too sparse", "constant"
OUTSIDE, BRIEF, JUMP = "period out of range", "too few clear cycles", "a sudden jump"
REASONS = "", SHORT, SPARSE, CONSTANT, OUTSIDE, BRIEF, JUMP

FEWEST_BINS = 16  # the trend, the rhythm and the background have 14 parameters
FEWEST_IN_A_CYCLE = 4  # values in the shortest period
_LEAST_FILL = 1 / 3  # of the bins from a series' first value to its last
_ROUNDING = 1e-12  # of a series' size: a variation below it is none
_FLOOR = 1e-5  # of a series' variation: noise that is added, so that an exact curve has some
_IN_A_BLOCK, _FEWEST_IN_A_BLOCK = 40_000, 32  # bins of all its series; and series
_Z = 1.959964


class Estimates(NamedTuple):
    """Each is [series], in the unit of the times, and NaN where the series was not tested. The
    truth is within 1.96 errors 95% of the time."""

    reason: Array  # a place in REASONS
    spikes: Array  # the number of values that were left out
    jumps: Array  # 1 or 0
    p_value: Array
    period: Array
    period_error: Array
    amplitude: Array  # its mean over the stretch
    amplitude_error: Array
    damping: Array
    damping_error: Array
    phase: Array  # the time of the first peak
    phase_error: Array
    wanders: Array  # 1 or 0
    span: Array  # this and the rest are those of `Wandering`
    phase_unrest: Array
    amplitude_unrest: Array
    diffusion_effect: Array


class Courses(NamedTuple):
    """Each is [bin, series]."""

    bins: Bins
    trend: Array
    turning: Array  # exp(i·phase), with the fundamental's peak at phase 0; or 0 where not known


def _reasons(series: Binned, bins: Bins, turns: tuple[float, float]) -> Array:
    span, filled = series.span, (series.counts > 0).sum(0)
    is_sparse = (filled < FEWEST_BINS) | (filled < _LEAST_FILL * span / bins.width)
    is_sparse |= filled < 0.95 * FEWEST_IN_A_CYCLE * FEWEST_CYCLES * turns[1]
    is_sparse |= span * turns[1] * FEWEST_IN_A_CYCLE > 1.5 * filled
    is_short = span + bins.width < FEWEST_CYCLES
    return np.select([is_short, is_sparse], [REASONS.index(SHORT), REASONS.index(SPARSE)])


def _standardised(series: Binned) -> tuple[Binned, Array, Array]:
    """Less a parabola, and over the size of the rest; that parabola; and that size, or 0."""
    present, share = 1.0 * (series.counts > 0), series.elapsed - 0.5
    powers = np.array([np.ones_like(share), share, share**2])
    largest = np.abs(series.values).max(0).clip(np.finfo(float).tiny)
    values, fitted = series.values / largest, powers * present
    found = np.einsum("sjk,ks->js", inverse(products(fitted)), inner(fitted, values))
    parabola = np.einsum("kis,ks->is", powers, found)
    rest = (values - parabola) * present
    size = np.sqrt(inner(rest, rest) / present.sum(0))
    floor = _FLOOR * np.random.default_rng(0).standard_normal((len(rest), 1))
    values = rest / size.clip(_ROUNDING) + floor * present
    return series._replace(values=values), parabola * largest, (size > _ROUNDING) * size * largest


def _peak_angle(fit: Cosinor) -> Array:
    """The phase of the fundamental at which it and its harmonic together are highest."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 181)
    harmonic = fit.relative_harmonic
    shapes = np.array([np.cos(angles), np.cos(2 * angles), -np.sin(2 * angles)], np.float32)
    weights = np.column_stack([np.ones(len(harmonic)), harmonic.real, harmonic.imag])
    return np.asarray(angles[np.einsum("sk,ka->sa", weights.astype(np.float32), shapes).argmax(1)])


def _variance_at(fit: Cosinor, part: int, time: Array) -> Array:
    """Of the logarithm of the amplitude (part 0) or of the phase (part 1)."""
    since, c = time - fit.centre, fit.covariance[:, part::2, part::2]
    return np.asarray(c[:, 0, 0] + 2 * since * c[:, 0, 1] + since**2 * c[:, 1, 1])


def _estimates(
    series: Binned,
    fit: Cosinor,
    local: Local,
    width: float,
    turns: tuple[float, float],
    size: Array,
) -> Estimates:
    span, own = series.span, wandering_of(series, fit, local, width)
    wanders, frequency, damping = own.is_seen, own.frequency, own.damping
    period, widening = 2 * np.pi / frequency, stdtrit(fit.freedom.clip(2), 0.975) / _Z
    loose = wanders * own.diffusion * (stdtrit(own.freedom.clip(2), 0.975) / _Z) ** 2
    unrest = widening * np.sqrt(np.where(wanders, own.unrest[1].clip(1), 1))

    half, middle = (damping * span / 2) + 1e-12, series.start + span / 2
    amplitude = (
        own.amplitude * size * np.exp(damping * (fit.centre - middle)) * np.sinh(half) / half
    )
    amplitude *= 1 + frequency**2 * inner(series.counts, series.blur) / series.counts.sum(0) / 2
    typical = middle - span / 2 * np.where(np.abs(half) > 1e-3, 1 / np.tanh(half) - 1 / half, 0)

    # A phase that wanders is read near the first peak, and any other from the whole series.
    peak, every = _peak_angle(fit), np.arange(len(span))
    first = (
        series.start
        + ((peak - np.angle(fit.fundamental)) / frequency + fit.centre - series.start) % period
    )
    near = np.where(local.known, np.abs(series.times - series.start - period / 2), np.inf).argmin(0)
    angle = np.angle(local.amplitude[near, every] * local.carrier[near, every])
    seen = (
        series.start
        + (series.times[near, every] + (peak - angle) / frequency - series.start) % period
    )
    first = np.where(own.is_followed, seen, first)
    nearby = 2 * fit.noise * (fit.scales[every, near] / np.abs(local.amplitude[near, every])) ** 2
    of_phase = np.where(wanders, nearby / period, _variance_at(fit, 1, first))
    of_phase = (of_phase + 4 * fit.skew) * widening**2

    is_outside = (period < 1 / turns[1]) | (period > 1 / turns[0])
    is_brief = (fit.at_limit & ~own.is_followed) | (span < FEWEST_CYCLES * 0.9 * period)
    stretching = period / frequency
    return Estimates(
        reason=np.select([is_outside, is_brief], [REASONS.index(OUTSIDE), REASONS.index(BRIEF)]),
        spikes=0 * span,
        jumps=1.0 * has_jump(series),
        p_value=np.fmin(
            chance_of(fit.evidence, span, turns), chance_of_band(series, fit, width, turns)
        ),
        period=period,
        period_error=stretching
        * np.sqrt(fit.covariance[:, 3, 3] * widening**2 + variances_from(loose, own.span)[0]),
        amplitude=amplitude,
        amplitude_error=amplitude * unrest * np.sqrt(_variance_at(fit, 0, typical)),
        damping=damping,
        damping_error=unrest * np.sqrt(fit.covariance[:, 2, 2]),
        phase=first,
        phase_error=np.sqrt(of_phase + loose * period / 4) / frequency,
        wanders=1.0 * wanders,
        span=own.span,
        phase_unrest=own.unrest[0],
        amplitude_unrest=own.unrest[1],
        diffusion_effect=own.unrest[2],
    )


def _block(
    times: Array,
    values: Array,
    bins: Bins,
    turns: tuple[float, float],
    into: Estimates,
    courses: Courses,
) -> None:
    values, into.spikes[:] = without_spikes(values)
    series = binned(times, values, bins)
    into.reason[:] = _reasons(series, bins, turns)
    if not len(kept := np.flatnonzero(into.reason == 0)):
        return
    series, parabola, size = _standardised(series.some(kept))
    fit = fit_cosinor(series, bins.width, turns)
    local = local_of(series, fit, bins.width)
    found = _estimates(series, fit, local, bins.width, turns, size)
    failed = ~np.isfinite(found).all(0)
    for own, new in zip(into[2:], found[2:], strict=True):
        own[kept] = np.where(failed | (size == 0), np.nan, new)
    reasons = REASONS.index(CONSTANT), REASONS.index(SPARSE)
    into.reason[kept] = np.select([size == 0, failed], reasons, found.reason)
    late = (bins.centres[:, None] - series.times) * fit.rate.imag
    turning = (
        local.free_amplitude
        * local.carrier
        * (np.exp(1j * late) if np.abs(late).max() > 0.01 else 1)
    )
    courses.turning[:, kept] = np.where(
        local.known & (np.abs(turning) > local.least), turning / np.abs(turning), 0
    )
    courses.trend[:, kept] = parabola + size * local.trend


def estimate(
    times: Array, values: Array, periods: tuple[float, float]
) -> tuple[Estimates, Courses | None]:
    """Of values[time, series] at rising times, with NaN for gaps. No series bears on another."""
    cycle, count = math.sqrt(periods[0] * periods[1]), values.shape[1]
    turns = cycle / periods[1], cycle / periods[0]
    found = Estimates(
        np.zeros(count, np.int8), *np.full((len(Estimates._fields) - 1, count), np.nan)
    )
    is_short = len(times) < 2 or np.ptp(times) < 0.8 * FEWEST_CYCLES * cycle
    if is_short or np.median(np.diff(times)) > 1.05 * periods[0] / FEWEST_IN_A_CYCLE:
        found.reason[:] = REASONS.index(SHORT if is_short else SPARSE)
        return found, None
    origin, times = times[0], (times - times[0]) / cycle
    if (bins := Bins.over(times, 1 / turns[1])).size > 100 * len(times):
        found.reason[:] = REASONS.index(SPARSE)
        return found, None
    shape = bins.size, count
    courses = Courses(bins, np.full(shape, np.nan), np.zeros(shape, np.complex64))

    def work(span: tuple[int, int]) -> None:
        own = slice(*span)
        into = Courses(bins, courses.trend[:, own], courses.turning[:, own])
        with np.errstate(all="ignore"):  # a series whose numbers are not finite is named
            _block(times, values[:, own], bins, turns, Estimates(*(a[own] for a in found)), into)

    blocks = math.ceil(count / max(_IN_A_BLOCK // bins.size, _FEWEST_IN_A_BLOCK))
    [*in_order(work, itertools.pairwise(np.linspace(0, count, blocks + 1).astype(int)))]
    for name in ("period", "period_error", "phase", "phase_error", "span", "diffusion_effect"):
        getattr(found, name)[:] *= cycle
    for name in ("damping", "damping_error"):
        getattr(found, name)[:] /= cycle
    found.phase[:] += origin
    bins = bins._replace(first=origin + bins.first * cycle, width=bins.width * cycle)
    return found, courses._replace(bins=bins)
