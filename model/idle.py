"""Report the settings of a problem that would have no effect."""

from .front import model_of
from .model import Model
from .overrides import NAMED, warn_of_unused
from .problem import Problem, spreads
from .scope import LIGHT
from .user_model import UserModel


def warn_of_idle(problem: Problem) -> None:
    """Of parameters that are given or varied, though no formula reads them."""
    if isinstance(problem.model, UserModel) and problem.model.graph is None:
        return  # what such a function reads cannot be known
    names = [*spreads(problem), *dict(problem.per_run)]
    names += [name for each in problem.populations for name, _ in each.values]
    names += [name for each in problem.changes for name, _ in each.values]
    model = model_of(problem)
    if isinstance(problem.model, Model):
        model.warn_of_stray_size(model.names)
    else:
        names += dict(problem.parameters)
        names += [k for k in NAMED if getattr(problem, k) != Problem.model_fields[k].default]
    warn_of_unused(model.name, sorted({*names} - model.in_use - {LIGHT}))
