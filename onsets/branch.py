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
from ..problem.roughness import switching
from ..runs.job import Job
from .search import HopfSettings

CROSSINGS = 8  # in which a state is expected to come near its rest
_MOST_GUESSES = 12
_LOPSIDED = 0.04
_NEUTRAL, _KNOWN = (
    2e-4,
    0.05,
)  # per crossing time: a growth that counts as none, and its worst error


class Unresolved(SimulationError):
    """This method cannot show the stationary state, though another may."""


@dataclass(frozen=True)
class StationaryState:
    """A stationary state."""

    rate: complex  # its leading eigenvalue, with a frequency that is not negative
    means: Array  # [species]
    deviations: Array
    boundary_mass: Array  # [wall]
    noise: complex = 0j  # what sampling or a fit may have done to either part of the rate
    doubt: str = ""  # why that error may be too small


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
    """It starts from where the problem at `anchor` comes to rest, with its angles spread evenly
    at first if it is `flat`. Each level is more precise. A copy goes on without moving it."""

    scheme: ClassVar[str]
    levels: ClassVar[int] = 4
    fewest_levels: ClassVar[int] = 2
    is_cheap: ClassVar[bool] = False
    least_factor = 1.0  # the error over the gap to the level before

    def __init__(
        self, path: ParameterPath, anchor: float, level: int, job: Job, flat: bool = False
    ) -> None:
        self.path, self.anchor, self.level, self.job, self.flat = path, anchor, level, job, flat
        self.found: dict[float, StationaryState] = {}
        self.zero_modes = 0  # so many rates that are 0 are set aside
        self.blur = 0.0 if self.is_cheap else _NEUTRAL / path.crossing_time  # of any growth rate

    def __call__(self, value: float) -> StationaryState:
        if value not in self.found:
            self.found[value] = self._rest(value)
        return self.found[value]

    def is_zero(self, rest: StationaryState) -> bool:
        """Whether its rate is 0, and is known well enough to say so."""
        error = rest.noise.real + self.blur
        is_steady = rest.rate.imag <= error + rest.noise.imag < _KNOWN / self.path.crossing_time
        return abs(rest.rate.real) <= error and is_steady

    @property
    def may_be_slow(self) -> bool:
        """Whether two levels are too few to tell how fast they converge."""
        return bool(switching(system_of(self.path.at(self.path.middle))))

    def _at_level(self, level: int, anchor: float) -> "Branch":
        return type(self)(self.path, anchor, level, self.job, self.flat)

    def refined(self, anchor: float, by: int = 1) -> "Branch":
        """The next level, or one that is further."""
        branch = self._at_level(self.level + by, anchor)
        branch.zero_modes = self.zero_modes
        return branch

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
