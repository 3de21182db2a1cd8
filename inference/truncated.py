"""Normal laws that are cut to the unit interval: a posterior's first guess for each parameter."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..formula.arithmetic import Array

_FURTHEST = 6  # standard deviations


class Truncated(NamedTuple):
    """Each maps a standard normal to the interval, by equal quantiles. The arithmetic is done for a
    centre in the upper half, where logarithms keep it precise even far outside."""

    centre: Array
    scale: Array

    def _mirrored(self) -> tuple[Array, Array, Array, Array]:
        sign, centre = np.where(self.centre < 0.5, -1, 1), 0.5 + np.abs(self.centre - 0.5)
        return sign, centre, log_ndtr(-centre / self.scale), log_ndtr((1 - centre) / self.scale)

    def log_density(self, shares: Array) -> Array:
        """But for a constant."""
        _, _, low, high = self._mirrored()
        mass = high + np.log(-np.expm1(low - high))
        return np.asarray(
            -(((shares - self.centre) / self.scale) ** 2) / 2 - np.log(self.scale) - mass
        )

    def normals_of(self, shares: Array) -> Array:
        sign, centre, low, high = self._mirrored()
        own = log_ndtr((0.5 + sign * (shares - 0.5) - centre) / self.scale)
        with np.errstate(divide="ignore"):
            below = own + np.log(-np.expm1((low - own).clip(max=0)))
        below -= high + np.log(-np.expm1(low - high))
        return np.asarray(sign * ndtri_exp(below.clip(max=0)).clip(-_FURTHEST, _FURTHEST))

    def shares_at(self, normals: Array) -> Array:
        sign, centre, low, high = self._mirrored()
        own = np.logaddexp(low + log_ndtr(-sign * normals), high + log_ndtr(sign * normals))
        found = centre + self.scale * ndtri_exp(own.clip(max=0))
        return np.asarray(0.5 + sign * (found.clip(0, 1) - 0.5))
