"""What every computing command consists of, and the one way in which they are all run."""

import importlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ..base import flag, flags_shown
from ..base.errors import (
    InputError,
    PerformanceWarning,
    SimulationError,
    TooStiff,
    unknown,
    warn,
)
from ..base.garbage import seldom_collecting
from ..model.graphs.wiring import BYTES_PER_LINK
from ..model.model import Model
from ..model.scope import LIGHT
from ..particles.rng.discrete import GAUSSIAN
from ..problem import CommandSettings, Problem, system_of
from ..problem.balance import balance_of
from ..problem.cautions import respell, warn_of
from ..problem.idle import warn_of_idle, warn_of_idle_light, warn_of_late, warn_of_protocol
from ..problem.naming import with_tau
from ..problem.overrides import warn_of_no_effect
from ..problem.user_model import is_as_stored
from ..runs.devices import gpus_for
from ..runs.hardware import Hardware
from ..runs.options import RunOptions
from ..runs.output import claim
from ..runs.resources import Resources, duration, require
from .keywords import Dataset

if TYPE_CHECKING:
    from ..particles.sampling import Sampling
    from ..runs.job import Job

Settings = TypeVar("Settings", bound=CommandSettings)
_OVER_TIME = "mc", "solve", "ode"  # whose results have the course of each mean
_MANY_STEPS, _LONG = 20_000, 60  # and seconds: a run beyond both is told its cost
_WORTH_TIMING = 5  # seconds by count. A timed sample of pairs takes as long as a small run
QUADRATIC = (
    "The cost of a direct sum over pairs is quadratic: ten times the neurons take a hundred "
    "times as long. Polynomials, sines and other functions of one difference are far cheaper."
)


def _tell_if_long(problem: Problem, dt: float, needs: Resources) -> None:
    if needs.is_quadratic and needs.work > _WORTH_TIMING and (seconds := needs.seconds()) > _LONG:
        warn(f"This run takes {duration(seconds)} on one machine. {QUADRATIC}", PerformanceWarning)
    elif (steps := problem.t_final / dt) > _MANY_STEPS and (seconds := needs.seconds()) > _LONG:
        warn(
            f"This run takes {steps:,.0f} steps, as stiff models do, and so {duration(seconds)} on "
            "one machine. Fewer neurons or runs, or a lower --t-final, shorten it.",
            PerformanceWarning,
        )


def _with_period(problem: Problem, varied: Collection[str]) -> Problem:
    """For a model that is given a τ which it did not have."""
    if isinstance(model := problem.model, Model):
        if (own := with_tau(model, [name.removesuffix("_spread") for name in varied])) is not model:
            problem = problem.replace(model=own)
        if own.period == 0:
            from ..rhythms.rescaling import with_period

            return with_period(problem)
    return problem


class Work(Protocol):
    """The module with a command's heavy part. `needs_of` refuses what cannot be done, before any
    of it is."""

    def needs_of(self, problem: Problem, settings: Any, job: "Job", /) -> Resources: ...
    def compute(self, problem: Problem, settings: Any, job: "Job", /) -> Dataset: ...


