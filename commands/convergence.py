"""`convergence`: orders in the mesh or the time step."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from ..base import defaults
from ..compare.settings import ConvergenceSettings
from ..problem.problem import Problem
from .command import Command, Work
from .keywords import Count, Keywords, Numbers

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[ConvergenceSettings]:
    from ..compare import convergence

    return Work(convergence.needs_of, convergence.compute)


def _settled(
    settings: ConvergenceSettings, problem: Problem, _: Mapping[str, Any]
) -> ConvergenceSettings:
    from ..compare import convergence

    return convergence.settled(settings, problem)


CONVERGENCE = Command(
    "convergence",
    ConvergenceSettings,
    _work,
    check=ConvergenceSettings.check,
    bound=ConvergenceSettings.bound,
    settled=_settled,
)


def convergence(
    problem: Problem | None = None,
    *,
    engine: str | None = None,
    scheme: str | None = None,
    cells: Numbers | None = None,
    reference: Count | None = None,
    dt: Numbers | None = None,
    N: Count | None = None,
    runs: Count = defaults.Convergence.runs,
    seed: Count = defaults.Convergence.seed,
    method: str = defaults.Convergence.method,
    reflection: str = defaults.Convergence.reflection,
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Measure errors at the final time over meshes or time steps, and fit their orders.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        engine: "meanfield" or "particles". By default the first, if a grid fits the model.
        scheme: "upwind1", "upwind2" (the default) or "upwind5".
        cells: The meshes. By default 24, 48 and 96 cells on each axis.
        reference: The mesh that they are held against. By default twice the finest.
        dt: The time steps. By default 0.025 to 0.2 h, or four that suit a `Model`.
        N: Neurons in a network. By default 10,000, or as in the graph.
        runs: Networks for each step.
        seed: Of the noise, below 2⁶⁴.
        method: "euler" or "heun".
        reflection: "symmetrized" or "projection".
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> study = mfclock.convergence(engine="particles", N=1000, runs=4)
        >>> round(float(study.order.sel(quantity="means", norm="L1")))
        1
    """
    return CONVERGENCE.given(locals())
