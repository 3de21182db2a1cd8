"""`ode`: one noise-free neuron."""

from typing import Unpack

from ..base import defaults
from ..problem import Problem
from ..rhythms.ode_settings import OdeSettings
from .command import Command
from .keywords import Dataset, Keywords, Number

ODE = Command(
    "ode",
    OdeSettings,
    "rhythms.ode",
    may_grow=("t_final",),
    distributes=False,
    ends_at_t_final=False,
    noisy=False,
)


def ode(
    problem: Problem | None = None,
    *,
    tol: Number = defaults.Ode.tol,
    variable: str | None = None,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Follow one neuron without noise, or one for each population.

    The neuron is coupled to itself, so it stands for a network of identical neurons in synchrony.

    Args:
        problem: The `Problem` to follow. Without one, it is the paper's network.
        tol: The relative error that the solver allows in each step.
        variable: The variable whose rhythm is measured. The default is the first.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset whose `means` are the neuron's trajectory. `verdict` and `period` describe the
        rhythm that it ends in, for which it is followed beyond the final time. `dt` is the time
        step that `simulate` would need for that rhythm.

    Example:
        >>> round(float(mfclock.ode(model="gonze", K=0).period), 2)
        23.54
    """
    return ODE.given(locals())
