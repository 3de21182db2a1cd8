"""`chaos`: how fast networks approach their limit."""

from typing import Unpack

from ..base import defaults
from ..compare.settings import ChaosSettings
from ..problem import Problem
from .command import Command
from .keywords import Count, Dataset, Keywords, Number, Numbers

CHAOS = Command(
    "chaos",
    ChaosSettings,
    "compare.chaos",
    lambda _: "float32",
    ensemble=lambda growing: growing.sampling(N=growing.N[-1]),
    brownian="holds each neuron against a twin with the same noise",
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
) -> Dataset:
    """Measure how fast networks approach their mean-field limit as they grow.

    This approach is known as propagation of chaos. It has nothing to do with chaotic dynamics.

    Args:
        problem: The `Problem` to simulate. Without one, it is the paper's network.
        N: The sizes of the networks, in neurons. The default is {Chaos.N}.
        degree: The numbers of neighbours per neuron, if you want to vary those at one `N`. The
            graphs are random, unless `network` gives another rule.
        runs: The number of independent networks of each size.
        dt: The time step. By default it is chosen as in `simulate`.
        seed: A whole number below 2⁶⁴ that fixes the noise, so that a run can be repeated.
        method: How a step is taken, "euler" or "heun", as in `simulate`.
        reflection: How walls act, "symmetrized" or "projection", as in `simulate`.
        bins: The number of bins on each axis of the densities that are compared.
        tol: The largest error allowed in the means of the limit.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `value` of several measures of distance at each size. For each measure,
        `slope` is the fitted power of the size, and `theory` is the power that theory predicts.

    Example:
        >>> study = mfclock.chaos(N=(8, 32), runs=200)
        >>> round(float(study.slope.sel(metric="mean_variance")))
        -1
    """
    return CHAOS.given(locals())
