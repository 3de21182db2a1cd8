"""The error that is left after the last of several refinements."""

_MARGIN, _MOST = 1.3, 6  # of the sum of all further gaps; and of that over the last


def still_to_come(gain: float) -> float:
    """The error over the last gap between two levels, if that is `gain` times smaller than the gap
    before it. It is never below 1, since a fast gain may be chance."""
    return min(max(_MARGIN / max(gain - 1, 1e-9), 1.0), _MOST)
