"""The one search for a step: shorter and shorter ones are tried until one is accurate."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from ...base.errors import TooStiff
from ...base.parsing import round_down
from ...problem import System
from ..recorders.snapshot import BlowUp
from ..sampling import Sampling
from ..scales import CHECK_THE_MODEL, fault_of, rare_cells

_IF_UNSTABLE = 100  # times as many steps are tried, to tell a stiff model from one that blows up
_FAR = 30  # times the last step: a pilot that failed only with longer ones was unstable
_AGREEING = 4  # pilots that blow up at one time show that the model does


class Shortfall(NamedTuple):
    """Of a step that is not accurate."""

    leap: float  # times shorter, at least, is the next one to try
    blow_up: float | None = None  # the time at which the pilot run did
    horizon: float = math.inf  # how far it was to go


round_step = functools.partial(round_down, leading=(1, 2.5, 5))


def search(
    system: System,
    sampling: Sampling,
    longest: float,
    judge: Callable[[Sampling], Shortfall | None],
    most_steps: float,
    rounded: Callable[[float], float] = round_step,
) -> Sampling:
    """With the longest of the `rounded` steps in which `judge` finds no shortfall."""
    dt, blown, unit = rounded(longest), None, system.time_unit
    failures = list[tuple[float, float]]()  # when pilots blew up, and with which step
    while (steps := system.t_final / dt) <= most_steps * (1 if blown is None else _IF_UNSTABLE):
        short = judge(tried := sampling.replace(dt=dt))
        if short is None and steps <= most_steps:
            return tried
        if short is None:
            blown = None
            break
        if blown is not None and short.blow_up is None and short.horizon < blown:
            break
        failures += [] if short.blow_up is None else [(short.blow_up, dt)]
        dt, blown = rounded(dt / short.leap), short.blow_up
    for time, step in failures[-1:]:
        if (blown or step < _FAR * dt) and (fault := fault_of(system, time, step)):
            raise BlowUp(f"The network blew up before {time:.3g} {unit}. {fault}", time)
    if blown is None:
        raise TooStiff(
            f"No step above {dt:g} {unit} is accurate for this model, and those would be "
            f"{steps:.0e} in number. It is stiff, or has a jump. Lower --t-final, put its fastest "
            "reactions at their equilibrium, or give --dt yourself.",
            dt,
        )
    # An unstable step fails within a few steps, and the model itself at a time of its own.
    times, remedy = [time for time, _ in failures[-_AGREEING:]], " If it is stiff, lower --dt."
    if len(times) == _AGREEING and system.t_final / 16 < max(times) < 1.2 * min(times):
        remedy = " The time stays the same, so shorter steps will not help."
    raise BlowUp(
        f"The network blew up before {blown:.3g} {unit}, at all steps above {dt:g} {unit}."
        f"{remedy} {CHECK_THE_MODEL} {rare_cells(system)}".rstrip(),
        blown,
    )
