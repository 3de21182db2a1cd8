"""The settings of `compare`, `chaos` and `convergence`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from ..base import InputError, defaults, limits, parsing
from ..base.validation import Engine, Positive, Validated, between, listed, reading
from ..limit.settings import on_grid
from ..meanfield.grid import FEWEST_CELLS
from ..meanfield.mesh import Mesh, SchemeName
from ..meanfield.system import obstacle
from ..model.graphs.generated import RANDOM
from ..model.graphs.network import network_of
from ..particles.integrators import MOST_EFFICIENT
from ..particles.sampling import Neurons, Runs, Sampling, Stepping
from ..problem import Problem, check_stability, system_of

ABOVE_FLOOR = 3.0  # a point is fitted if it is this many times the sum of its floors
SPARSE = 5  # and if N is this many times its degree, so that the gap is not that of finite N
Steps = Annotated[tuple[float, ...], listed(parsing.number, 1e-15, limits.MAGNITUDE)]

OF_THE_FIRST = {"coupling_mse": -1, "mean_variance": -1, "pair_covariance": -1}
RATES = OF_THE_FIRST | {  # in N or the degree, by theory
    **dict.fromkeys(("kl", "kl_twin"), -2),
    **dict.fromkeys(("mean_error_l1", "mean_error_linf", "bias", "wasserstein"), -1),
}


def metrics_of(problem: Problem) -> dict[str, tuple[str, int]]:
    """Those of `chaos` by name, each with its kind and its variable."""
    species = list(enumerate(system_of(problem).species))
    each = {
        f"{key}_{name}": (key, k) for key in RATES if key not in OF_THE_FIRST for k, name in species
    }
    return {key: (key, 0) for key in OF_THE_FIRST} | each


class CompareSettings(Validated):
    tol: Positive | None = None


class ChaosSettings(Stepping):
    """Ensembles of growing networks, or of graphs whose degree grows."""

    N: Annotated[tuple[int, ...], listed(parsing.count, 1, limits.NEURONS)] = defaults.Chaos.N
    degree: Annotated[tuple[int, ...], listed(parsing.count, 1, limits.NEURONS)] | None = None
    runs: Annotated[int, between(2, limits.RUNS)] = defaults.Chaos.runs
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Chaos.bins
    tol: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= len(self.degree or self.N) <= 100:
            example = "--degree 2,4,8" if self.degree else "--N 10,100,1000"
            raise InputError(f"A slope needs 2 to 100 different sizes, as in {example}")
        if self.degree and "N" in self.model_fields_set and len(self.N) != 1:
            raise InputError("With --degree, give one --N")
        return self

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        """With the problem of the point that a pilot run tries."""
        if problem.network and problem.network.given:
            raise InputError(
                "chaos draws a graph for each size. Give --network a rule, such as random; or run "
                "mc on this graph, and then compare."
            )
        if system_of(problem).events:
            raise InputError(
                "chaos cannot follow events that set a cell's own state, at which the means may "
                "jump. Run mc with them, and then compare."
            )
        if system_of(problem).dependents.diluting:
            raise InputError(
                "chaos cannot follow a change of a compartment's size, at which the means jump. "
                "Set the size with --param; or run mc with the change, and then compare."
            )
        own = self
        if self.degree and "N" not in self.model_fields_set:
            own = self.replace(N=max(self.N[-1], 4 * SPARSE * self.degree[-1]))
        return own.points(problem)[0 if self.degree else -1][0], own

    def points(self, problem: Problem) -> list[tuple[Problem, Sampling]]:
        """Each has its own seed, so that the points of a fit are independent."""
        found = []
        for size in self.degree or self.N:
            N, seed, own = self.N[0] if self.degree else size, (self.seed + size) % 2**64, problem
            if self.degree:
                with reading("--degree"):
                    rule = problem.network or network_of(RANDOM)
                    network = rule.replace(degree=size, drawn_for=None)
                own = problem.replace(network=network)
            sampling = self.sampling(N=N, runs=self.runs, bins=self.bins, seed=seed)
            found.append(sampling.placed_on(own, N))
        return found

    def check(self, problem: Problem) -> None:
        self.sampling(bins=self.bins).check(problem)


class ConvergenceSettings(Stepping):
    """Meshes on a box that stays, as in the paper; or time steps."""

    engine: Engine = defaults.Convergence.engine
    scheme: SchemeName = defaults.Convergence.scheme
    cells: Annotated[
        tuple[int, ...], listed(parsing.count, FEWEST_CELLS, limits.CELLS_PER_AXIS)
    ] = defaults.Convergence.cells
    reference: Annotated[int, between(2 * FEWEST_CELLS, limits.CELLS_PER_AXIS)] | None = None
    dt: Steps = defaults.Convergence.dt  # type: ignore[assignment]
    N: Neurons = defaults.Convergence.N
    runs: Runs = defaults.Convergence.runs

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.cells) < 2 or len(self.dt) < 2:
            raise InputError(
                "An order needs two levels or more, as in --cells 24,48,96 or --dt 0.05,0.1"
            )
        if any(self.finest % cells or self.finest == cells for cells in self.cells):
            raise InputError(
                f"The reference mesh of {self.finest} cells must be a larger multiple of each of "
                "--cells. Set --reference, as in --cells 24,48,96 --reference 192"
            )
        return self

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        if problem.network and not self.by_particles(problem):
            raise InputError("A grid knows no graph. Use --engine particles, or drop --network.")
        return self.placed_on(problem, self.N)

    def settled(self, problem: Problem, stored: Mapping[str, Any]) -> Self:
        """With its engine. Without a box, the steps lie about the one that would be chosen."""
        from ..particles.accuracy.selection import longest_accurate

        own, system = self, system_of(problem)
        if not self.by_particles(problem):
            return own
        if not system.hints.boxed and "dt" not in self.model_fields_set:
            dt = longest_accurate(system, self.sampling(N=self.N, method=MOST_EFFICIENT))
            own = own.replace(dt=[dt / 8, dt / 4, dt / 2, dt])
        return own.replace(engine="particles")

    def by_particles(self, problem: Problem) -> bool:
        """Where no grid fits, the limit has the order of the particles' step."""
        asked = {"engine", "scheme", "cells", "reference"} & self.model_fields_set
        return self.engine == "particles" or (
            not asked and bool(problem.network or obstacle(system_of(problem)))
        )

    def check(self, problem: Problem) -> None:
        if not self.by_particles(problem):
            if reason := obstacle(system_of(problem)):
                raise InputError(f"No grid fits this model: {reason}. Use --engine particles.")
            on_grid(problem)
        elif system_of(problem).hints.boxed:
            check_stability(system_of(problem), self.dt[-1])
            self.ensemble(self.dt[0]).check(problem)

    @property
    def finest(self) -> int:
        return self.reference or 2 * self.cells[-1]

    def mesh(self, cells: int) -> Mesh:
        return Mesh(scheme=self.scheme, cells=(cells,), window="box")

    def ensemble(self, dt: float) -> Sampling:
        return self.sampling(N=self.N, runs=self.runs, bins=2, dt=dt)
