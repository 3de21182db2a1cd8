"""`mc`: an ensemble of networks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..particles.sampling import Sampling
from ..problem.overrides import warn_of_no_effect
from ..problem.problem import Problem
from ..problem.system import system_of
from .command import Command, Work
from .keywords import Count, Keywords, Number, Numbers

if TYPE_CHECKING:
    import xarray as xr

    from ..runs.job import Job
    from ..runs.results import Source


def _work() -> Work[Sampling]:
    from ..particles import monte_carlo

    def compute(problem: Problem, sampling: Sampling, job: "Job") -> "xr.Dataset":
        result = monte_carlo.run_ensemble(system_of(problem), sampling, job)
        if "tracked" in result.coords:
            from ..rhythms.neurons import check_neurons

            check_neurons(result, problem, sampling.variable)
        return result

    return Work(lambda problem, *rest: monte_carlo.needs_of(system_of(problem), *rest), compute)


def _check(sampling: Sampling, problem: Problem) -> None:
    sampling.check(problem)
    for setting, reason in sampling.idle_settings(system_of(problem)).items():
        warn_of_no_effect(setting, reason)


MC = Command(
    "mc",
    Sampling,
    _work,
    lambda _: "float32",
    may_grow=("runs", "t_final"),
    check=_check,
    takes_arrays=True,
    one_graph=True,
    settled=Sampling.settled,
    bound=Sampling.bound,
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
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Simulate independent networks, and return their statistics.

    A parameter may be an array with a value for each run.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        N: Neurons in a network. By default 1000, or as in `start_from` or the graph.
        runs: Independent networks. By default 100, or as in `start_from`.
        dt: The time step. By default 0.01 h for the paper's model, and otherwise from a pilot run.
        seed: Of the noise, below 2⁶⁴.
        method: "euler", the default for the paper's model, or "heun", that for a `Model`.
        reflection: "symmetrized" or "projection".
        bins: On each axis of the saved densities.
        paths: Neurons, numbered from 0, whose paths are saved.
        final_state: Save every neuron at the final time.
        shard: Do only this share of the runs, as "3/8", for `merge`.
        start_from: A result with a final state, or its file, whose neurons these start as.
        track: Measure each neuron's rhythm in so many networks. By default 1 on a graph.
        variable: Whose rhythm is tracked. By default the first.
        tol: Choose the method and the step so that they move no mean by more than this. The
            attribute `step_error` has the bound that was found. Sampling noise comes on top.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> result = mfclock.simulate(N=500, runs=4, K=0.6, t_final=2)
        >>> result.means.sel(species="x").sizes["time"]
        11
    """
    return MC.given(locals())
