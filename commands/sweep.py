"""`sweep`: the rhythm over a range of parameters."""

from typing import TYPE_CHECKING, Any

from ..model.problem import Problem
from ..rhythms.settings import Sweeping
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Sweeping]:
    from ..rhythms import sweep

    return Work(sweep.needs_of, sweep.compute)


SWEEP = Command(
    "sweep",
    Sweeping,
    _work,
    lambda s: "float32" if s.engine == "particles" else "float64",
    check=Sweeping.check,
    former_defaults={"dt": 0.05, "t_max": 1500.0},
)


@SWEEP.public
def sweep(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Measure the rhythm over vary="K=0:1:11", or over a list of two such ranges.

    Each point runs until it has settled, for at least `t_final` and at most `t_max` hours.
    """
    return SWEEP(problem, keywords)
