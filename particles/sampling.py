"""The settings of an ensemble of networks."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ..base import defaults, limits, parsing
from ..base.errors import InputError
from ..base.validation import Positive, Validated, between, choice, listed
from ..model.equations import Equations
from ..model.problem import Problem

Neurons = Annotated[int, between(1, limits.NEURONS)]
Runs = Annotated[int, between(1, limits.RUNS)]
Seed = Annotated[int, between(0, 2**64 - 1)]
Method = Annotated[str, choice("euler", "heun")]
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
        check_step(Equations(problem), self.dt)

    def sampling(self, **settings: Any) -> "Sampling":
        return Sampling(**{name: getattr(self, name) for name in Stepping.model_fields} | settings)


class Sampling(Stepping):
    """How many networks of what size, and what is kept of them."""

    N: Neurons = defaults.Mc.N
    runs: Runs = defaults.Mc.runs
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Mc.bins
    paths: Annotated[tuple[int, ...], listed(parsing.count, 0, limits.NEURONS)] = ()
    final_state: bool = False
    shard: Annotated[tuple[int, int], BeforeValidator(_shard)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths and self.paths[-1] >= self.N:
            raise InputError(f"--paths {self.paths[-1]}: neurons go from 0 to {self.N - 1}")
        if self.shard and self.shard[1] > self.runs:
            raise InputError(f"--shard: {self.runs} runs cannot fill {self.shard[1]} shards")
        return self

    def run_numbers(self) -> range:
        i, n = self.shard or (1, 1)
        return range(self.runs * (i - 1) // n, self.runs * i // n)


def check_step(equations: Equations, dt: float) -> None:
    """Refuse a step that is unstable, or too short for the noise counter."""
    problem, longest = equations.problem, equations.longest_step()
    if dt >= longest:
        names = {"K": "K", "alpha": "α", "D": "D"} if isinstance(problem.model, str) else {}
        values = "".join(f"{shown} = {getattr(problem, k):g}, " for k, shown in names.items())
        raise InputError(
            f"--dt {dt:g} is unstable for {values or 'this model with '}τ = {problem.tau:g} "
            f"in this box: steps must be shorter than {longest:.2g} h."
        )
    if problem.t_final / dt > limits.STEPS:
        raise InputError(
            f"--dt {dt:g} would take {problem.t_final / dt:.3g} steps, and the limit is "
            f"{limits.STEPS:.3g}. Raise --dt or lower --t-final."
        )
