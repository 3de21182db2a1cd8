"""`solve`: the mean-field limit."""

from typing import Unpack

from ..base import defaults
from ..limit.settings import SolveSettings
from ..problem import Problem
from .command import Command
from .keywords import Count, Dataset, Keywords, Number, Numbers

SOLVE = Command(
    "solve",
    SolveSettings,
    "limit.solver",
    may_grow=("t_final",),
    distributes=False,
    former_defaults={"scheme": "upwind2"},
    brownian="finds its particles' error by following the same noise with two lengths of step",
)


def solve(
    problem: Problem | None = None,
    *,
    scheme: str = defaults.Solve.scheme,
    cells: Numbers | None = None,
    window: str = defaults.Solve.window,
    classes: Count = defaults.Solve.classes,
    tol: Number | None = None,
    estimate: bool = True,
    bins: Count = defaults.Solve.bins,
    density_at: Numbers = (),
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Find the mean-field limit, which is how a network of infinitely many neurons behaves.

    Args:
        problem: The `Problem` to solve. Without one, it is the paper's network.
        scheme: The method. "upwind1", "upwind2" and "upwind5" follow the density of neurons on a
            grid, and "particles" simulates very large networks. "auto" takes the one that meets
            the tolerance soonest.
        cells: The number of grid cells on each axis, as 96 or (96, 64, 64). By default it is chosen
            to suit the problem.
        window: The region that the grid covers. "fit" follows the neurons as they move, and "box"
            is all the space between the walls.
        classes: The number of values (quadrature nodes) that stand for each parameter that has a
            spread. More are added as needed, unless you change this number and give no `tol`.
        tol: The largest error allowed in the means. The solution is refined until it is met. By
            default the aim is a two-thousandth of each variable's range, as far as that is
            affordable.
        estimate: Whether to estimate the error, which takes further solutions.
        bins: The number of bins on each axis of the saved densities.
        density_at: The times at which the joint density of all variables is saved.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `means`, `variances` and densities of the variables at each saved time,
        and their estimated errors, such as `means_error`. docs/results.md lists all that it holds.

    Example:
        >>> limit = mfclock.solve(tol=1e-3)
        >>> round(float(limit.means[-1, 0]), 2)
        1.06
    """
    return SOLVE.given(locals())
