"""The settings of an ensemble of networks."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, PlainSerializer, model_validator

from ..base import defaults, limits, parsing
from ..base.errors import InputError
from ..base.validation import Positive, Validated, between, choice, listed, reading
from ..problem.binning import free_axes
from ..problem.paper import axis_of, hints_of
from ..problem.problem import Problem
from ..problem.stability import check_finite, stability_bound
from ..problem.system import System, system_of
from .initial.restart import origin_of
from .integrators import INTEGRATORS
from .scales import estimate_scales

Settings = TypeVar("Settings", bound=Validated)
Neurons = Annotated[int, between(1, limits.NEURONS)]
Runs = Annotated[int, between(1, limits.RUNS)]
Seed = Annotated[int, between(0, 2**64 - 1)]
Method = Annotated[str, choice(INTEGRATORS)]
Reflection = Annotated[str, choice(("symmetrized", "projection"))]


def _shard(value: Any) -> tuple[int, int]:
    parts = parsing.counts(value.split("/") if isinstance(value, str) else value)
    if len(parts) != 2 or not 1 <= parts[0] <= parts[1]:
        raise InputError(f"{value} is not i/n with i from 1 to n, as in 3/8")
    return parts[0], parts[1]


def _recorded(value: Any) -> tuple[str, ...]:
    return tuple(parsing.items(value))


class Stepping(Validated):
    """How networks are stepped."""

    dt: Positive = defaults.Stepping.dt
    seed: Seed = defaults.Stepping.seed
    method: Method = defaults.Stepping.method
    reflection: Reflection = defaults.Stepping.reflection

    def check(self, problem: Problem) -> None:
        """Other models than the paper's are judged by a pilot run, later."""
        if built_in := isinstance(problem.model, str):
            check_stability(system_of(problem), self.dt)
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
    tol: Positive | None = None
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Mc.bins
    paths: Annotated[tuple[int, ...], listed(parsing.count, 0, limits.NEURONS)] = ()
    final_state: bool = False
    shard: Annotated[tuple[int, int], BeforeValidator(_shard)] | None = None
    start_from: Annotated[Any, PlainSerializer(lambda origin: origin and origin.digest)] = None
    track: Annotated[int, between(0, limits.RUNS)] | None = None  # on a graph, `settled` sets 1
    variable: str | None = None
    record: Annotated[tuple[str, ...], BeforeValidator(_recorded)] | None = None
    free_bins: tuple[int, ...] | None = None  # `settled` finds them; format 1 had none

    @model_validator(mode="wrap")
    @classmethod
    def _as_the_origin(cls, settings: dict[str, Any], build: Callable[[Any], Self]) -> Self:
        """An origin sets N. Its number of networks is only the default of `runs`."""
        with reading("--start-from"):
            origin = origin_of(settings.get("start_from"))
        if origin is None:
            return build(settings)
        runs, N, _ = origin.values.shape
        built = build({"runs": runs, "N": N} | settings | {"start_from": origin})
        if "runs" not in settings:
            built.model_fields_set.discard("runs")
        return built

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths and self.paths[-1] >= self.N:
            raise InputError(f"--paths {self.paths[-1]}: neurons go from 0 to {self.N - 1}")
        if self.shard and self.shard[1] > self.runs:
            raise InputError(f"--shard: {self.runs} runs cannot fill {self.shard[1]} shards")
        return self

    def check(self, problem: Problem) -> None:
        super().check(problem)
        axis_of(problem, self.variable)
        if self.start_from:
            self.start_from.check(problem, self.N)
        if self.bins < 2 and not hints_of(problem).boxed:
            raise InputError("--bins 1 cannot follow the range of the data. Give 2 or more.")

    def bound(self, problem: Problem) -> tuple[Problem, "Sampling"]:
        """With the N of a graph, and the runs of parameters that are arrays."""
        if not problem.per_run:
            return placed_on(problem, self, self.N)
        name, values = problem.per_run[0]
        if "runs" in self.model_fields_set and self.runs != len(values):
            raise InputError(
                f"runs is {self.runs}, but {name} has {len(values)} values, one for each run. Drop "
                "runs, or repeat the values."
            )
        return placed_on(problem, self.replace(runs=len(values)), self.N)

    def settled(self, problem: Problem, stored: Mapping[str, Any]) -> "Sampling":
        """What is being resumed keeps its bins."""
        free = (
            stored.get("free_bins")
            if stored
            else free_axes(system_of(problem), self.bins, estimate_scales)
        )
        track = 1 if self.track is None and problem.network else self.track
        return self.replace(free_bins=free or None, track=track)

    def smaller(self, N: int, runs: int) -> "Sampling":
        """For a sample of the same networks, of which only statistics are kept."""
        origin = self.start_from and self.start_from.thinned(N)
        unset = dict.fromkeys(("shard", "track", "tol"))
        return self.replace(N=N, runs=runs, paths=(), final_state=False, start_from=origin, **unset)

    @property
    def given(self) -> frozenset[str]:
        """Which of the step and the method are not free to be chosen."""
        return frozenset({"dt", "method"} & self.model_fields_set)

    def for_pilots(self) -> "Sampling":
        """Without the seed and the runs, so that shards and extensions make the same choice."""
        kept = *self.given, "N", "reflection", "start_from"
        return Sampling(**{name: getattr(self, name) for name in kept})

    def run_numbers(self) -> range:
        i, n = self.shard or (1, 1)
        return range(self.runs * (i - 1) // n, self.runs * i // n)


def check_stability(system: System, dt: float) -> None:
    """Refuse a step that is unstable anywhere in the box."""
    problem, longest = system.problem, stability_bound(system)
    if isinstance(problem.model, str):
        check_finite(system)
    if dt >= longest:
        names = {"K": "K", "alpha": "α", "D": "D"} if isinstance(problem.model, str) else {}
        values = "".join(f"{shown} = {getattr(problem, k):g}, " for k, shown in names.items())
        raise InputError(
            f"--dt {dt:g} is unstable for {values or 'this model with '}τ = {problem.tau:g} "
            f"in this box: steps must be shorter than {longest:.2g} h."
        )


def placed_on(problem: Problem, settings: Settings, N: int) -> tuple[Problem, Settings]:
    """For settings with N and a seed: a given graph sets N, and any other is drawn for them."""
    if (network := problem.network) is None:
        return problem, settings
    if not system_of(problem).averaged:
        raise InputError(
            "--network would do nothing, since the model takes no mean(…). Add a coupling, for "
            "example with `base` and [add]."
        )
    if not network.given:
        return problem.replace(network=network.sized(N, dict(settings)["seed"])), settings
    if "N" in settings.model_fields_set and network.N != N:
        raise InputError(
            f"--N is {N:,}, but the graph has {network.N:,} nodes. Drop --N. A node without edges "
            "can be listed with an edge of weight 0."
        )
    return problem, settings.replace(N=network.N)
