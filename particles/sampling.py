"""The settings of an ensemble of networks."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, model_validator

from ..base import defaults, limits, parsing
from ..base.errors import InputError
from ..base.validation import Positive, Validated, between, choice, listed, reading
from ..model.binning import free_axes
from ..model.equations import Equations, equations_of
from ..model.front import has_box
from ..model.methods import METHODS
from ..model.problem import Problem
from ..model.survey import check_finite, longest_step
from .origin import origin_of

Neurons = Annotated[int, between(1, limits.NEURONS)]
Runs = Annotated[int, between(1, limits.RUNS)]
Seed = Annotated[int, between(0, 2**64 - 1)]
Method = Annotated[str, choice(*METHODS)]
Reflection = Annotated[str, choice("symmetrized", "projection")]


def _shard(value: Any) -> tuple[int, int]:
    parts = parsing.counts(value.split("/") if isinstance(value, str) else value)
    if len(parts) != 2 or not 1 <= parts[0] <= parts[1]:
        raise InputError(f"{value} is not i/n with i from 1 to n, as in 3/8")
    return parts[0], parts[1]


class Stepping(Validated):
    """How networks are stepped."""

    dt: Positive = defaults.Stepping.dt
    seed: Seed = defaults.Stepping.seed
    method: Method = defaults.Stepping.method
    reflection: Reflection = defaults.Stepping.reflection

    def check(self, problem: Problem) -> None:
        """Other models than the paper's are judged by a pilot run, later."""
        if built_in := isinstance(problem.model, str):
            check_stability(equations_of(problem), self.dt)
        steps = problem.t_final / self.dt
        if steps > limits.STEPS and (built_in or "dt" in self.model_fields_set):
            raise InputError(
                f"--dt {self.dt:g} would take {steps:.3g} steps, and the limit is "
                f"{limits.STEPS:.3g}. Raise --dt or lower --t-final."
            )

    def sampling(self, **settings: Any) -> "Sampling":
        given = self.model_fields_set & Stepping.model_fields.keys()
        return Sampling(**{name: getattr(self, name) for name in given} | settings)


class Sampling(Stepping):
    """How many networks of what size, and what is kept of them."""

    N: Neurons = defaults.Mc.N
    runs: Runs = defaults.Mc.runs
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Mc.bins
    paths: Annotated[tuple[int, ...], listed(parsing.count, 0, limits.NEURONS)] = ()
    final_state: bool = False
    shard: Annotated[tuple[int, int], BeforeValidator(_shard)] | None = None
    start_from: Annotated[Any, PlainSerializer(lambda origin: origin and origin.digest)] = None
    free_bins: tuple[int, ...] | None = None  # `settled` finds them; format 1 had none

    @model_validator(mode="before")
    @classmethod
    def _as_the_origin(cls, settings: dict[str, Any]) -> dict[str, Any]:
        with reading("--start-from"):
            origin = origin_of(settings.get("start_from"))
        if origin is None:
            return settings
        return (
            dict(zip(("runs", "N"), origin.values.shape, strict=False))
            | settings
            | {"start_from": origin}
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths and self.paths[-1] >= self.N:
            raise InputError(f"--paths {self.paths[-1]}: neurons go from 0 to {self.N - 1}")
        if self.shard and self.shard[1] > self.runs:
            raise InputError(f"--shard: {self.runs} runs cannot fill {self.shard[1]} shards")
        return self

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.start_from:
            self.start_from.check(problem, self.N)
        if self.bins < 2 and not has_box(problem):
            raise InputError("--bins 1 cannot follow the range of the data. Give 2 or more.")

    def settled(self, problem: Problem, stored: Mapping[str, Any]) -> "Sampling":
        """What is being resumed keeps its bins."""
        free = stored.get("free_bins") if stored else free_axes(problem, self.bins)
        return self.replace(free_bins=free or None)

    def smaller(self, N: int, runs: int) -> "Sampling":
        """For a sample of the same networks, of which only statistics are kept."""
        origin = self.start_from and self.start_from.thinned(N)
        return self.replace(
            N=N, runs=runs, paths=(), final_state=False, shard=None, start_from=origin
        )

    def run_numbers(self) -> range:
        i, n = self.shard or (1, 1)
        return range(self.runs * (i - 1) // n, self.runs * i // n)


def check_stability(equations: Equations, dt: float) -> None:
    """Refuse a step that is unstable anywhere in the box."""
    problem, longest = equations.problem, longest_step(equations)
    if isinstance(problem.model, str):
        check_finite(equations)
    if dt >= longest:
        names = {"K": "K", "alpha": "α", "D": "D"} if isinstance(problem.model, str) else {}
        values = "".join(f"{shown} = {getattr(problem, k):g}, " for k, shown in names.items())
        raise InputError(
            f"--dt {dt:g} is unstable for {values or 'this model with '}τ = {problem.tau:g} "
            f"in this box: steps must be shorter than {longest:.2g} h."
        )
