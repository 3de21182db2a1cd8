"""One way to the limit, taken in rounds that each come closer."""

import math
from abc import ABC, abstractmethod

import xarray as xr

from ..problem import Problem, system_of
from ..runs.job import Job
from ..runs.resources import Resources
from .errors import Errors, error_ratio
from .settings import SolveSettings

# Costs are seconds of one core, by count and not by the clock, so that every machine chooses alike.
USUAL_BUDGET, ASKED_BUDGET = 40.0, 1e5  # of a round: without --tol, and with it


class LimitMethod(ABC):
    def __init__(self, problem: Problem, settings: SolveSettings, job: Job) -> None:
        self.problem, self.settings, self.job = problem, settings, job
        self.periods = system_of(problem).periods
        self.budget = ASKED_BUDGET if settings.tol else USUAL_BUDGET
        self.result: xr.Dataset | None = None
        self.errors: Errors = {}
        self.checks: list[xr.Dataset] = []
        self.nonconvergence = ""  # the sign that a grid is not converging, if there is one
        self.obstacle = ""  # why there can be no further round

    @property
    def error_ratio(self) -> float:
        """Of the last round's errors over the tolerance."""
        if self.result is None or not self.errors:
            return math.inf
        return error_ratio(self.result, self.errors, self.periods, self.settings.tol)

    @abstractmethod
    def cost(self) -> float:
        """Of meeting the tolerance, as far as can be told so far."""

    @abstractmethod
    def needs(self) -> Resources:
        """Of the next round."""

    @abstractmethod
    def advance(self) -> None:
        """Take a round, or find an obstacle."""

    @abstractmethod
    def foresee(self) -> float:
        """The seconds on this machine to meet the tolerance, from a small sample."""
