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
from .problem import Problem, is_lit, parameter_values

# Stand-ins for the results of a function that has no formula.
CALLS = tuple(f"call.{name}" for name in SPECIES)


def _formulas(problem: Problem) -> tuple[list[str], dict[str, str]]:
    model = problem.model
    if isinstance(model, str):
        return goodwin.drifts(problem.saturation is not None), goodwin.REPRESSIONS[model]
    assert not isinstance(model, Model)
    return as_text(model.graph, "part.n") if model.graph else (list(CALLS), {})


@functools.lru_cache(maxsize=64)
def model_of(problem: Problem) -> Model:
    if isinstance(problem.model, Model):
        return problem.model
    drifts, definitions = _formulas(problem)
    slides = {name: s for name, s in zip(SPECIES[1:], problem.direction[1:], strict=True) if s}
    variables = {
        name: Variable(
            start=problem.init_mean[k],
            sd=math.sqrt(problem.init_var[k]),
            min=problem.low[k],
            max=problem.high[k],
            direction=slides if problem.box and k == 0 else {},
        )
        for k, name in enumerate(SPECIES)
    }
    drifts[0] = f"({drifts[0]}) + p.light" if is_lit(problem) else drifts[0]
    values = parameter_values(problem)
    # It is not validated, since a user's parameter may have the name of a variable.
    return Model.model_construct(
        name=problem.model if isinstance(problem.model, str) else problem.model.name,
        time_scale="tau",
        strength="K",
        variables=variables,
        parameters={name: math.inf if value is None else value for name, value in values.items()},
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
