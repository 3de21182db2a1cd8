"""Whether networks and their limit agree, differ, or are too poorly known to tell."""

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..problem import system_of
from ..problem.moments import ranges_of, scatter
from ..runs import results
from .metrics import scale_of

AGREE, DIFFER, CANNOT_TELL = "agree", "differ", "cannot tell"
LEVEL = 0.01  # the most that chance may have of making a comparison differ
# To agree, a comparison must have been able to show a gap of this share of a variable's range,
# and this KL.
SHARE_SEEN, KL_SEEN = 0.1, 0.1
_FEWEST_BINS, _POINT = 3, 0.02  # a density needs so many, unless it is this share of its range


def verdicts(result: xr.Dataset, trusted: bool) -> Array:
    """For each variable. Unless its errors are `trusted`, a gap beyond them proves nothing."""
    problem = results.problem_of(result)
    periods, limit = system_of(problem).periods, result.sel(engine="meanfield")
    moments = limit.means.values, limit.variances.values
    ranges, scale = ranges_of(*moments, periods), scale_of(system_of(problem), *moments).max(axis=0)
    deviations = np.sqrt(np.abs(scatter(result.variances.values[:, -1], periods))) / ranges
    rounding = 100 * np.finfo(result.attrs["dtype"]).eps
    allowed = (result.mean_error_allowed.values - rounding) * scale
    sharp = allowed <= SHARE_SEEN * ranges + rounding * scale
    sharp &= np.abs(deviations[0] - deviations[1]) <= SHARE_SEEN + rounding * scale / ranges
    if "variance_error_linf" in result:  # format 1 has none
        sharp &= (result.variance_error_linf <= result.variance_error_allowed).values
    seen = (result.kl_bins.values >= _FEWEST_BINS) & (result.kl_allowed.values <= KL_SEEN)
    within = np.where(sharp & (seen | (deviations[1] < _POINT)), AGREE, CANNOT_TELL)
    return np.where(result.gap_exceeds_errors, DIFFER if trusted else CANNOT_TELL, within)


def overall(each: Array) -> str:
    return next(word for word in (DIFFER, CANNOT_TELL, AGREE) if word in each)
