"""A limit that starts symmetric stays so even if that is unstable, while any network falls to one
side. So a mean field that has never moved is started again, a little off its balance."""

import numpy as np

from ..model.model import Model
from ..model.variables import UNIFORM
from ..problem import Problem
from ..rhythms.measures import DAMPED, Rhythm
from ..rhythms.saved_moments import SavedMoments

UNSTABLE = (
    "At some points the mean field would stay at its symmetric start, which networks may leave. "
    "There it was started a little to one side (see start_doubt)."
)
_UNMOVED = 1e-4  # of the variable's size: ten times what a grid's own errors stir
_ASIDE = 0.1  # deviations
_WIDE = 0.4  # of its range: the deviation that stands for a uniform start, and is nearly one


def off_balance(recording: SavedMoments) -> Problem | None:
    """The problem with another start, if its coupled mean has never moved."""
    system, problem = recording.system, recording.problem
    if not (isinstance(problem.model, Model) and system.is_coupled):
        return None
    own = recording.trajectory()
    size = np.abs(own.x).max() + np.sqrt(own.variance.clip(0).max())
    if not np.ptp(own.x) < _UNMOVED * size:
        return None
    starts, widths = dict(problem.start), {}
    deviations = np.sqrt(recording.variances[0, -1].clip(0).max(axis=0))
    for k, (name, variable) in enumerate(zip(system.species, system.variables, strict=True)):
        starts[name] = variable.centre + _ASIDE * float(deviations[k]) / (1 + k)
        if variable.start == UNIFORM:
            widths[name] = {"start": starts[name], "sd": _WIDE * float(np.ptp(variable.span))}
    return problem.replace(model=problem.model.replace(variables=widths), start=starts)


def stays(balanced: Rhythm, tipped: Rhythm, tol: float) -> bool:
    """Whether the second has come back to the first. One that is slow to do so has not."""
    gap = abs(tipped["level"] - balanced["level"])
    return tipped.verdict == DAMPED and gap <= tol + tipped["level_error"]
