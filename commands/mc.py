"""`mc`: an ensemble of networks."""

from typing import TYPE_CHECKING, Any

from ..model.problem import Problem
from ..particles.sampling import Sampling
from .command import Command, Work

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Sampling]:
    from ..particles import monte_carlo

    return Work(monte_carlo.needs_of, monte_carlo.run_ensemble)


MC = Command("mc", Sampling, _work, lambda _: "float32", may_grow=("runs",), check=Sampling.check)


@MC.public
def simulate(problem: Problem | None = None, **keywords: Any) -> "xr.Dataset":
    """Simulate `runs` independent networks of `N` neurons, and return their statistics.

    Further keywords are settings of the problem, or say how to run: out, force, resume,
    checkpoint_every, device, dtype, threads, backend, client and progress.
    """
    return MC(problem, keywords)
