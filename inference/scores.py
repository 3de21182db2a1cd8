"""Put summaries of any scale and shape on the scale of a standard normal."""

import numpy as np
from scipy.special import ndtr

from ..formula.arithmetic import Array

_KNOTS = np.linspace(-2.5, 2.5, 21)
_TAIL = 6  # knots, whose slope goes on beyond the outermost
_FURTHEST = 1e3


def normal_scores(values: Array, among: Array) -> Array:
    """Of values[run, summary], by their quantiles among others. Beyond those they go on in a
    straight line, so that a value far outside stays far."""
    found = np.empty(values.shape, np.float32)
    for k, knots in enumerate(np.quantile(among.astype(float), ndtr(_KNOTS), axis=0).T):
        # Summaries are in float32, so differences below its resolution say nothing.
        knots = knots + _KNOTS * (1e-5 * np.abs(knots).max() + 1e-12)
        own, reach = values[:, k], _KNOTS[_TAIL] - _KNOTS[0]
        below = np.minimum(own - knots[0], 0) / (knots[_TAIL] - knots[0])
        above = np.maximum(own - knots[-1], 0) / (knots[-1] - knots[-1 - _TAIL])
        found[:, k] = np.interp(own, knots, _KNOTS) + reach * (below + above)
    return found.clip(-_FURTHEST, _FURTHEST)
