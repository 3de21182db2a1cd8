"""`convergence`: orders in the mesh or the time step."""

from typing import Unpack

from ..base import defaults
from ..compare.settings import ConvergenceSettings
from ..problem import Problem
from .command import Command
from .keywords import Count, Dataset, Keywords, Numbers

CONVERGENCE = Command(
    "convergence",
    ConvergenceSettings,
    "compare.convergence",
    brownian="follows the same noise with steps of several lengths",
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
) -> Dataset:
    """Measure how fast the numerical error falls as the grid or the time step gets finer.

    Args:
        problem: The `Problem` to study. Without one, it is the paper's network.
        engine: "meanfield" studies the grid, and "particles" studies the time step of networks. The
            default is the grid, if one fits the model.
        scheme: The method on the grid: "upwind1", "upwind2" or "upwind5". The default is
            "{Convergence.scheme}".
        cells: The grids to compare, by their cells on each axis. The default is
            {Convergence.cells}.
        reference: The cells on each axis of the finer grid that stands for the exact answer. The
            default is twice the largest of `cells`.
        dt: The time steps to compare. For the paper's model the default is {Convergence.dt} h.
            For a `Model`, four steps are chosen to suit it.
        N: The number of neurons in each network. A graph sets it, and otherwise the default is
            {Convergence.N}.
        runs: The number of independent networks for each time step.
        seed: A whole number below 2⁶⁴ that fixes the noise, so that a run can be repeated.
        method: How a step is taken, "euler" or "heun", as in `simulate`.
        reflection: How walls act, "symmetrized" or "projection", as in `simulate`.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `error` at the final time for each grid or step, and the fitted `order`.
        An order of 2 means that halving the spacing divides the error by four.

    Example:
        >>> study = mfclock.convergence(engine="particles", N=1000, runs=4)
        >>> round(float(study.order.sel(quantity="means", norm="L1")))
        1
    """
    return CONVERGENCE.given(locals())
