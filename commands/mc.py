"""`mc`: an ensemble of networks."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..model.problem import Problem
from ..particles.sampling import Sampling
from .command import Command, Work
from .keywords import Count, Keywords, Number, Numbers

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[Sampling]:
    from ..particles import monte_carlo

    return Work(monte_carlo.needs_of, monte_carlo.run_ensemble)


MC = Command("mc", Sampling, _work, lambda _: "float32", may_grow=("runs",), check=Sampling.check)


def simulate(
    problem: Problem | None = None,
    *,
    N: Count = defaults.Mc.N,
    runs: Count = defaults.Mc.runs,
    dt: Number = defaults.Mc.dt,
    seed: Count = defaults.Mc.seed,
    method: str = defaults.Mc.method,
    reflection: str = defaults.Mc.reflection,
    bins: Count = defaults.Mc.bins,
    paths: Numbers = (),
    final_state: bool = False,
    shard: str | tuple[int, int] | None = None,
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Simulate independent networks, and return their statistics.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        N: Neurons in a network.
        runs: Independent networks.
        dt: The time step, in hours.
        seed: Of the noise, below 2⁶⁴.
        method: "euler" or "heun".
        reflection: "symmetrized" or "projection".
        bins: On each axis of the saved densities.
        paths: Neurons, numbered from 0, whose paths are saved.
        final_state: Save every neuron at the final time.
        shard: Do only this share of the runs, as "3/8", for `merge`.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> result = mfclock.simulate(N=500, runs=4, K=0.6, t_final=2)
        >>> result.means.sel(species="x").sizes["time"]
        11
    """
    return MC.given(locals())
