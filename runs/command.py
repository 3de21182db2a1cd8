"""What every computing command consists of, and the one way in which they are all run."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import xarray as xr

from ..model.errors import InputError, unknown
from ..model.problem import Problem
from ..model.validation import Validated
from . import results
from .devices import Hardware
from .job import Job, RunOptions, start_job
from .resources import Needs, require

Settings = TypeVar("Settings", bound=Validated)
Function = TypeVar("Function", bound=Callable[..., xr.Dataset])


@dataclass(frozen=True)
class Command(Generic[Settings]):
    """`needs` also checks that the settings suit the problem, so it runs before any work."""

    kind: str
    settings: type[Settings]
    needs: Callable[[Problem, Settings, Job], Needs]
    compute: Callable[[Problem, Settings, Job], xr.Dataset]
    usual_dtype: Callable[[Settings], str] = lambda _: "float64"
    may_grow: tuple[str, ...] = ()  # settings in which a finished result can be extended
    distributes: bool = True

    def parse(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[Problem, Settings, Hardware, RunOptions]:
        """Sort keywords into the problem, the command's settings, and how to run."""
        if not isinstance(problem, Problem | None):
            raise InputError(f"Expected a Problem, as in Problem(alpha=2), not {problem!r:.60}.")
        kinds = (Problem, self.settings, Hardware, RunOptions)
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
        return problem, self.settings(**own), Hardware(**hardware), RunOptions(**options)

    def __call__(self, problem: Problem | None, keywords: Mapping[str, Any]) -> xr.Dataset:
        problem, settings, hardware, options = self.parse(problem, keywords)
        described = settings.model_dump(mode="json")
        with start_job(
            self.kind,
            problem,
            described,
            hardware,
            options,
            self.usual_dtype(settings),
            self.may_grow,
        ) as job:
            if job.previous is not None and not self.may_grow:
                return job.finish(job.previous)
            require(self.needs(problem, settings, job), job.out)
            result = self.compute(problem, settings, job)
            if "kind" not in result.attrs:  # the engines stamp their own results, for analyses too
                results.stamp(
                    result, self.kind, problem, described, **job.provenance, **result.attrs
                )
            return job.finish(result)

    def public(self, function: Function) -> Function:
        """Show the settings, with their defaults, in the signature of the command's function."""
        signature = inspect.signature(function)
        first, rest = signature.parameters.values()
        empty = inspect.Parameter.empty
        own = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=empty if field.is_required() else field.default,
            )
            for name, field in self.settings.model_fields.items()
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[first, *own, rest])
        return function
