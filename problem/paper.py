"""The `Model` of a problem. The settings of the paper's network are a front that builds one."""

import functools
import math
from typing import NamedTuple

from ..base import defaults
from ..formula.printing import as_text
from ..model.model import Model
from ..model.variables import Variable
from . import goodwin
from .goodwin import NOISES, SPECIES
from .problem import Problem, parameter_values, receives_light
from .user_model import UserModel

# Stand-ins for the results of a function that has no formula.
CALLS = tuple(f"call.{name}" for name in SPECIES)


def _formulas(model: str | UserModel, saturating: bool) -> tuple[list[str], dict[str, str]]:
    if isinstance(model, str):
        return goodwin.drifts(saturating), goodwin.REPRESSIONS[model]
    return as_text(model.graph, "part.n") if model.graph else (list(CALLS), {})


@functools.lru_cache(maxsize=64)
def _variables(direction: tuple[float, ...], *columns: tuple[float, ...]) -> dict[str, Variable]:
    slides = {name: s for name, s in zip(SPECIES[1:], direction[1:], strict=False) if s}
    return {
        name: Variable(
            start=mean, sd=math.sqrt(var), min=low, max=high, direction={} if k else slides
        )
        for k, (name, mean, var, low, high) in enumerate(zip(SPECIES, *columns, strict=True))
    }


def model_of(problem: Problem) -> Model:
    if isinstance(problem.model, Model):
        return problem.model
    direction = problem.direction if problem.box else ()
    cell = direction, problem.init_mean, problem.init_var, problem.low, problem.high
    return _model(
        problem.model, receives_light(problem), cell, (*parameter_values(problem).items(),)
    )


@functools.lru_cache(maxsize=256)  # problems that differ only in their times share one
def _model(
    model: str | UserModel,
    lit: bool,
    cell: tuple[tuple[float, ...], ...],
    values: tuple[tuple[str, float | None], ...],
) -> Model:
    drifts, definitions = _formulas(model, dict(values)["saturation"] is not None)
    drifts[0] = f"({drifts[0]}) + p.light" if lit else drifts[0]
    # It is not validated, since a user's parameter may have the name of a variable.
    return Model.model_construct(
        name=model if isinstance(model, str) else model.name,
        time_scale="tau",
        strength="K",
        variables=_variables(*cell),
        parameters={name: math.inf if value is None else value for name, value in values},
        define=definitions,
        drift=dict(zip(SPECIES, drifts, strict=True)),
        noise={name: f"sqrt(2 * {D})" for name, D in zip(SPECIES, NOISES, strict=True)},
    )


class Hints(NamedTuple):
    """What is known of a system beforehand. Of a `Model` nothing is, and pilot runs find it out."""

    has_default_step: bool = False  # the default step and method are tried before any other
    one_unit: bool = False  # all variables are measured in it
    boxed: bool = False  # walls on all sides give each variable its scale
    known_stiffness: bool = False  # the stability bound is sharp, so the default step stands
    fills_box: bool = False  # the neurons spread over enough of it for bins that span it
    relaxing: tuple[int, ...] = ()  # variables whose drift is the one before, less themselves
    ignores_strength: bool = False  # the drift may read the means even where the strength is 0


def hints_of(problem: Problem) -> Hints:
    if isinstance(problem.model, Model):
        return Hints()
    built_in = isinstance(problem.model, str)
    usual = built_in and problem.box == defaults.Problem.box * 3
    return Hints(True, True, bool(problem.box), built_in, usual, (1, 2) * built_in, not built_in)
