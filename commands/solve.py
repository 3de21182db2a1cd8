"""`solve`: the mean-field limit."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..limit.settings import SolveSettings
from ..problem.problem import Problem
from .command import Command, Work
from .keywords import Count, Keywords, Number, Numbers

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[SolveSettings]:
    from ..limit import solver

    return Work(solver.needs_of, solver.compute)


SOLVE = Command(
    "solve",
    SolveSettings,
    _work,
    may_grow=("t_final",),
    distributes=False,
    check=SolveSettings.check,
    former_defaults={"scheme": "upwind2"},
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
) -> "xr.Dataset":
    """Find the mean-field limit, and estimate its error.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        scheme: "upwind1", "upwind2" or "upwind5" on a grid, or "particles". "auto" takes what
            meets the tolerance soonest.
        cells: On each axis, as 96 or (96, 64, 64). By default chosen for the problem.
        window: "fit" follows the mass, and "box" is the whole box.
        classes: Quadrature classes for each parameter with a spread.
        tol: Refine until the error of the means is this small. By default a two-thousandth of each
            variable's range is sought, for as long as that is affordable.
        estimate: Estimate the error.
        bins: On each axis of the saved densities.
        density_at: Times at which the whole density is saved.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> limit = mfclock.solve(tol=1e-3)
        >>> round(float(limit.means[-1, 0]), 2)
        1.06
    """
    return SOLVE.given(locals())
