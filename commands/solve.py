"""`solve`: the mean-field limit."""

from typing import TYPE_CHECKING, Any

from ..meanfield.mesh import Solving
from ..model.problem import Problem
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Solving]:
    from ..meanfield import solver

    return Work(solver.needs_of, solver.compute)


SOLVE = Command("solve", Solving, _work, distributes=False, check=Solving.check)


@SOLVE.public
def solve(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Solve the mean-field equation by finite volumes, and estimate the error.

    Further keywords are settings of the problem, or say how to run, as for `simulate`.
    """
    return SOLVE(problem, keywords)
