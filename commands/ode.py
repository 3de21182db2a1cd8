"""`ode`: one noise-free neuron."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..problem.problem import Problem
from ..rhythms.ode_settings import OdeSettings
from .command import Command, Work
from .keywords import Keywords, Number

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[OdeSettings]:
    from ..rhythms import ode

    return Work(ode.needs_of, ode.compute)


ODE = Command(
    "ode", OdeSettings, _work, may_grow=("t_final",), distributes=False, check=OdeSettings.check
)


def ode(
    problem: Problem | None = None,
    *,
    tol: Number = defaults.Ode.tol,
    variable: str | None = None,
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Follow one noise-free neuron that hears itself, or one for each population.

    `means` is its course. `verdict` and `period` are of the rhythm that it ends in, for which it is
    followed beyond the final time. `dt` is the step that `simulate` would need through that rhythm.

    Args:
        problem: What to follow. By default the paper's Table 1.
        tol: The solver's relative tolerance.
        variable: Whose rhythm is measured. By default the first.
        **keywords: Settings of the problem, and how to run: out, force and resume.

    Example:
        >>> round(float(mfclock.ode(model="gonze", K=0).period), 2)
        23.54
    """
    return ODE.given(locals())
