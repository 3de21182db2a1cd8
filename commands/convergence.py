"""`convergence`: orders in the mesh or the time step."""

from typing import TYPE_CHECKING, Any

from ..compare.settings import Refining
from ..model.problem import Problem
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Refining]:
    from ..compare import convergence

    return Work(convergence.needs_of, convergence.compute)


CONVERGENCE = Command("convergence", Refining, _work, check=Refining.check)


@CONVERGENCE.public
def convergence(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Measure errors at the final time over meshes or time steps, and fit their orders."""
    return CONVERGENCE(problem, keywords)
