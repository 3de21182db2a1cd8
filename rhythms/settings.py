"""The settings of a sweep."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..base import limits, parsing
from ..base.errors import InputError
from ..base.validation import Engine, Positive
from ..meanfield.mesh import REFINEMENT, Cells, SchemeName, Solving
from ..model.problem import Problem, with_value
from ..model.timeline import settled_from
from ..model.variation import named
from ..particles.sampling import Method, Neurons, Runs, Sampling, Stepping

_SHORTEST = 36  # times τ: about ten cycles


def _vary(value: Any) -> dict[str, tuple[float, ...]]:
    found = {name: parsing.values(spec) for name, spec in named(value, "K=0:1:11").items()}
    if np.prod([len(values) for values in found.values()]) > limits.SWEEP_POINTS:
        raise InputError(f"a sweep takes at most {limits.SWEEP_POINTS:,} points. Use fewer")
    return found


class Sweeping(Stepping):
    """Long runs want Heun's method, since Euler's adds a growth that moves the onset."""

    vary: Annotated[dict[str, tuple[float, ...]], BeforeValidator(_vary)]
    engine: Engine = "meanfield"
    t_max: Positive = 1500.0
    tol: Positive = 0.01
    scheme: SchemeName = "upwind5"
    cells: Cells | None = None
    N: Neurons = 10_000
    runs: Runs = 4
    dt: Positive = 0.05
    method: Method = "heun"

    def cases(self, problem: Problem) -> Iterator[Problem | str]:
        """Each point's problem, or why it has none."""
        for values in itertools.product(*self.vary.values()):
            try:
                case = problem
                for name, value in zip(self.vary, values, strict=True):
                    case = with_value(case, name, value)
                yield case
            except InputError as error:
                yield str(error)

    def check(self, problem: Problem) -> None:
        """If no point has a problem, the input is at fault."""
        if all(isinstance(case, str) for case in self.cases(problem)):
            raise InputError(f"--vary: {next(self.cases(problem))}")

    def ensemble(self) -> Sampling:
        return self.sampling(N=self.N, runs=self.runs, bins=1)

    def mesh(self, problem: Problem) -> Solving:
        usual = Solving(scheme=self.scheme, cells=self.cells, bins=1)
        return usual if self.cells else usual.scaled(problem, 1 / REFINEMENT)

    def longest(self, problem: Problem) -> Problem:
        hours = max(self.t_max, problem.t_final)
        return problem.replace(
            t_final=hours, save_every=problem.save_every or max(problem.tau / 6.5, hours / 1e5)
        )

    def shortest(self, problem: Problem) -> float:
        longest = self.longest(problem)
        hours = max(problem.t_final, settled_from(longest) + _SHORTEST * problem.tau)
        return min(hours, longest.t_final)
