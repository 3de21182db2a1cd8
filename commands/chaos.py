"""`chaos`: how fast networks approach their limit."""

from typing import TYPE_CHECKING, Any

from ..compare.settings import Growing
from ..model.problem import Problem
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Growing]:
    from ..compare import chaos

    return Work(chaos.needs_of, chaos.compute)


CHAOS = Command("chaos", Growing, _work, lambda _: "float32", check=Growing.check)


@CHAOS.public
def chaos(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Measure the propagation of chaos over a list of N, and fit its rates.

    Further keywords are settings of the problem, or say how to run, as for `simulate`.
    """
    return CHAOS(problem, keywords)
