"""`hopf`: the onset of the rhythm."""

from typing import TYPE_CHECKING, Any

from ..meanfield.search import Search
from ..model.problem import Problem
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Search]:
    from ..meanfield import hopf

    return Work(hopf.needs_of, hopf.compute)


HOPF = Command("hopf", Search, _work, check=Search.check)


@HOPF.public
def hopf(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Locate the onset of the rhythm in a bracket, as in vary="alpha=1.6:2".

    With a second parameter, as in vary=["alpha=1.6:2.2", "D=0.01,0.05"], follow the boundary.
    """
    return HOPF(problem, keywords)
