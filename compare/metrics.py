"""Distances between histograms, and between time courses."""

import numpy as np

from ..formula.arithmetic import Array

LEAST_COUNT, LEAST_MASS = 10, 1e-5


def pooling(limit: Array, samples: float) -> Array:
    """Where pooled bins start. Neighbours are joined until the limit gives each pool at least ten
    expected samples and a mass of 10⁻⁵, so empty and negative bins leave KL finite."""
    least, starts, mass = max(LEAST_COUNT / samples, LEAST_MASS), [0], 0.0
    remaining = np.cumsum(limit[::-1])[::-1]
    for index, part in enumerate(limit[:-1]):
        mass += part
        if mass >= least and remaining[index + 1] >= least:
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


def wasserstein(difference: Array, width: float) -> Array:
    """W₁ = ∫|F − G|, from the difference of the bins' masses."""
    return np.asarray(np.abs(np.cumsum(difference, axis=-1)).sum(axis=-1) * width)


def relative_norms(error: Array, scale: Array, times: Array) -> tuple[Array, Array]:
    """L¹ and L∞ over time of errors [..., time, species], relative to those of `scale`.

    A species whose scale stays below 10⁻⁴ keeps its absolute error.
    """
    error, scale = np.abs(error), np.abs(scale)
    scale = np.where(scale.max(axis=0) > 1e-4, scale, 1.0)
    areas = (np.trapezoid(values, times, axis=-2) for values in (error, scale))
    return np.divide(*areas), error.max(axis=-2) / scale.max(axis=0)


def fitted_slope(x: Array, y: Array) -> Array:
    """Of log y against log x, along the last axis of y."""
    centred = np.log(x) - np.log(x).mean()
    return np.asarray(np.log(y) @ centred / (centred @ centred))
