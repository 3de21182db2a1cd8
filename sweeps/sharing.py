"""Let the points of a particle sweep share their batches.

A point is a generator. It yields each ensemble that it wants, and is sent the outcome.
"""

import contextlib
import math
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from ..base import InputError, SimulationError
from ..base.forks import Lock
from ..formula.arithmetic import Array
from ..particles.sampling import Sampling
from ..problem import system_of, whole_steps
from ..problem.dependents import sources
from ..problem.paper import model_of
from ..problem.problem import Problem, is_lit, parameter_values, save_interval
from ..problem.timed_events import read_by
from ..rhythms.network import Check
from ..rhythms.stepping import two_steps
from ..runs.job import Job
from .settings import SweepSettings

_NEURONS, _MOST_POINTS = 65_536, 128  # of a block
# Judging holds the GIL, and two threads that do so at once take longer than one after the other.
_judging = Lock()
_ALIKE = 1.25  # the ratio of lengths that may share a batch


class EnsembleRequest(NamedTuple):
    problem: Problem
    sampling: Sampling
    axis: int
    dtype: str

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for those of one block that can share a batch."""
        end, interval = self.problem.t_final, save_interval(self.problem)
        length = (end,) if whole_steps(end, interval)[1] else round(math.log(end, _ALIKE))
        return self.sampling, self.dtype, interval, length, is_lit(self.problem)


T = TypeVar("T")
Outcome: TypeAlias = tuple[Check, Array]
Point: TypeAlias = Generator[EnsembleRequest, Outcome, T]
Fault: TypeAlias = InputError | SimulationError


def blocks(settings: SweepSettings, problem: Problem) -> list[list[int]]:
    """The numbers of the points, in blocks within which only plain parameters differ."""
    model = system_of(problem).model  # the points of a batch share their starts
    plain = parameter_values(problem).keys() - sources(model, *model.initial, *model.derived)
    for event in (whole := model_of(problem)).events.values():  # and the times of their events
        plain -= read_by(whole, event)
    size = min(_MOST_POINTS, max(1, _NEURONS // (settings.N * settings.runs)))
    size = size if settings.engine == "particles" else 1
    alike: dict[tuple[float, ...], list[int]] = {}
    for number, values in enumerate(settings.points()):
        alike.setdefault(tuple(v for k, v in values.items() if k not in plain), []).append(number)
    return [each[k : k + size] for each in alike.values() for k in range(0, len(each), size)]


def _outcomes(wanted: Sequence[EnsembleRequest], job: Job) -> Iterator[Outcome | Fault]:
    """If a batch fails, its halves are tried, so that one point takes no other with it."""
    _, sampling, axis, dtype = wanted[0]
    try:
        part = job.part("all", dtype=dtype)
        yield from two_steps([each.problem for each in wanted], sampling, axis, part)
    except (InputError, SimulationError) as fault:
        if len(wanted) == 1:
            yield fault
            return
        for k, half in enumerate((wanted[: len(wanted) // 2], wanted[len(wanted) // 2 :])):
            yield from _outcomes(half, job.part(k))


def together(points: Sequence[Point[T]], job: Job) -> list[T | Fault]:
    """What each point returns, or the error that stopped it."""
    ended: dict[int, T | Fault] = {}
    waiting: dict[int, EnsembleRequest] = {}

    def go_on(k: int, outcome: Outcome | Fault | None) -> None:
        waiting.pop(k, None)
        try:
            if isinstance(outcome, Exception):
                waiting[k] = points[k].throw(outcome)
            else:
                waiting[k] = next(points[k]) if outcome is None else points[k].send(outcome)
        except StopIteration as end:
            ended[k] = end.value
        except (InputError, SimulationError) as fault:
            ended[k] = fault

    turn = _judging if len(points) > 1 else contextlib.nullcontext()
    with turn:
        for k in range(len(points)):
            go_on(k, None)
    batches = 0
    while waiting:  # the shortest first, since their points may come to want what others do
        kind = min(waiting.values(), key=lambda w: w.problem.t_final / w.sampling.dt).kind
        alike = [k for k, wanted in waiting.items() if wanted.kind == kind]
        outcomes = list(_outcomes([waiting[k] for k in alike], job.part(f"batch{batches}")))
        with turn:
            for k, outcome in zip(alike, outcomes, strict=True):
                go_on(k, outcome)
        batches += 1
    return [ended[k] for k in range(len(points))]
