"""`hopf`: the onset of the rhythm."""

from typing import Unpack

from ..base import defaults
from ..onsets.search import HopfSettings
from ..problem import Problem
from .command import Command
from .keywords import Dataset, Keywords, Number, Numbers, Ranges

HOPF = Command(
    "hopf",
    HopfSettings,
    "onsets.hopf",
    ends_at_t_final=False,
    brownian="follows two copies of its particles on the same noise",
)


def hopf(
    problem: Problem | None = None,
    *,
    vary: Ranges = (),
    scheme: str = defaults.Solve.scheme,
    cells: Numbers | None = None,
    tol: Number | None = None,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Find the value of a parameter at which the mean-field limit starts to oscillate.

    That point is a Hopf bifurcation. A pitchfork, at which a steady state loses its symmetry
    without oscillating, is found too, and so is a fold, at which it vanishes.

    Args:
        problem: The `Problem` to study. Without one, it is the paper's network.
        vary: The parameter and the two values between which to search, such as "alpha=1.6:2". With
            a second parameter, as in ["alpha=1.6:2.2", "D=0.01,0.05"], the search is repeated at
            each of its values.
        scheme: "upwind5" works on a grid, and "particles" uses the response of simulated neurons to
            a small push. "auto" takes a grid if one fits the model and is fine enough. A model
            without noise needs neither.
        cells: The number of grid cells on each axis, as 96 or (96, 64, 64). By default it is chosen
            to suit the problem.
        tol: The largest error allowed in the value. The default is 1% of the range searched.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `value` of the parameter at the onset and the `period` of the rhythm that
        starts there, each with its `_error`. `bifurcation` says which kind of onset it is.

    Example:
        >>> onset = mfclock.hopf(vary="alpha=1.8:2.4", K=0.6, D=0.05, cells=20, tol=0.1)
        >>> round(float(onset.value), 1)
        2.1
    """
    return HOPF.given(locals())
