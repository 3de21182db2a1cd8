"""`chaos`: how fast networks approach their limit."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..compare.settings import ChaosSettings
from ..problem.problem import Problem
from .command import Command, Work
from .keywords import Count, Keywords, Number, Numbers

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[ChaosSettings]:
    from ..compare import chaos

    return Work(chaos.needs_of, chaos.compute)


CHAOS = Command(
    "chaos",
    ChaosSettings,
    _work,
    lambda _: "float32",
    check=ChaosSettings.check,
    bound=ChaosSettings.bound,
    ensemble=lambda growing: growing.sampling(N=growing.N[-1]),
)


def chaos(
    problem: Problem | None = None,
    *,
    N: Numbers | None = None,
    degree: Numbers | None = None,
    runs: Count = defaults.Chaos.runs,
    dt: Number | None = None,
    seed: Count = defaults.Chaos.seed,
    method: str | None = None,
    reflection: str = defaults.Chaos.reflection,
    bins: Count = defaults.Chaos.bins,
    tol: Number | None = None,
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Measure how fast networks approach their limit as they grow, and fit the rates.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        N: The sizes of the networks. By default 10, 100 and 1000.
        degree: Instead, the degrees of graphs of one size. By default they are random.
        runs: Networks of each size.
        dt: The time step, chosen by default as in `simulate`.
        seed: Of the noise, below 2⁶⁴.
        method: "euler" or "heun".
        reflection: "symmetrized" or "projection".
        bins: On each axis of the saved densities.
        tol: Of the means of the limit.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> study = mfclock.chaos(N=(8, 32), runs=200)
        >>> round(float(study.slope.sel(metric="mean_variance")))
        -1
    """
    return CHAOS.given(locals())
