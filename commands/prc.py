"""`prc`: the phase response curve."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from ..base import defaults
from ..problem import Problem
from ..resetting.settings import PrcSettings
from .command import Command
from .keywords import Count, Dataset, Keywords, Number

PRC = Command(
    "prc",
    PrcSettings,
    "resetting.prc",
    one_graph=True,
    ends_at_t_final=False,
    noisy=False,
    brownian="compares two lengths of step on the same noise",
)


def prc(
    problem: Problem | None = None,
    *,
    pulse: str | Sequence[str] | Mapping[str, Number] = (),
    length: Number = defaults.Prc.length,
    phases: Count = defaults.Prc.phases,
    variable: str | None = None,
    t_max: Number | None = None,
    N: Count | None = None,
    runs: Count | None = None,
    dt: Number | None = None,
    seed: Count = defaults.Prc.seed,
    method: str = defaults.Prc.method,
    reflection: str = defaults.Prc.reflection,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Find how far a pulse shifts the rhythm, by the phase at which it comes.

    The rhythm first settles in constant conditions. Copies of it then get the pulse at different
    phases, and are compared with a control that has the same cells and the same noise.

    Args:
        problem: The `Problem` to study. Without one, it is the paper's network.
        pulse: The parameter and the value that it has during the pulse, such as "light=0.1".
        length: How long the pulse lasts.
        phases: The number of phases, which are spread evenly over a cycle.
        variable: The variable whose mean peaks at phase 0. The default is the first.
        t_max: The longest time for which the rhythm may settle, before the pulse and again after.
        N: The number of neurons in a network. Without it or a graph, one noise-free cell is used.
        runs: The number of independent networks at each phase. The default is {Prc.runs}.
        dt: The time step of the networks. By default a pilot run chooses it.
        seed: A whole number below 2⁶⁴ that fixes the noise.
        method: How a step is taken: "euler" or "heun".
        reflection: "symmetrized" or "projection", as in `simulate`.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset over `phase`, which is the share of a cycle from the peak to the pulse's start.
        `shift` is in the model's unit of time, and advances are positive. The true shift is within
        `shift_error` of it 95% of the time. `amplitude_ratio` compares the final amplitude with
        the control's, and `status` is ok, unsettled or lost. `resetting_type` is 1 for weak
        resetting, 0 for strong, and NaN if the curve cannot tell.

    Example:
        >>> curve = mfclock.prc(model="poincare", K=0, pulse="light=0.1", length=1, phases=4)
        >>> curve["shift"].values.round(1).tolist()
        [-0.0, -0.4, 0.1, 0.4]
    """
    return PRC.given(locals())
