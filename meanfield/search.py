"""The settings of a search for an onset."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ..base import parsing
from ..base.errors import InputError
from ..base.validation import Positive, Validated
from ..model.problem import Problem, is_lit, with_value
from ..model.variation import named
from .equations import on_grid
from .mesh import Cells


def _vary(value: Any) -> dict[str, tuple[float, ...]]:
    (name, ends), *others = sorted(
        named(value, "alpha=1.6:2").items(),
        key=lambda pair: isinstance(pair[1], str) and pair[1].count(":") != 1,
    )
    return {name: parsing.bracket(ends), **{other: parsing.values(spec) for other, spec in others}}


class Search(Validated):
    """A bracket, then perhaps a second parameter along which the boundary is followed."""

    vary: Annotated[dict[str, tuple[float, ...]], BeforeValidator(_vary)]
    cells: Cells | None = None
    tol: Positive | None = None

    @property
    def tolerance(self) -> float:
        low, high = next(iter(self.vary.values()))
        return self.tol or 0.01 * (high - low)

    def cases(self, problem: Problem) -> list[Problem]:
        """One for each point of the boundary."""
        problem = problem.replace(t_final=8 * problem.tau, save_every=None)  # the pilot's horizon
        _, *along = self.vary.items()
        moved = [with_value(problem, name, value) for name, values in along for value in values]
        return moved or [problem]

    def ends(self, problem: Problem) -> list[Problem]:
        name, bracket = next(iter(self.vary.items()))
        return [with_value(case, name, end) for case in self.cases(problem) for end in bracket]

    def check(self, problem: Problem) -> None:
        on_grid(problem)
        if any(is_lit(end) or end.changes for end in self.ends(problem)):
            raise InputError(
                "hopf needs a problem that does not depend on time. Drop --light and --change, "
                "or use sweep."
            )
