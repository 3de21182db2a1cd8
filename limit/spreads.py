"""Refine the quadrature over parameters with a spread, until it meets the tolerance.

Two of Gauss's rules can agree and both be wrong, as when a few nodes fall back into step where the
oscillators that they stand for have parted for good. So Gauss's rule is held against another kind.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from ..base.convergence import still_to_come
from ..meanfield.quadrature import EVEN_COUNTS, unresolved
from ..problem import System
from .errors import Errors, added, error_ratio, gaps, moved_to

_SHARE = 0.3  # of the tolerance, that the quadrature may take
_SLOW = 2  # twice the nodes that gain less than this are not converging
_ROUGH = 10  # times the tolerance: a gap beyond it says too little of the error


@dataclass(frozen=True)
class Quadrature:
    even: int  # the count of evenly spaced nodes, or 0 for Gauss's
    errors: Errors
    solution: xr.Dataset  # on whose bins they are
    doubt: str = ""


def refined(
    system: System,
    solution: Callable[[int], xr.Dataset],
    is_affordable: Callable[[int], bool],
    tol: float | None,
    keeps_gauss: bool,
) -> Quadrature:
    """Both functions take a count of evenly spaced nodes, or 0 for Gauss's. If those are kept
    whatever their error, finer rules only tell that error."""
    gauss = last = solution(0)
    periods, before = system.periods, math.inf
    for count in EVEN_COUNTS:
        gap = gaps(finer := solution(count), last, periods)
        gain = before / max(ratio := error_ratio(finer, gap, periods, tol), 1e-300)
        errors = {name: still_to_come(gain) * each for name, each in gap.items()}
        if (met := still_to_come(gain) * ratio <= _SHARE) or not is_affordable(2 * count):
            break
        last, before = finer, ratio
    if met and last is gauss:
        return Quadrature(0, errors, finer)
    is_sure = ratio <= 1 or (_SLOW <= gain < math.inf and ratio < _ROUGH)
    doubt = "" if is_sure else unresolved(system, count)
    if not keeps_gauss:
        return Quadrature(count, errors, finer, doubt)
    own = added(gaps(gauss, finer, periods), moved_to(gauss, finer, errors))
    return Quadrature(0, own, gauss, doubt)
