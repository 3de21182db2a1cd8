"""The settings of an ensemble of networks."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from ..base import InputError, defaults, limits, parsing, unknown
from ..base.validation import Positive, between, choice, listed, reading
from ..problem import CommandSettings, Problem, System, check_stability, system_of
from ..problem.binning import free_axes
from ..problem.overrides import warn_of_no_effect
from .initial.restart import restart_of
from .integrators import INTEGRATORS
from .rng.discrete import DISCRETE, GAUSSIAN
from .scales import estimate_scales

_USUAL_PARTS = "means", "variances", "run_means", "observables", "marginals", "joint"

Neurons = Annotated[int, between(1, limits.NEURONS)]
Runs = Annotated[int, between(1, limits.RUNS)]
Seed = Annotated[int, between(0, 2**64 - 1)]
Method = Annotated[str, choice(INTEGRATORS)]
Increments = Annotated[str, choice((GAUSSIAN, DISCRETE))]
Reflection = Annotated[str, choice(("symmetrized", "projection"))]


def _shard(value: Any) -> tuple[int, int]:
    parts = parsing.counts(value.split("/") if isinstance(value, str) else value)
    if len(parts) != 2 or not 1 <= parts[0] <= parts[1]:
        raise InputError(f"{value} is not i/n with i from 1 to n, as in 3/8")
    return parts[0], parts[1]


def _recorded(value: Any) -> tuple[str, ...]:
    """In the order of the recorders, so that equal requests are equal settings."""
    from .recorders import RECORDERS

    names = [part.strip() for item in parsing.items(value) for part in str(item).split(",")]
    names = [name if name in RECORDERS else name.lower().replace("-", "_") for name in names]
    if not names:
        raise InputError(f"name at least one of {', '.join(RECORDERS)}")
    for name in set(names) - RECORDERS.keys():
        raise unknown("part", name, RECORDERS)
    return tuple(name for name in RECORDERS if name in names)


class Stepping(CommandSettings):
    """How networks are stepped."""

    dt: Positive = defaults.Stepping.dt
    seed: Seed = defaults.Stepping.seed
    method: Method = defaults.Stepping.method
    reflection: Reflection = defaults.Stepping.reflection

    def check(self, problem: Problem) -> None:
        """A system of unknown stiffness is judged by a pilot run, later."""
        system_of(problem).events.check_in_networks()
        if known := system_of(problem).hints.known_stiffness:
            check_stability(system_of(problem), self.dt)
        steps = problem.t_final / self.dt
        if steps > limits.STEPS and (known or "dt" in self.model_fields_set):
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
    increments: Increments = defaults.Mc.increments
    tol: Positive | None = None
    bins: Annotated[int, between(1, limits.BINS)] = defaults.Mc.bins
    paths: Annotated[tuple[int, ...], listed(parsing.count, 0, limits.NEURONS)] = ()
    final_state: bool = False
    shard: Annotated[tuple[int, int], BeforeValidator(_shard)] | None = None
    start_from: Annotated[Any, PlainSerializer(lambda restart: restart and restart.digest)] = None
    track: Annotated[int, between(0, limits.RUNS)] | None = None  # on a graph, `settled` sets 1
    variable: str | None = None
    record: Annotated[tuple[str, ...], BeforeValidator(_recorded)] | None = None
    same_cells: bool = False
    free_bins: tuple[int, ...] | None = None  # `settled` finds them; format 1 had none

    @model_validator(mode="wrap")
    @classmethod
    def _as_restarted(cls, settings: dict[str, Any], build: Callable[[Any], Self]) -> Self:
        """A restart sets N. Its number of networks is only the default of `runs`."""
        with reading("--start-from"):
            restart = restart_of(settings.get("start_from"))
        if restart is None:
            return build(settings)
        runs, N, _ = restart.values.shape
        built = build({"runs": runs, "N": N} | settings | {"start_from": restart})
        if "runs" not in settings:
            built.model_fields_set.discard("runs")
        return built

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths and self.paths[-1] >= self.N:
            raise InputError(f"--paths {self.paths[-1]}: neurons go from 0 to {self.N - 1}")
        if self.track == 0 and "phases" in (self.record or ()):
            raise InputError("--track 0 leaves no network for --record phases. Drop one of them")
        if self.shard and self.shard[1] > self.runs:
            raise InputError(f"--shard: {self.runs} runs cannot fill {self.shard[1]} shards")
        return self

    def check(self, problem: Problem) -> None:
        super().check(problem)
        system_of(problem).axis_of(self.variable)
        if self.start_from:
            self.start_from.check(system_of(problem), self.N)
        if self.bins < 2 and self._has_bins and not system_of(problem).hints.boxed:
            raise InputError("--bins 1 cannot follow the range of the data. Give 2 or more.")

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        """With the N of a graph, and the runs of parameters that are arrays."""
        self._warn_of_idle(system_of(problem))
        if self.same_cells and not problem.per_run:
            raise InputError(
                "--same-cells would make all runs equal, since no parameter has a value for each "
                "run. Drop it: two commands with one --seed share their cells anyway."
            )
        if not problem.per_run:
            return self.placed_on(problem, self.N)
        name, values = problem.per_run[0]
        if "runs" in self.model_fields_set and self.runs != len(values):
            raise InputError(
                f"runs is {self.runs}, but {name} has {len(values)} values, one for each run. Drop "
                "runs, or repeat the values."
            )
        return self.replace(runs=len(values)).placed_on(problem, self.N)

    @property
    def parts(self) -> set[str]:
        """What is recorded."""
        added = ["paths"] * bool(self.paths) + ["phases"] * bool(self.track)
        return {*(self.record or _USUAL_PARTS), *added}

    @property
    def _has_bins(self) -> bool:
        return bool(self.parts & {"marginals", "joint"})

    def idle_parts(self, system: System) -> dict[str, str]:
        """Those that a system has nothing for, each with the reason."""
        idle = {} if system.observed else {"observables": "the model observes nothing"}
        return idle | ({} if system.species[1:] else {"joint": "the model has only one variable"})

    def _warn_of_idle(self, system: System) -> None:
        named = self.idle_parts(system).keys() & set(self.record or ())
        idle = {f"--record {name}": self.idle_parts(system)[name] for name in sorted(named)}
        if len(idle) == len(self.parts) and not self.final_state:
            reasons = " and ".join(idle.values())
            raise InputError(f"Nothing would be recorded, since {reasons}. Use --record means.")
        if self.bins != defaults.Mc.bins and not self._has_bins:
            idle["--bins"] = "neither marginals nor joint are recorded"
        if self.variable and not ("phases" in self.parts or (system.network and not self.record)):
            idle["--variable"] = "no neurons are measured without --track"
        if self.increments == DISCRETE and not system.terms:
            idle["--increments"] = "the model has no noise"
        for setting, reason in idle.items():
            warn_of_no_effect(setting, reason)
        if self.start_from:
            self.start_from.warn_of_short_past(system)

    def settled(self, problem: Problem, stored: Mapping[str, Any]) -> Self:
        """What is being resumed keeps its bins."""
        free = stored.get("free_bins")
        if self._has_bins and not stored:
            free = free_axes(system_of(problem), self.bins, estimate_scales)
        track = 1 if self.track is None and problem.network and not self.record else self.track
        return self.replace(free_bins=free or None, track=track)

    def smaller(self, N: int, runs: int) -> "Sampling":
        """For a sample of the same networks, without their phases and their final state."""
        restart = self.start_from and self.start_from.thinned(N)
        unset: dict[str, Any] = dict.fromkeys(("shard", "track", "tol")) | {"final_state": False}
        unset["same_cells"] = False
        paths = tuple(range(min(len(self.paths), N)))
        given = {name: getattr(self, name) for name in self.model_fields_set}
        changed: dict[str, Any] = {"N": N, "runs": runs, "paths": paths, "start_from": restart}
        changed["whole"] = self.stands_for
        return _Smaller(**given | changed | unset)

    @property
    def stands_for(self) -> int:
        """The N of the networks that were asked for."""
        return self.N

    @property
    def given(self) -> frozenset[str]:
        """Which of the step and the method are not free to be chosen."""
        return frozenset({"dt", "method"} & self.model_fields_set)

    def for_pilots(self) -> "Sampling":
        """Without the seed or the shard, and with only the rough number of runs. So all shards
        make the same choice."""
        kept = *self.given, "N", "reflection", "increments", "start_from"
        runs = 4 ** ((self.runs.bit_length() - 1) // 2)
        return Sampling(**{name: getattr(self, name) for name in kept}, runs=runs)

    def run_numbers(self) -> range:
        i, n = self.shard or (1, 1)
        return range(self.runs * (i - 1) // n, self.runs * i // n)


class _Smaller(Sampling):
    whole: Annotated[int, Field(exclude=True)]

    @property
    def stands_for(self) -> int:
        return self.whole
