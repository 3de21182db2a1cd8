"""`sweep`: the rhythm over a range of parameters."""

from typing import Unpack

from ..base import defaults
from ..problem import Problem
from ..sweeps.settings import SweepSettings
from .command import Command
from .keywords import Count, Dataset, Keywords, Number, Numbers, Ranges

SWEEP = Command(
    "sweep",
    SweepSettings,
    "sweeps.sweep",
    lambda s: "float32" if s.engine == "particles" else "float64",
    ends_at_t_final=False,
    former_defaults={"dt": 0.05, "t_max": 1500.0, "scheme": "upwind5"},
    brownian="follows the same noise with two lengths of step, to find the error of each point",
)


def sweep(
    problem: Problem | None = None,
    *,
    vary: Ranges = (),
    engine: str | None = None,
    t_max: Number | None = None,
    tol: Number = defaults.Sweep.tol,
    scheme: str = defaults.Sweep.scheme,
    cells: Numbers | None = None,
    N: Count | None = None,
    runs: Count = defaults.Sweep.runs,
    dt: Number | None = None,
    seed: Count = defaults.Sweep.seed,
    method: str = defaults.Sweep.method,
    reflection: str = defaults.Sweep.reflection,
    variable: str | None = None,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Measure the rhythm over a range of parameters, running each point until it has settled.

    Args:
        problem: The `Problem` to vary. Without one, it is the paper's network.
        vary: The parameter and its values. "K=0:1:11" is eleven values from 0 to 1, and "K=0.2,0.5"
            is those two. A list of two parameters gives a map.
        engine: "meanfield" follows the limit of infinitely many neurons, and "particles" simulates
            networks. The default is "{Sweep.engine}", unless the problem has a graph.
        t_max: The time at which to give up on a point that has not settled. The default is 1500 h
            past the last change, but at least 60 and at most 400 of the model's cycles.
        tol: The largest error allowed in the peak and the trough.
        scheme: The method for the mean field, as in `solve`. "auto" takes "upwind5" wherever a grid
            fits and converges.
        cells: The number of grid cells on each axis, as 96 or (96, 64, 64). By default it is chosen
            to suit the problem.
        N: The number of neurons in each network. A graph sets it, and otherwise the default is
            {Sweep.N}.
        runs: The number of independent networks at each point.
        dt: The time step of the networks. By default it is chosen from the length of the model's
            cycle, and halved until `tol` is met.
        seed: A whole number below 2⁶⁴ that fixes the noise, so that a run can be repeated.
        method: How a step is taken, "euler" or "heun", as in `simulate`.
        reflection: How walls act, "symmetrized" or "projection", as in `simulate`.
        variable: The variable whose mean is measured. The default is the first.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with the `verdict`, `period`, `peak`, `trough` and `synchrony` at each point, as
        `rhythm` measures them. If a point failed, its `status` says why.

    Example:
        >>> found = mfclock.sweep(vary="alpha=1,2", engine="particles", N=1, runs=1, D=0)
        >>> found.verdict.values.tolist()
        ['damped', 'sustained']
    """
    return SWEEP.given(locals())
