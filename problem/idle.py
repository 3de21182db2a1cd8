"""Report the settings of a problem that would have no effect."""

from ..model.model import Model
from ..model.scope import LIGHT
from .overrides import NAMED, warn_of_no_effect, warn_of_unused
from .paper import model_of
from .problem import Problem, is_lit, spreads
from .user_model import UserModel


def warn_of_idle(problem: Problem) -> None:
    """Of parameters that are given or varied, though no formula reads them."""
    if isinstance(problem.model, UserModel) and problem.model.graph is None:
        return  # what such a function reads cannot be known
    changed = {name for each in problem.changes for name, _ in each.values}
    names = [*spreads(problem), *dict(problem.per_run), *changed]
    names += [name for each in problem.populations for name, _ in each.values]
    model = model_of(problem)
    if isinstance(problem.model, Model):
        model.warn_of_stray_size(model.names)
        for name in sorted(changed & model.in_use - model.in_motion):
            warn_of_no_effect(f"Changing {name}", "only the start reads it")
    else:
        names += dict(problem.parameters)
        names += [k for k in NAMED if getattr(problem, k) != Problem.model_fields[k].default]
    warn_of_unused(model.name, sorted({*names} - model.in_use - {LIGHT}))


def warn_of_idle_schedule(problem: Problem) -> None:
    """For a run that ends at its final time."""
    for change in problem.changes:
        if change.at > problem.t_final:
            ends = f"the run ends at {problem.t_final:g}"
            warn_of_no_effect(f"The change at {change.at:g}", ends)
    given = {"--shift": bool(problem.shifts), "--photoperiod": problem.photoperiod is not None}
    for flag, is_given in given.items():
        if is_given and not is_lit(problem):
            warn_of_no_effect(flag, "there is no light. --light turns it on")
