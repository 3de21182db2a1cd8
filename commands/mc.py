"""`mc`: an ensemble of networks."""

from collections.abc import Sequence
from typing import Unpack

from ..base import defaults
from ..particles.sampling import Sampling
from ..problem import Problem
from .command import Command
from .keywords import Count, Dataset, Keywords, Number, Numbers, Source

MC = Command(
    "mc",
    Sampling,
    "commands.ensemble",
    lambda _: "float32",
    may_grow=("runs", "t_final"),
    takes_arrays=True,
    one_graph=True,
    ensemble=lambda sampling: sampling,
)


def simulate(
    problem: Problem | None = None,
    *,
    N: Count | None = None,
    runs: Count | None = None,
    dt: Number | None = None,
    seed: Count = defaults.Mc.seed,
    method: str | None = None,
    reflection: str = defaults.Mc.reflection,
    bins: Count = defaults.Mc.bins,
    paths: Numbers = (),
    final_state: bool = False,
    shard: str | tuple[int, int] | None = None,
    start_from: "Source | None" = None,
    track: Count | None = None,
    variable: str | None = None,
    tol: Number | None = None,
    record: str | Sequence[str] | None = None,
    increments: str = defaults.Mc.increments,
    same_cells: bool = False,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Simulate independent networks of neurons, and return their statistics over time.

    Any parameter may be given as an array, which has one value for each run.

    Args:
        problem: The `Problem` to simulate. Without one, it is the paper's network.
        N: The number of neurons in each network. A graph or `start_from` sets it, and otherwise
            the default is {Mc.N}.
        runs: The number of independent networks. An array of parameters or `start_from` sets it,
            and otherwise the default is {Mc.runs}.
        dt: The time step. For the paper's model the default is {Mc.dt} h. For any other model, a
            short pilot run chooses it.
        seed: A whole number below 2⁶⁴ that fixes the noise, so that a run can be repeated.
        method: How a step is taken: "euler" or the more accurate "heun". The default is
            "{Mc.method}" for the paper's model, and "heun" for a `Model`.
        reflection: What happens to a neuron that steps through a wall. "symmetrized" mirrors it
            back inside, and "projection" puts it on the wall.
        bins: The number of bins on each axis of the saved densities.
        paths: The neurons whose own time courses are saved, numbered from 0.
        final_state: Whether to save every neuron at the final time, so that another run can start
            from there.
        shard: The share of the runs to do here. "3/8" is the third of eight shares, and `merge`
            joins them afterwards.
        start_from: A result that has a final state, or its file. The neurons start from that state.
        track: The number of networks in which each neuron's own rhythm is measured. The default is
            one on a graph, and otherwise none.
        variable: The variable whose rhythm is measured in those neurons. The default is the first.
        tol: The largest error that the time step may cause in any mean. If you give it, the method
            and the step are chosen to meet it, and the attribute `step_error` has the bound that
            was found. The error from sampling a finite number of neurons comes on top.
        record: The parts of the result to keep, out of "means", "variances", "run_means",
            "observables", "marginals", "joint", "paths" and "phases". What is left out costs
            neither time nor memory. The default is all but the last two.
        increments: How the noise of a step is drawn. "discrete" takes one of sixteen values, which
            is faster than "gaussian" and gives the same means and distributions, to within the
            error of the step. It cannot follow one Brownian path, so only `simulate` takes it.
        same_cells: Whether all runs have the same neurons and the same noise, so that they differ
            only by the parameters that are given as arrays.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `means`, `variances` and densities of the variables at each saved time,
        and their standard errors across the runs. docs/results.md lists all that it holds.

    Example:
        >>> result = mfclock.simulate(N=500, runs=4, K=0.6, t_final=2)
        >>> result.means.sel(species="x").sizes["time"]
        11
    """
    return MC.given(locals())
