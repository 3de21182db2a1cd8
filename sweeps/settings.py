"""The settings of a sweep."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from ..base import InputError, defaults, limits, parsing
from ..base.validation import Engine, Positive
from ..limit.settings import AUTO, PARTICLES, SolveSettings, on_grid, why_no_grid
from ..limit.settings import Method as Scheme
from ..meanfield.mesh import REFINEMENT, Cells, Mesh
from ..particles.sampling import Method, Neurons, Reflection, Runs, Sampling, Seed
from ..problem import CommandSettings, Problem, system_of, with_value
from ..problem.variation import named


def _vary(value: Any) -> dict[str, tuple[float, ...]]:
    found = {name: parsing.values(spec) for name, spec in named(value, "K=0:1:11").items()}
    if np.prod([len(values) for values in found.values()]) > limits.SWEEP_POINTS:
        raise InputError(f"a sweep takes at most {limits.SWEEP_POINTS:,} points. Use fewer")
    return found


_sampling = functools.lru_cache(maxsize=64)(Sampling)  # the points of a block ask for the same


class SweepSettings(CommandSettings):
    """The points, and how each is run. What is None is chosen for each point."""

    vary: Annotated[dict[str, tuple[float, ...]], BeforeValidator(_vary)]
    engine: Engine = defaults.Sweep.engine
    t_max: Positive | None = None
    tol: Positive = defaults.Sweep.tol
    scheme: Scheme = defaults.Sweep.scheme
    cells: Cells | None = None
    N: Neurons = defaults.Sweep.N
    runs: Runs = defaults.Sweep.runs
    dt: Positive | None = None
    seed: Seed = defaults.Sweep.seed
    method: Method = defaults.Sweep.method
    reflection: Reflection = defaults.Sweep.reflection
    variable: str | None = None

    def points(self) -> Iterator[dict[str, float]]:
        for values in itertools.product(*self.vary.values()):
            yield dict(zip(self.vary, values, strict=True))

    def cases(self, problem: Problem, numbers: Sequence[int] = ()) -> Iterator[Problem | str]:
        """Each point's problem, or why it has none. With `numbers`, of those points alone."""
        points = [*self.points()]
        for values in [points[k] for k in numbers] or points:
            try:
                case = problem
                for name, value in values.items():
                    case = with_value(case, name, value)
                yield case
            except InputError as error:
                yield str(error)

    def check(self, problem: Problem) -> None:
        """If no point has a problem, the input is at fault."""
        system_of(problem).axis_of(self.variable)
        if self.engine == "meanfield":
            self._limit.check(problem)
        if all(isinstance(case, str) for case in self.cases(problem)):
            raise InputError(f"--vary: {next(self.cases(problem))}")

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        if problem.network and self.engine != "particles" and "engine" in self.model_fields_set:
            raise InputError(
                "The mean field knows no graph. Use --engine particles, or drop --network."
            )
        is_random = system_of(problem).common and "engine" not in self.model_fields_set
        own = self.replace(engine="particles") if problem.network or is_random else self
        return own.placed_on(problem, self.N)

    def ensemble(self, dt: float | None) -> Sampling:
        own = {name: getattr(self, name) for name in ("N", "runs", "seed", "method", "reflection")}
        return _sampling(**own, bins=2, **({"dt": dt} if dt else {}))

    @property
    def _limit(self) -> SolveSettings:
        return SolveSettings(scheme=self.scheme, cells=self.cells)

    @property
    def is_free(self) -> bool:
        """Whether the limit may be found in either way."""
        return self.engine == "meanfield" and self.scheme == AUTO and not self.cells

    def at(self, problem: Problem) -> "SweepSettings":
        """For one point, with its scheme decided unless a grid is to be tried first."""
        own = self.replace(scheme=PARTICLES) if self.is_free and why_no_grid(problem) else self
        alone = (
            own.engine == "meanfield" and own.scheme == PARTICLES and system_of(problem).is_certain
        )
        fewest = system_of(problem).fewest_neurons if problem.populations else 1
        return own.replace(N=fewest, runs=1) if alone else own

    @property
    def has_particles(self) -> bool:
        return PARTICLES in (self.engine, self.scheme)

    def mesh(self, problem: Problem) -> Mesh:
        usual = self._limit.mesh
        return usual if self.cells else usual.scaled(on_grid(problem), 1 / REFINEMENT)
