"""A stationary state that is followed along a parameter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..particles.scales import estimate_scales
from ..problem import system_of
from ..problem.problem import Problem, parameter_values, with_value
from ..runs.job import Job
from .search import HopfSettings

CROSSINGS = 8  # in which a state is expected to come near its rest
_MOST_GUESSES = 12
_LOPSIDED = 0.04


class Unresolved(SimulationError):
    """This method cannot show the stationary state, though another may."""


@dataclass(frozen=True)
class StationaryState:
    """A stationary state."""

    rate: complex  # its leading eigenvalue, with a frequency that is not negative
    means: Array  # [species]
    boundary_mass: Array  # [wall]
    noise: complex = 0j  # what sampling may have done to either part of the rate


@dataclass(frozen=True)
class ParameterPath:
    """The problems along a bracket."""

    problem: Problem
    search: HopfSettings
    crossing_time: float  # the time in which they change

    @classmethod
    def of(cls, problem: Problem, search: HopfSettings) -> "ParameterPath":
        """A sample's crossing time depends on how long it runs, so the two are made to agree."""
        path = cls(problem, search, 1.0)
        system = system_of(middle := path.at(path.middle))
        scale = system.model.time_scale if system.hints.boxed else None
        if scale and (system.hints.known_stiffness or parameter_values(middle)[scale] != 1):
            return cls(problem, search, float(system.column(system.protocol.regimes, scale).mean()))
        for _ in range(_MOST_GUESSES):
            found = estimate_scales(system_of(path.at(path.middle))).crossing_time
            path, last = cls(problem, search, found), path
            if 0.7 < found / last.crossing_time < 1.4:
                break
        return path

    @property
    def name(self) -> str:
        return next(iter(self.search.vary))

    @property
    def bracket(self) -> tuple[float, ...]:
        return self.search.vary[self.name]

    @property
    def middle(self) -> float:
        return sum(self.bracket) / 2

    def at(self, value: float) -> Problem:
        case = self.problem.replace(t_final=CROSSINGS * self.crossing_time, save_every=None)
        return with_value(case, self.name, value)


class Branch(ABC):
    """It starts from where the problem at `anchor` comes to rest. Each level is more precise."""

    scheme: ClassVar[str]
    levels: ClassVar[int] = 4
    is_cheap: ClassVar[bool] = False

    def __init__(self, path: ParameterPath, anchor: float, level: int, job: Job) -> None:
        self.path, self.anchor, self.level, self.job = path, anchor, level, job
        self.found: dict[float, StationaryState] = {}

    def __call__(self, value: float) -> StationaryState:
        if value not in self.found:
            self.found[value] = self._rest(value)
        return self.found[value]

    def refined(self, anchor: float) -> "Branch":
        """The next level."""
        return type(self)(self.path, anchor, self.level + 1, self.job)

    @abstractmethod
    def _rest(self, value: float) -> StationaryState: ...

    @abstractmethod
    def _pushed(self) -> tuple[Array, Array]:
        """What comes of pushing the last state some way along its leading mode, and against it."""

    def is_symmetric(self) -> bool:
        """Whether the last state gives way alike in both directions."""
        along, against = (each.ravel() for each in self._pushed())
        odd = along - against
        return bool(np.abs((along + against) @ odd) < _LOPSIDED * (odd @ odd))
