"""The settings of `ode`. They are apart from its computation, which is slow to import."""

from typing import Annotated

from pydantic import AfterValidator

from ..base import InputError, defaults, warn
from ..base.validation import Positive
from ..problem import CommandSettings, system_of
from ..problem.problem import Problem


def _reachable(tol: float) -> float:
    if not 1e-12 <= tol <= 1e-4:
        raise InputError(f"{tol:g} is not from 1e-12 to 1e-4")
    return tol


class OdeSettings(CommandSettings):
    """How a noise-free neuron is followed."""

    tol: Annotated[Positive, AfterValidator(_reachable)] = defaults.Ode.tol
    variable: str | None = None

    def check(self, problem: Problem) -> None:
        system_of(problem).axis_of(self.variable)
        if names := ", ".join(system_of(problem).spreads):
            message = f"ode follows one neuron with the mean of {names}. The spread is left out."
            warn(message)
