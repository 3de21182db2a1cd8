"""τ in a model that has none of its own, where it is the period of a noise-free cell.

The simulations share one cell for that, which has the parameters that were given. So where others
are free too, a fitted τ is converted to the period of a cell that has the fitted values.
"""

import numpy as np

from ..base import InputError, SimulationError
from ..formula.arithmetic import Array
from ..model.model import Model
from ..problem import Problem
from ..rhythms.rescaling import with_period
from .priors import Prior, values_at
from .settings import with_values

_TAU = "tau"
_FOR_A_TERM = 3  # cells whose period is measured, for each term of the fit to them
_HARMLESS = 0.25  # of the standard deviation of τ: the error that the conversion may have


def with_own_period(problem: Problem) -> Problem:
    """With τ as the period at the parameters that it has now."""
    assert isinstance(problem.model, Model)
    return with_period(problem.replace(model=problem.model.replace(period=0)))


def converted(
    problem: Problem, priors: tuple[Prior, ...], shares: Array
) -> tuple[Array, bool, str]:
    """The values of draws [draw, parameter]; whether τ was converted; and words if it should have
    been."""
    values, names, model = values_at(priors, shares), [p.name for p in priors], problem.model
    if not (isinstance(model, Model) and model.period and model.time_scale == _TAU):
        return values, False, ""
    others = [k for k, name in enumerate(names) if name in model.in_use - {_TAU}]
    if not others or (_TAU not in names and model.parameters[_TAU] == model.period):
        return values, False, ""
    caution = (
        f"Here tau is the period that a noise-free cell has before the fit changes "
        f"{', '.join(names[k] for k in others)}. With the fitted values its period is another."
    )
    if _TAU not in names:
        return values, False, caution
    apart = shares[:, others] - shares[:, others].mean(0)
    terms, tau = (
        np.column_stack([np.ones(len(apart)), apart, apart**2]),
        values[:, names.index(_TAU)],
    )
    few, ratios = _FOR_A_TERM * terms.shape[1], []
    try:
        for row in values[:few].tolist():
            own = with_own_period(with_values(problem, priors, row)).model
            assert isinstance(own, Model) and own.period
            ratios.append(own.period / model.period)
    except (InputError, SimulationError):
        return values, False, caution
    ratio = terms @ np.linalg.lstsq(terms[:few], ratios)[0]
    if np.abs(ratio[:few] - ratios).max() * tau.mean() > _HARMLESS * (tau * ratio).std():
        return values, False, caution
    tau *= ratio
    return values, True, ""
