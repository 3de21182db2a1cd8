"""The settings of a search for an onset."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ..base import InputError, defaults, parsing
from ..base.validation import Positive, choice
from ..limit.settings import AUTO, PARTICLES, SolveSettings
from ..meanfield.mesh import Cells
from ..problem import CommandSettings, Problem, system_of, with_value
from ..problem.variation import named


def _vary(value: Any) -> dict[str, tuple[float, ...]]:
    (name, ends), *others = sorted(
        named(value, "alpha=1.6:2").items(),
        key=lambda pair: isinstance(pair[1], str) and pair[1].count(":") != 1,
    )
    return {name: parsing.bracket(ends), **{other: parsing.values(spec) for other, spec in others}}


class HopfSettings(CommandSettings):
    """A bracket, then perhaps a second parameter along which the boundary is followed."""

    vary: Annotated[dict[str, tuple[float, ...]], BeforeValidator(_vary)]
    scheme: Annotated[str, choice((AUTO, "upwind5", PARTICLES))] = defaults.Solve.scheme
    cells: Cells | None = None
    tol: Positive | None = None

    @property
    def tolerance(self) -> float:
        low, high = next(iter(self.vary.values()))
        return self.tol or 0.01 * (high - low)

    def cases(self, problem: Problem) -> list[Problem]:
        """One for each point of the boundary."""
        _, *along = self.vary.items()
        moved = [with_value(problem, name, value) for name, values in along for value in values]
        return moved or [problem]

    def ends(self, problem: Problem) -> list[Problem]:
        name, bracket = next(iter(self.vary.items()))
        return [with_value(case, name, end) for case in self.cases(problem) for end in bracket]

    def check(self, problem: Problem) -> None:
        SolveSettings(scheme=self.scheme, cells=self.cells).check(problem)
        systems = map(system_of, self.ends(problem))
        if getattr(problem.model, "events", None):
            raise InputError("hopf cannot follow events. Take them out of the model, or use sweep.")
        varied = problem.changes or problem.pulses or problem.inputs
        if varied or any(system.protocol.lit or system.is_forced for system in systems):
            raise InputError(
                "hopf needs a problem that does not depend on time. Drop --light, --change, "
                "--pulse, --input and any t in the model, or use sweep."
            )
