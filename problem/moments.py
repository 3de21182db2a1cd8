"""Means and variances of variables that may lie on circles. The last axis is the species.

On a circle of radius ρ = period/2π, the mean is the direction of z = E[exp(iX/ρ)], and the
variance is 2ρ²(1 − |z|). For a narrow distribution those are the usual ones.
"""

import numpy as np

from ..formula.arithmetic import Array


def around(differences: Array, period: float | Array) -> Array:
    """The shortest way round. Where the period is 0, there is no circle."""
    length = np.where(period > 0, period, 1.0)
    return np.where(period > 0, (differences + length / 2) % length - length / 2, differences)


def of_resultant(z: Array, periods: Array) -> tuple[Array, Array]:
    radii = periods / (2 * np.pi)
    return np.angle(z) * radii % periods, 2 * radii**2 * np.maximum(1 - np.abs(z), 0)


def resultant(means: Array, variances: Array, periods: Array) -> Array:
    radii = periods / (2 * np.pi)
    return np.asarray((1 - variances / (2 * radii**2)) * np.exp(1j * means / radii))


def about(centre: Array, means: Array, variances: Array, periods: Array) -> Array:
    """The variances about another centre than their own means."""
    found, on = variances + (means - centre) ** 2, periods > 0
    if on.any():
        z = resultant((means - centre)[..., on], variances[..., on], periods[on])
        found[..., on] = 2 * (periods[on] / (2 * np.pi)) ** 2 * (1 - z.real)
    return np.asarray(found)


def pooled(
    means: Array, variances: Array, shares: Array | None, axis: int, periods: Array | None = None
) -> tuple[Array, Array]:
    """The mean and variance of a mixture, whose parts lie along an axis."""
    periods = np.zeros(means.shape[-1]) if periods is None else periods
    mean, on = np.average(means, axis, shares, keepdims=True), periods > 0
    if on.any():
        z = resultant(means[..., on], variances[..., on], periods[on])
        mean[..., on] = of_resultant(np.average(z, axis, shares, keepdims=True), periods[on])[0]
    return mean.squeeze(axis), np.average(about(mean, means, variances, periods), axis, shares)


def sideways(
    centre: Array, spread: Array, means: Array, variances: Array, periods: Array
) -> tuple[Array, Array]:
    """How far each part moves the mean of a mixture with this centre and variance, and the most
    that an error of that mean can be. A direction moves further the less the neurons agree."""
    found, on = means - centre, periods > 0
    radii = periods[on] / (2 * np.pi)
    across = resultant(found[..., on], variances[..., on], periods[on]).imag
    found[..., on] = radii * across / (1 - spread[..., on] / (2 * radii**2) + 1e-12)
    return found, np.where(on, periods / 2, np.inf)


def located(means: Array, variances: Array, periods: Array) -> Array:
    """Means as complex numbers that may be averaged and subtracted: on a circle, ρ·z."""
    found, on = means.astype(complex), periods > 0
    z = resultant(means[..., on], variances[..., on], periods[on])
    found[..., on] = z * periods[on] / (2 * np.pi)
    return found


def scatter(variances: Array, periods: Array) -> Array:
    """The mean square distance of the neurons from their `located` mean."""
    squares = np.where(periods > 0, periods / (2 * np.pi), np.inf) ** 2
    return np.asarray(variances * (1 - variances / (4 * squares)))


def ranges_of(means: Array, variances: Array, periods: Array) -> Array:
    """From [time, species]: how far each mean moves, and twice its greatest deviation."""
    found = np.ptp(means, axis=0) + 2 * np.sqrt(np.abs(variances).max(axis=0))
    found += 1e-8 * np.abs(means).max(axis=0) + 1e-300
    return np.where(periods > 0, periods / (2 * np.pi), found)
