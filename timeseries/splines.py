"""The quintic spline through evenly spaced samples, with not-a-knot ends, in linear time."""

import functools
import math

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled

_POLES = np.array([-0.4305753470999736, -0.04309628820326465])  # of the quintic B-spline's filter
_REACH = 48  # samples, after which the greater pole has decayed to rounding
_NOT_NEGATIVE = 2**31 - 1  # a mask that spares Numba its checks of indices from the end
_SIXTH_DIFFERENCE = np.array([(-1) ** k * math.comb(6, k) for k in range(7)], float)


@functools.lru_cache(maxsize=16)
def _ends(n: int) -> tuple[Array, Array, Array]:
    """Of n + 4 coefficients: those near either end; the sixth differences there, which vanish where
    a spline has no knot; and what removes them from coefficients while leaving the samples."""
    near = np.union1d(np.arange(min(_REACH, n + 4)), np.arange(max(n + 4 - _REACH, 0), n + 4))
    free = np.vstack([_POLES[:, None] ** near, _POLES[:, None] ** (n + 3 - near)])
    jumps = np.zeros((len(near), 4))
    for k, first in enumerate((0, 1, len(near) - 8, len(near) - 7)):
        jumps[first : first + 7, k] = _SIXTH_DIFFERENCE
    return near, jumps, np.linalg.solve(free @ jumps, free)


def coefficients_of(x: Array) -> Array:
    """[series, sample + 4], of x[series, sample]."""
    from scipy.ndimage import spline_filter1d

    mirrored = spline_filter1d(x, 5, mode="mirror")
    found = np.hstack([mirrored[:, 2:0:-1], mirrored, mirrored[:, -2:-4:-1]])
    near, jumps, removing = _ends(x.shape[1])
    found[:, near] -= found[:, near] @ jumps @ removing
    return found


@compiled
def spline_at(coefficients: Array, places: Array) -> Array:
    """[series, place]. The places [1 or series, place] are counted in samples."""
    found = np.empty((len(coefficients), places.shape[1]))
    powers = np.empty((6, coefficients.shape[1] - 5))  # of each piece
    for series in range(len(found)):
        c, own = coefficients[series], places[min(series, len(places) - 1)]
        for i in range(powers.shape[1]):
            c0, c1, c2, c3, c4, c5 = c[i], c[i + 1], c[i + 2], c[i + 3], c[i + 4], c[i + 5]
            powers[5, i] = (c5 - c0 + 5 * (c1 - c4) + 10 * (c3 - c2)) * (1 / 120)
            powers[4, i] = (c0 + c4 - 4 * (c1 + c3) + 6 * c2) * (1 / 24)
            powers[3, i] = (c4 - c0 + 2 * (c1 - c3)) * (1 / 12)
            powers[2, i] = (c0 + c4 + 2 * (c1 + c3) - 6 * c2) * (1 / 12)
            powers[1, i] = (c4 - c0 + 10 * (c3 - c1)) * (1 / 24)
            powers[0, i] = (c0 + c4 + 26 * (c1 + c3) + 66 * c2) * (1 / 120)
        for k in range(len(own)):
            i = min(max(int(own[k]), 0), len(c) - 6) & _NOT_NEGATIVE
            t, total = own[k] - i, powers[5, i]
            for power in range(4, -1, -1):
                total = total * t + powers[power, i]
            found[series, k] = total
    return found
