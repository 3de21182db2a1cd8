"""Distances between histograms, and between time courses."""

import numpy as np

from ..formula.arithmetic import Array
from ..problem import System

LEAST_COUNT, LEAST_MASS = 10, 1e-5


def pooling(limit: Array, samples: float, may_start: Array | None = None) -> Array:
    """Where pooled bins start. Neighbours are joined until the limit gives each pool at least ten
    expected samples and a mass of 10⁻⁵, so empty and negative bins leave KL finite."""
    least, starts, mass = max(LEAST_COUNT / samples, LEAST_MASS), [0], 0.0
    remaining = np.cumsum(limit[::-1])[::-1]
    for index, part in enumerate(limit[:-1]):
        mass += part
        if min(mass, remaining[index + 1]) >= least and (may_start is None or may_start[index + 1]):
            starts.append(index + 1)
            mass = 0.0
    return np.array(starts)


def pool(masses: Array, starts: Array) -> Array:
    return np.add.reduceat(masses, starts, axis=-1)


def kl(p: Array, q: Array) -> Array:
    """Σ p·log(p/q) over the last axis, written so that no term is negative."""
    ratio = np.where(p > 0, p, q) / q
    return np.asarray(np.maximum(p * np.log(ratio) - p + q, 0).sum(axis=-1))


def kl_of_errors(squares: Array, q: Array) -> Array:
    """The KL that errors with these squares in the bins' masses would cause on their own."""
    return np.asarray((squares / (2 * q)).sum(axis=-1))


def squared_mean(groups: Array, sizes: Array) -> Array:
    """The square of the mean of [group, ...] sums over so many samples each, without the bias
    that noise adds: only products of different groups count."""
    total, own = groups.sum(axis=0), (groups**2).sum(axis=0)
    return np.asarray((total**2 - own) / (sizes.sum() ** 2 - (sizes**2).sum()))


def wasserstein(difference: Array, width: float, periodic: bool) -> Array:
    """W₁ = ∫|F − G|, from the gaps in the bins' masses. A circle is cut where it is least."""
    below = np.cumsum(difference, axis=-1)
    if periodic:
        below = below - np.median(below, axis=-1, keepdims=True)
    return np.asarray(np.abs(below).sum(axis=-1) * width)


def scale_of(system: System, means: Array, variances: Array) -> Array:
    """[time, species]: what the errors of means are relative to.

    That is the mean itself, or a circle's radius. A mean that stays near zero gives way to the
    deviation, or in a box to 1.
    """
    periods, deviations = system.periods, np.sqrt(np.abs(variances).max(axis=0))
    instead = np.where((deviations > 0) & (not system.hints.boxed), deviations, 1.0)
    scale = np.where(np.abs(means).max(axis=0) > 1e-3 * deviations, np.abs(means), instead)
    return np.where(periods > 0, periods / (2 * np.pi), scale)


def relative_norms(error: Array, scale: Array, times: Array) -> tuple[Array, Array]:
    """L¹ and L∞ over time of errors [..., time, species], relative to those of `scale`."""
    error = np.abs(error)
    areas = (np.trapezoid(values, times, axis=-2) for values in (error, scale))
    return np.divide(*areas), error.max(axis=-2) / scale.max(axis=0)


def fitted_slope(x: Array, y: Array) -> Array:
    """Of log y against log x, along the last axis of y."""
    centred = np.log(x) - np.log(x).mean()
    return np.asarray(np.log(y) @ centred / (centred @ centred))
