"""`sweep`: the rhythm over a range of parameters."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..problem.problem import Problem
from ..sweeps.settings import SweepSettings
from .command import Command, Work
from .keywords import Count, Keywords, Number, Numbers, Ranges

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[SweepSettings]:
    from ..sweeps import sweep

    return Work(sweep.needs_of, sweep.compute)


SWEEP = Command(
    "sweep",
    SweepSettings,
    _work,
    lambda s: "float32" if s.engine == "particles" else "float64",
    check=SweepSettings.check,
    bound=SweepSettings.bound,
    former_defaults={"dt": 0.05, "t_max": 1500.0, "scheme": "upwind5"},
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
) -> "xr.Dataset":
    """Measure the rhythm over a range of parameters, running each point until it has settled.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        vary: A range such as "K=0:1:11", or a list of two for a map.
        engine: "meanfield" or "particles". By default the first, unless there is a graph.
        t_max: Give up on a point by then. By default 1500 h, but 60 to 400 of its cycles.
        tol: Of peak and trough.
        scheme: Of the mean field: "upwind1", "upwind2", "upwind5" or "particles". "auto" takes
            upwind5 where a grid fits and converges.
        cells: On each axis, as 96 or (96, 64, 64). By default chosen for the problem.
        N: Neurons in a network. By default 10,000, or as in the graph.
        runs: Networks at each point.
        dt: The time step. By default chosen from the cycle, and halved to meet `tol`.
        seed: Of the noise, below 2⁶⁴.
        method: "euler" or "heun".
        reflection: "symmetrized" or "projection".
        variable: Whose mean is measured. By default the first.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> found = mfclock.sweep(vary="alpha=1,2", engine="particles", N=1, runs=1, D=0)
        >>> found.verdict.values.tolist()
        ['damped', 'sustained']
    """
    return SWEEP.given(locals())