@dataclass(frozen=True)
class Command(Generic[Settings]):
    """Importing its `module` loads an engine, which takes seconds. So the `check` of its settings
    first refuses all that it can."""

    kind: str
    settings: type[Settings]
    module: str
    usual_dtype: Callable[[Settings], str] = lambda _: "float64"
    may_grow: tuple[str, ...] = ()  # settings in which a finished result can be extended
    distributes: bool = True
    takes_arrays: bool = False  # of parameters, with a value for each run
    one_graph: bool = False  # and not one that each point of an analysis draws for itself
    ends_at_t_final: bool = True  # others go on longer, or vary the light
    noisy: bool = True
    brownian: str = ""  # what it does with Brownian paths, if it needs them
    former_defaults: Mapping[str, Any] = field(default_factory=dict)  # which --resume still takes
    ensemble: Callable[[Settings], "Sampling"] | None = None  # whose step a pilot run settles

    @property
    def work(self) -> Work:
        return importlib.import_module(f"..{self.module}", __package__)

    def parse(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[Problem, Settings, Hardware, RunOptions]:
        """Sort keywords into the problem, the command's settings, and how to run."""
        if not isinstance(problem, Problem | None):
            raise InputError(f"Expected a Problem, as in Problem(alpha=2), not {problem!r:.60}.")
        kinds, keywords = (Problem, self.settings, Hardware, RunOptions), self._gaussian(keywords)
        known = [name for kind in kinds for name in kind.model_fields]
        for name in keywords:
            if name not in known:
                raise unknown("setting", name, known)
        of_problem, own, hardware, options = (
            {name: value for name, value in keywords.items() if name in kind.model_fields}
            for kind in kinds
        )
        if options.get("client") is not None and not self.distributes:
            raise InputError(f"{self.kind} runs on one machine. Drop --scheduler.")
        problem = problem.replace(**of_problem) if problem else Problem(**of_problem)
        settings = self.settings(**{k: value for k, value in own.items() if value is not None})
        if problem.per_run and not self.takes_arrays:
            taker = "mc" if flags_shown() else "simulate"
            raise InputError(
                f"{problem.per_run[0][0]} has a value for each run, which only {taker} takes. "
                "Give one number, or use sweep with --vary."
            )
        problem, settings = settings.bound(_with_period(problem, getattr(settings, "vary", ())))
        settings.check(problem)
        self._warn_of_idle(problem, {*of_problem}, own, getattr(settings, "vary", ()))
        return problem, settings, Hardware(**hardware), RunOptions(**options)

    def _gaussian(self, keywords: Mapping[str, Any]) -> Mapping[str, Any]:
        """Without the kind of increments, which a command that needs Brownian paths cannot vary."""
        if not self.brownian:
            return keywords
        if str(keywords.get("increments") or GAUSSIAN).lower() != GAUSSIAN:
            taker = "mc" if flags_shown() else "simulate"
            raise InputError(
                f"{self.kind} needs Brownian paths, since it {self.brownian}. Discrete increments "
                f"give the right statistics but no such path, so only {taker} takes them. Drop "
                "--increments."
            )
        return {name: value for name, value in keywords.items() if name != "increments"}

    def _warn_of_idle(
        self, problem: Problem, given: set[str], own: Mapping[str, Any], varied: Collection[str]
    ) -> None:
        warn_of_idle(problem)
        if not any(name.rpartition(".")[2] == LIGHT for name in varied):
            warn_of_idle_light(problem)
        if self.ends_at_t_final or self.kind in _OVER_TIME:
            warn_of_late(problem, goes_on=not self.ends_at_t_final)
        if not varied and (self.noisy or not system_of(problem).spreads):
            warn_of_protocol(problem)
        if own.get("start_from") is not None:
            for name in sorted(given & {"start", "init_mean", "init_var"}):
                warn_of_no_effect(flag(name), "the neurons start as --start-from has them")

    def settle(
        self, problem: Problem, settings: Settings, hardware: Hardware, stored: Mapping[str, Any]
    ) -> tuple[Settings, Hardware, dict[str, Any]]:
        """With all that was left open, and attributes on why. What is resumed keeps its own."""
        given, fields = settings.model_fields_set, self.settings.model_fields
        former = {k: v for k, v in self.former_defaults.items() if stored.get(k) == v}
        settings = settings.replace(
            **{k: v for k, v in former.items() if getattr(settings, k) == fields[k].default}
        )
        settings = settings.settled(problem, stored)
        if network := problem.network:  # before a pilot run draws it
            remedy = "Lower --N or the degree."
            require(Resources(0, BYTES_PER_LINK * network.links, 0, float, remedy), None)
        if self.ensemble is None:
            return settings, hardware, {}
        from ..particles.accuracy.tolerance import choose_within
        from ..runs.selection import threads_for

        wish, threads = hardware.precision("auto"), threads_for(hardware)
        try:
            choice = choose_within(system_of(problem), self.ensemble(settings), wish, threads)
        except TooStiff as fault:
            from ..runs.job import Job

            needs = self.work.needs_of(problem, settings.replace(dt=fault.dt), Job(hardware))
            cost = f"With --dt {fault.dt:g}, this run would take {duration(needs.seconds())}."
            raise SimulationError(f"{fault} {cost}") from None
        free = [k for k in ("dt", "method") if k not in given] + ["dtype"] * (wish == "auto")
        if any(stored.get(k, getattr(choice, k)) != getattr(choice, k) for k in free):
            own = settings.replace(**{k: stored[k] for k in free if k in stored.keys() - {"dtype"}})
            dtype = stored.get("dtype", wish) if "dtype" in free else wish
            choice = choose_within(system_of(problem), self.ensemble(own), dtype, threads)
        choice.warn()
        settings = settings.replace(dt=choice.dt, method=choice.method)
        return settings, hardware.replace(dtype=choice.dtype), choice.attrs

    @seldom_collecting()
    def __call__(self, problem: Problem | None, keywords: Mapping[str, Any]) -> Dataset:
        problem, settings, hardware, options = self.parse(problem, keywords)
        hardware.precision("auto")  # which refuses one that the device lacks
        if options.client is None and hardware.device != "auto":
            gpus_for(hardware)
        with claim(options.out, replace=options.force or options.resume) as path:
            from ..runs import results, resuming
            from ..runs.job import start_job

            stored = resuming.stored_settings(path) if options.resume and path else {}
            stored = stored if stored.get("kind") == self.kind else {}
            settings, hardware, why = self.settle(problem, settings, hardware, stored)
            described = settings.model_dump(mode="json")
            dtype = hardware.precision(self.usual_dtype(settings))
            corrected = resuming.corrections_in(system_of(problem))
            wanted = resuming.identity(self.kind, problem, described, dtype, corrected)
            if is_as_stored(problem.model, model := stored.get("problem", {}).get("model")):
                wanted["problem"]["model"] = model
            resuming.check_corrections(wanted, stored, path)
            with (
                start_job(hardware, options.client, options.progress) as bare,
                resuming.checkpointed(bare, path, wanted, options, self.may_grow) as job,
            ):
                if (old := job.previous) is not None and "runs" not in self.may_grow:
                    if results.problem_of(old).t_final == problem.t_final:
                        warn_of(old.attrs)
                        return old
                    job.tell(f"{path} is computed again from time 0.")
                require(needs := self.work.needs_of(problem, settings, job), path)
                if graph := self._graph_of(problem):
                    job.tell(graph)
                if why:
                    job.tell(why["choice"])
                    _tell_if_long(problem, described["dt"], needs)
                result = self.work.compute(problem, settings, job)
                if result is not old:
                    ran: dict[str, Any] = job.log.provenance() | {"dtype": dtype}
                    ran |= why | ({"graph": graph} if graph else {})
                    ran |= corrected
                    if getattr(problem.model, "reactions", None) and self.noisy:
                        from ..rhythms.molecules import langevin_doubt

                        ran |= langevin_doubt(problem, result)
                    if self.kind in _OVER_TIME:
                        result.attrs |= ran
                        ran |= balance_of(system_of(problem), result)
                    results.stamp(result, self.kind, problem, described, result.attrs | ran)
                    respell(result)
                    if path:
                        results.save(result, path)
                warn_of(result.attrs)
                return result

    def _graph_of(self, problem: Problem) -> str:
        network = problem.network
        return network.wiring().words() if network and (network.given or self.one_graph) else ""

    def given(self, arguments: Mapping[str, Any]) -> Dataset:
        """Run with the arguments of the command's public function."""
        own = {name: arguments[name] for name in self.settings.model_fields if name in arguments}
        return self(arguments["problem"], own | arguments["keywords"])
