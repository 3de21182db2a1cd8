"""A problem in the form that engines use."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import InputError, unknown
from ..formula.arithmetic import Array, Point, Value, dot, sqrt
from ..model.scope import GLOBAL_TIME, TIME
from ..model.structure import Population
from .cell_events import CellEvents, Evaluate
from .delays import Delays
from .equations import equations_of
from .naming import named
from .paper import CALLS, hints_of, model_of
from .per_run import typical_runs
from .problem import Problem, of_run, save_interval, spreads
from .protocol import Protocol
from .timed_events import divided, foreseen
from .timeline import saved_times
from .timetable import Timetable
from .user_model import UserModel, call


class Wall(NamedTuple):
    name: str
    axis: int
    outward: int  # −1 or 1
    at: float


def mean_coupling(weights: Sequence[Sequence[float]], outputs: Sequence[Value]) -> list[Value]:
    """Each population's coupling input, from the populations' mean outputs of any type."""
    return [dot(row, outputs) for row in weights]


class System:
    """All that an engine needs: the formula, the coupling, the protocol, the walls and the start.

    dX = drift·ds + Σ noise·dW in Itô's sense, for each population, with ds = rate·dt. Engines ask
    nothing of `problem`, which is kept for results, and `hints` has what is known beforehand.

    The graph's inputs are a neuron, its coupling inputs, a row of the protocol and the time. A
    neuron is its variables, and then its `traits`: for each parameter with a spread, its deviate.
    For a log-normal time scale the trait is instead the root of its own relative rate. Then comes
    what an engine must find for it: the pasts of the `delays`, and the means of the `pairs`.

    The graph's outputs are numbered by `drifts`, `noises`, `averaged` (the arguments of the means,
    of which the dynamics need the first `means`), `observed` and `turns` (the cosine and sine of
    each variable on a circle). Then come the `event_outputs`, in the order of `formulas_of`, the
    values that are `received` and `sent` in pairs, and the `lags`. The last `common` of the
    `channels` of noise are the same for all neurons of a network.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.hints = problem, hints_of(problem)
        timed, model = divided(problem, whole := model_of(problem))
        self.model, self.time_unit, self.spreads = model, model.time_unit, spreads(problem)
        self.t_final, self.save_interval = problem.t_final, save_interval(problem)
        self.network, self.per_run = problem.network, dict(problem.per_run)
        self.low = tuple(variable.low for variable in model.variables.values())
        self.high = tuple(variable.high for variable in model.variables.values())
        self.has_populations = bool(problem.populations)
        self.populations = problem.populations or (Population(name="all"),)
        sizes = np.array([population.size for population in self.populations])
        self.fractions: Array = sizes / sizes.sum()
        self.fewest_neurons = math.ceil(2 * sizes.sum() / sizes.min())  # two in each population
        # A row's shares weight the populations' outputs, and its sum is the strength.
        matrix = np.array(problem.coupling or [self.fractions] * len(sizes), dtype=float)
        strengths = matrix.sum(axis=1) if problem.coupling else np.ones(len(sizes))
        matrix += np.diag(strengths == 0)
        self.weights: Array = matrix / matrix.sum(axis=1, keepdims=True)
        self.timed_events = foreseen(problem, whole, timed)
        by_events = self.timed_events.changes
        reads_time = whole.reads(GLOBAL_TIME) or (whole.reads(TIME) and TIME not in whole.names)
        timetable = Timetable(problem, model, self.populations, strengths, by_events, reads_time)
        self.protocol = Protocol(self, timetable)
        self.names, self.dependents = timetable.names, timetable.dependents
        self.species, self.variables = list(model.variables), list(model.variables.values())
        self.walls = [
            Wall(f"{side} {name}", axis, outward, ends[axis])
            for axis, name in enumerate(self.species)
            for side, outward, ends in (("lower", -1, self.low), ("upper", 1, self.high))
            if math.isfinite(ends[axis])
        ]
        self.periods: Array = np.array([variable.period or 0.0 for variable in self.variables])
        self.traits = sorted(self.spreads, key=lambda name: name != model.time_scale)
        self.compiles = not isinstance(problem.model, UserModel) or problem.model.graph is not None
        self.hides_time = isinstance(problem.model, UserModel) and problem.model.hides_time
        self.neutral = [np.float64(self.spreads[name].neutral) for name in self.traits]
        self.table_inputs = [f"p.{name}" for name in self.names]
        self.equations = e = equations_of(self)
        self.graph, self.inputs, self.mean_inputs = e.graph, e.inputs, e.mean_inputs
        self.drifts, self.noises, self.averaged, self.observed, self.turns = e.outputs[:5]
        self.event_outputs, self.received, self.sent, self.lags = e.outputs[5:]
        self.means, self.mean_axes, self.terms, self.timed = e.means, e.mean_axes, e.terms, e.timed
        self.timed |= self.hides_time
        self.channels = sorted({channel for _, channel in self.terms})
        self.common = sum(channel >= model.own_channels for channel in self.channels)
        self.neuron_inputs, self.pairs, self.delays = e.neuron_inputs, e.pairs, Delays(self)
        self.first_past = len(self.species) + len(self.traits)
        self.first_pair = self.first_past + len(self.delays)
        self.past_inputs = self.neuron_inputs[self.first_past : self.first_pair]
        self.delays.check()
        self._check_time_scale()

    def _check_time_scale(self) -> None:
        scale = self.model.time_scale
        if scale in self.traits and (spread := self.spreads[scale]).adds:
            least = float(self.column(self.protocol.regimes, scale).min())
            if spread.reach >= least:
                raise InputError(
                    f"--spread {scale}={spread.stored} could leave a neuron with a {scale} of 0 or "
                    f"less, since {scale} is {least:g}. Narrow it, or give a plain number, such as "
                    "0.05 for 5%."
                )

    @property
    def is_coupled(self) -> bool:
        """Whether the dynamics read other neurons."""
        return bool(self.means or self.pairs.moving)

    @property
    def has_found_inputs(self) -> bool:
        """Whether a neuron has pasts or pairs."""
        return len(self.neuron_inputs) > self.first_past

    @functools.cached_property
    def events(self) -> CellEvents:
        return CellEvents(self)

    @property
    def is_forced(self) -> bool:
        """Whether its dynamics read the time."""
        return self.timed or (
            self.protocol.timetable.reads_time and bool(self.equations.forcing.terms.nodes)
        )

    @property
    def jumps(self) -> bool:
        """Whether the variables may jump."""
        return self.dependents.diluting or bool(self.model.events)

    def jumped(
        self, neuron: Point, population: int, time: float, runs: range | None = None
    ) -> Point:
        """The variables of arrays [run, neuron] of one population, after a breakpoint."""
        size, tables = len(self.species), self.protocol.around(time, runs)[..., population, :]
        point: Point = neuron[:size]
        if self.dependents.diluting:
            factors = self.protocol.dilution(time, runs)[..., population, :]
            point = [u * factor[..., None] for u, factor in zip(point, factors.T, strict=True)]
        if self.events:
            rows = [table.T[..., None] for table in tables]
            point = self.events.at_breakpoint([*point, *neuron[size:]], rows, time)
        return point

    def __reduce__(self) -> tuple[object, ...]:
        """A worker builds them once for all its tasks."""
        return system_of, (self.problem,)

    @functools.cached_property
    def times(self) -> Array:
        """At which results are saved."""
        return saved_times(self.problem)

    @property
    def zeros(self) -> tuple[bool, ...]:
        """Which parameters are 0 at the start, and so switch off a part of the equations."""
        return tuple((self.protocol.inputs(0) == 0).all(axis=0).tolist())

    def typical_runs(self, which: Sequence[int] | None = None) -> list["System"]:
        """The systems of a few runs of a scan, or of some among those."""
        runs = typical_runs(self.problem.per_run)
        runs = runs if which is None else [runs[k] for k in which]
        return [system_of(of_run(self.problem, run)) for run in runs]

    def of_runs(self, runs: Sequence[int]) -> "System":
        """A scan with only these runs."""
        kept = {name: [values[k] for k in runs] for name, values in self.per_run.items()}
        return system_of(self.problem.replace(per_run=kept))

    @property
    def is_certain(self) -> bool:
        """Whether all neurons of a population take one and the same path."""
        return not (any(v.is_spread for v in self.variables) or self.terms or self.traits)

    @property
    def has_constant_noise(self) -> bool:
        """Whether it depends on no neuron's state."""
        reads = self.graph.inputs(*self.noises) if self.noises else set()
        return not reads & {*self.neuron_inputs, *self.mean_inputs}

    def axis_of(self, variable: str | None) -> int:
        """Of the variable whose rhythm is measured."""
        name = self.species[0] if variable is None else named(self.problem.model, variable)
        if name not in self.species:
            raise unknown("variable", name, self.species)
        return self.species.index(name)

    def not_observable(self, time: float, number: int, where: str = "") -> str:
        return (
            f"The observable {self.model.observe[number]} is not finite at {time:g} "
            f"{self.time_unit}{where}. Mend its definition, or take it out of `observe`."
        )

    def column(self, table: Array, name: str) -> Array:
        return table[..., self.names.index(name)]

    def rate(self, row: Sequence[Value]) -> Value:
        """Units of the formulas' time in one of the problem's."""
        scale = self.model.time_scale
        return (self.model.period or 1) / row[self.names.index(scale)] if scale else 1.0

    @property
    def widest_spread(self) -> float:
        """As a share of its parameter, and at most 1 for one that is added."""
        found = [0.0]
        for name, spread in self.spreads.items():
            size = float(np.abs(self.column(self.protocol.regimes, name)).min())
            found.append(spread.width / max(size, spread.width) if spread.adds else spread.width)
        return max(found)

    def pace(self, row: Point, traits: Point) -> Value:
        """The root of a neuron's rate over that of its population."""
        if (scale := self.model.time_scale) not in self.traits:
            return 1.0
        if not self.spreads[scale].adds:
            return traits[0]
        usual = row[self.names.index(scale)]
        return sqrt(usual / (usual + traits[0]))

    def traits_of(self, deviates: Point) -> list[Value]:
        return [
            np.sqrt(1 / each)
            if name == self.model.time_scale and not self.spreads[name].adds
            else each
            for name, each in zip(self.traits, deviates, strict=True)
        ]

    def slowness(self, row: Point, deviates: Point) -> Value:
        """A neuron's time scale over that of its population."""
        if (scale := self.model.time_scale) not in self.traits:
            return 1.0
        usual = row[self.names.index(scale)] if self.spreads[scale].adds else 1.0
        return self.spreads[scale].applied(usual, deviates[0]) / usual

    def completed(self, neuron: Point, row: Point, time: Value = 0.0) -> list[Value]:
        """What is left out of a neuron is that of an average one, which has always been as it is
        now, and meets only its like."""
        found = [*neuron, *self.neutral[len(neuron) - len(self.species) :]]
        found += [found[axis] for axis in self.delays.axes[len(found) - self.first_past :]]
        if len(found) < len(self.neuron_inputs):
            sides = (self.side(each, found, row, time) for each in (self.received, self.sent))
            with np.errstate(all="ignore"):
                found += self.pairs.between(range(len(self.pairs)), *sides)
        return found

    def side(self, outputs: range, neuron: Point, row: Point, time: Value = 0.0) -> list[Value]:
        """The values that a neuron receives or sends in pairs."""
        known = neuron[: self.first_pair]
        if len(known) < self.first_pair:
            known = self.completed(known, row, time)[: self.first_pair]
        return self.evaluate(outputs, [*known, *[np.float64(0)] * len(self.pairs)], (), row, time)

    def centres(self, row: Point, traits: Point = ()) -> list[Value]:
        """Of the variables' starts, for a row of the first table and a neuron's traits. Either may
        hold arrays, and traits that are left out are neutral."""
        found: list[Value] = [variable.centre for variable in self.variables]
        if not self.dependents.starts:
            return found
        own = self.neuron_inputs[len(found) :]
        inputs: dict[str, Value] = dict(zip(own, self.neutral, strict=False))
        inputs |= [*zip(own, traits, strict=False), *zip(self.table_inputs, row, strict=True)]
        with np.errstate(all="ignore"):
            values = self.equations.starts.evaluate(inputs)
        for name, value in zip(self.dependents.starts, values, strict=True):
            v = self.variables[axis := self.species.index(name)]
            if not (inside := np.isfinite(value) & (v.low <= value) & (value <= v.high)).all():
                raise InputError(
                    f"{name} would start at {np.ravel(value)[np.argmin(inside)]:g} in some "
                    f"neurons, which is not within [{v.low:g}, {v.high:g}]. Its start is "
                    f"{self.model.initial[name]:.100}: narrow the values that this reads."
                )
            found[axis] = value
        return found

    def reads(self, name: str, *outputs: int) -> bool:
        """Whether some outputs (all, by default) depend on an input."""
        return name in self.graph.inputs(*outputs) or (name == TIME and self.hides_time)

    def called(
        self, neuron: Point, coupling_in: Point, row: Point, time: Value
    ) -> dict[str, Value]:
        """The results of a function without a formula, which has been checked on tensors alone."""
        import torch

        assert isinstance(self.problem.model, UserModel)
        tensors = isinstance(like := neuron[0], torch.Tensor)
        kind = {"dtype": like.dtype, "device": like.device} if tensors else {"dtype": torch.float64}

        def copied(v: Value) -> torch.Tensor:  # since it may change its arguments
            values = v if isinstance(v, torch.Tensor) else np.array(v)
            return torch.as_tensor(values, **kind).clone()

        own, mean = ([copied(v) for v in values] for values in (neuron, coupling_in))
        time, *row = [copied(v) if isinstance(v, np.ndarray) else v for v in (time, *row)]
        named = {TIME: time} | dict(zip(self.names, row, strict=True))
        for name, trait in zip(self.traits, own[len(CALLS) :], strict=True):
            if name != self.model.time_scale:
                named[name] = self.spreads[name].applied(named[name], trait)
        results = call(self.problem.model.function(), own[: len(CALLS)], mean, named)
        return {k: v if tensors else np.asarray(v) for k, v in zip(CALLS, results, strict=True)}

    def evaluate(
        self,
        outputs: Sequence[int],
        neuron: Point,
        coupling_in: Point,
        row: Point,
        time: Value = 0.0,
    ) -> list[Value]:
        """On any kind of number. The neuron is `completed`, and means that are left out are 0."""
        if outputs and len(neuron) < len(self.neuron_inputs):
            neuron = self.completed(neuron, row, time)
        missing = [np.float64(0)] * (len(self.averaged) - len(coupling_in))
        values = [*neuron, *coupling_in, *missing, *row]
        values.append(np.float64(time) if isinstance(time, float | int) else time)
        if not outputs:
            return []
        if self.compiles and isinstance(neuron[0], np.ndarray | np.generic):
            return self.equations.program(outputs)(values)
        inputs = dict(zip(self.inputs, values, strict=True))
        if not self.compiles and outputs[0] in self.drifts:
            inputs |= self.called(neuron, coupling_in, row, time)
        with np.errstate(all="ignore"):
            return self.graph.evaluate(inputs, *outputs)

    def evaluator(self, neuron: Point, row: Array, time: float) -> Evaluate:
        """For events: at other variables, with this neuron's traits."""
        traits = neuron[len(self.species) :]
        return lambda outputs, point: self.evaluate(outputs, [*point, *traits], (), list(row), time)

    def alone(self, point: Point, row: Point, time: Value = 0.0) -> list[Value]:
        """The coupling inputs of a neuron that is coupled to itself alone."""
        return self.evaluate(self.averaged, point, (), row, time)

    def speeds(self, point: Point, coupling_in: Point, row: Point, time: Value = 0.0) -> Array:
        """The drift [species, ...] at arrays of points, for each unit of the problem's time."""
        drift = self.evaluate(self.drifts, point, coupling_in, row, time)
        speeds = np.array(np.broadcast_arrays(*drift, *point)[: len(drift)])
        return np.asarray(speeds * self.rate(row))

    def diffusion(self, point: Point, coupling_in: Point, row: Point, time: Value = 0.0) -> Array:
        """Half the variance [species, ...] that noise adds in a unit of the problem's time."""
        noises = self.evaluate(self.noises, point, coupling_in, row, time)
        shape = np.broadcast_shapes(*{np.shape(v) for v in (*point, *noises)})
        total = np.zeros((len(self.species), *shape))
        for (axis, _), noise in zip(self.terms, noises, strict=True):
            total[axis] += noise * noise / 2
        return np.asarray(total * self.rate(row))


@functools.lru_cache(maxsize=512)  # the points of a sweep's blocks come back to theirs
def system_of(problem: Problem) -> System:
    return System(problem)
