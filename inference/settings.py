"""The settings of `fit`."""

import functools
import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from ..base import InputError, defaults, limits, unknown
from ..base.validation import NonNegative, Positive, between, reading
from ..formula.arithmetic import Array
from ..particles.sampling import Method, Neurons, Reflection, Seed
from ..problem import CommandSettings, Problem, system_of
from ..problem.naming import named
from ..problem.overrides import warn_of_no_effect
from ..problem.per_run import without_population
from ..problem.problem import parameter_values, with_spread, with_value
from ..rhythms.measure_settings import Periods
from .clock import Clock
from .priors import SPREAD, Prior, priors_of

if TYPE_CHECKING:
    import xarray as xr

FEWEST_SIMULATIONS = 500


@dataclass(frozen=True, eq=False)
class Recorded:
    """A recording over time in hours and series, which is equal to one with the same numbers."""

    array: "xr.DataArray"

    @functools.cached_property
    def hours(self) -> Array:
        return np.asarray(self.array.time.values, float)

    @functools.cached_property
    def cells(self) -> Array:
        """Which series vary at all."""
        values = self.array.values
        return np.asarray(np.fmax.reduce(values, 0) > np.fmin.reduce(values, 0))

    @functools.cached_property
    def digest(self) -> str:
        values = np.nan_to_num(np.asarray(self.array.values, float), nan=np.inf)
        return hashlib.sha256(self.hours.tobytes() + values.tobytes()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recorded) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def _with_own_name(problem: Problem, prior: Prior) -> Prior:
    """NAME_spread, as `sweep` has it, is spread.NAME."""
    name = prior.name
    if name.endswith("_spread") and name not in parameter_values(problem):
        name = SPREAD + name.removesuffix("_spread")
    kind = SPREAD * name.startswith(SPREAD)
    return prior.replace(name=kind + named(problem.model, name.removeprefix(kind)))


def with_values(problem: Problem, free: tuple[Prior, ...], values: list[float]) -> Problem:
    for prior, value in zip(free, values, strict=True):
        with reading(f"--free {prior.name}"):
            if prior.spread_of:
                problem = with_spread(problem, prior.spread_of, value)
            else:
                problem = with_value(problem, prior.name, value)
    return problem


class FitSettings(CommandSettings):
    """Without `dt`, each round chooses its own step."""

    source: Annotated[Any, PlainSerializer(lambda recorded: recorded.digest)]
    free: Annotated[
        tuple[Prior, ...],
        BeforeValidator(priors_of),
        PlainSerializer(lambda priors: [prior.text for prior in priors]),
    ]
    simulations: Annotated[int, between(FEWEST_SIMULATIONS, limits.SIMULATIONS)] = (
        defaults.Fit.simulations
    )
    settle: NonNegative = defaults.Fit.settle
    variable: str | None = None
    periods: Periods = None
    N: Neurons | None = None
    dt: Positive | None = None
    seed: Seed = defaults.Fit.seed
    method: Method = defaults.Fit.method
    reflection: Reflection = defaults.Fit.reflection

    @property
    def read(self) -> str:
        return str(self.source.array.attrs["read"])

    @property
    def vary(self) -> list[str]:
        """The free parameters, as a sweep would name them."""
        return [f"{p.spread_of}_spread" if p.spread_of else p.name for p in self.free]

    def clock(self, problem: Problem) -> Clock:
        assert self.periods
        return Clock.of(problem, float(self.source.hours[0]), self.settle, self.periods[1])

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        """The problem lasts as long as the recording. It has each free parameter in the middle of
        its range, and each free spread at the top."""
        own = self.replace(free=[_with_own_name(problem, prior) for prior in self.free])
        for end in ("low", "high"):
            with_values(problem, own.free, [getattr(prior, end) for prior in own.free])
        middles = [p.high if p.spread_of else float(p.value_at(np.array(0.6))) for p in own.free]
        problem = with_values(problem, own.free, middles)
        hours, cells = self.source.hours, self.source.cells
        if not cells.any():
            raise InputError("No series of the recording varies. Check --signal and --sheet.")
        if hours[-1] <= 0:
            raise InputError("The recording ends before time 0. Count its times from its start.")
        per_hour = own.clock(problem).per_hour
        interval = float(f"{np.median(np.diff(hours)) * per_hour:.4g}")
        problem = problem.replace(t_final=float(hours[-1]) * per_hour, save_every=interval)
        given = problem.network.N if problem.network and problem.network.given else None
        if given and given not in (len(cells), cells.sum()):
            raise InputError(
                f"The graph has {given:,} nodes, and the recording {len(cells):,} series. Give one "
                "series for each node, in the same order."
            )
        problem, own = own.placed_on(problem, self.N or int(cells.sum()))
        if cells.sum() > (own := own.replace(N=own.N or int(cells.sum()))).N:
            raise InputError(
                f"--N {own.N} is below the {cells.sum():,} series, and each is one cell. Drop --N, "
                "or choose fewer series with --signal."
            )
        return problem, own

    def check(self, problem: Problem) -> None:
        system = system_of(problem)
        system.events.check_in_networks()
        for prior in self.free:
            if (prior.spread_of or without_population(prior.name)) not in system.names:
                raise InputError(
                    f"--free {prior.name}: only a parameter of the model or its spread can be "
                    "fitted. Give this one a value."
                )
        for prior in self.free if not self.settle else ():
            ends = (with_values(problem, (prior,), [end]) for end in (prior.low, prior.high))
            tables = (system_of(each).protocol.regimes for each in ends)
            if not prior.spread_of and np.array_equal(next(tables), next(tables)):
                warn_of_no_effect(f"--free {prior.name}", "other settings override it throughout")
        known = [*system.species, *system.model.observe]
        if self.variable is not None and named(problem.model, self.variable) not in known:
            raise unknown("--variable", self.variable, known)
