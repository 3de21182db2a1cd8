"""Measure the period of a model to which a problem gives another, or a spread of them."""

import functools

from ..base import InputError
from ..model.model import Model
from ..problem import Problem
from .measures import SUSTAINED
from .ode import lasting_rhythm
from .ode_settings import OdeSettings


@functools.lru_cache(maxsize=16)
def _period_of(model: Model) -> float:
    """Of one noise-free cell in the dark, with the parameters that it starts with."""
    if model.reads("t") and "t" not in model.names:
        raise InputError(
            f"--tau cannot rescale {model.name}, since its formulas read the time, which stays as "
            "it is. Give the model a time_scale of its own, or write what it does as --pulse."
        )
    plain = model.replace(parameters={"tau": 1}, period=None)
    found, _ = lasting_rhythm(Problem(model=plain), OdeSettings())
    if found.verdict != SUSTAINED:
        raise InputError(
            f"--tau and --tau-spread need a model with a period, and a noise-free cell of "
            f"{model.name} shows no sustained rhythm with these parameters. Spread one of its "
            "rates instead, with --spread."
        )
    return float(f"{found['period']:.7g}")


def with_period(problem: Problem) -> Problem:
    """Without a τ of its own, the model keeps its period."""
    model = problem.model
    assert isinstance(model, Model)
    period = _period_of(model.replace(parameters={"tau": 0}))
    tau = model.parameters["tau"] or period
    return problem.replace(model=model.replace(parameters={"tau": tau}, period=period))
