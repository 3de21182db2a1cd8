"""An integrator applied to a system: the arithmetic of one free step, for every backend."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from weakref import WeakKeyDictionary

import numpy as np

from ..formula.arithmetic import Array, Point, Value, sqrt, where
from ..formula.graph import Program
from ..formula.hoisting import Shared
from ..formula.tracing import Tracer, trace
from ..model.scope import TIME
from ..problem import System
from ..problem.cell_events import Evaluate
from ..problem.domain import Domain
from ..problem.equations import Equations
from ..problem.forcing import READ_AT
from .integrators.interface import Integrator
from .rng.discrete import GAUSSIAN, ROUNDED, rounded

_STEP, _FINE = "step.whole", "step.fine"  # noise is drawn for each fine step, and added up
_SIGN = "step.sign"  # of all noise, or any factor
_ROUNDS = "step.rounds"  # 1 or 0: whether increments that can be rounded are
_OF_A_STEP = _STEP, _FINE, _SIGN, _ROUNDS


class Formula:
    """The equations' graph with the step taken in, split into `shared` and `own`.

    `own` has the outputs of the equations, with each noise scaled for a standard normal, and then
    the length of the neuron's step. Increments that are rounded also need the deviation of the
    normals' sum, or 0 to leave them. It reads the outputs of `shared` from a row.
    """

    def __init__(self, system: System, increments: str) -> None:
        tracer = Tracer()
        shared = Shared(tracer, {*system.table_inputs, TIME, *_OF_A_STEP})
        names = *system.inputs, *sorted(system.graph.inputs()), *_OF_A_STEP
        inputs = {name: tracer.input(name) for name in names}
        outputs = system.graph.evaluate(inputs)
        rate = system.rate([inputs[name] for name in system.table_inputs])
        traits = [inputs[name] for name in system.neuron_inputs[len(system.species) :]]
        root = system.pace([inputs[name] for name in system.table_inputs], traits)
        for k in system.noises:
            factor, rest = shared.factored(outputs[k])
            outputs[k] = inputs[_SIGN] * factor * sqrt(inputs[_FINE] * rate) * rest * root
        self.step = len(outputs)
        outputs.append(inputs[_STEP] * rate * (root * root))
        outputs += [inputs[_ROUNDS] * sqrt(inputs[_STEP] / inputs[_FINE])] * (increments == ROUNDED)
        self.shared, self.own = shared.split(outputs)
        self._plain = [*system.table_inputs, TIME, *_OF_A_STEP]
        self.row = Program(self.shared, self._plain, range(len(self.shared.outputs)))

    @functools.cached_property
    def text(self) -> str:
        return self.own.model_dump_json()

    @functools.cached_property
    def _forcing(self) -> Program:
        timed = [k for k in range(len(self.shared.outputs)) if TIME in self.shared.inputs(k)]
        return Program(self.shared, self._plain, timed)

    def forcing(self, table: Point, times: Array) -> list[Array]:
        """The entries of a row that depend on the time."""
        if self._plain[len(table) - 1] == f"p.{READ_AT}":  # so that the switches move too
            table = [*table[:-1], times]
        entries = self._forcing([*table, times, *np.ones(len(_OF_A_STEP))])
        return [*np.broadcast_arrays(*entries, table[0] + times)][:-1]


_formulas: WeakKeyDictionary[Equations, dict[bool, Formula]] = WeakKeyDictionary()


def formula_of(system: System, increments: str = GAUSSIAN) -> Formula:
    known, rounds = _formulas.setdefault(system.equations, {}), increments == ROUNDED
    return known.get(rounds) or known.setdefault(rounds, Formula(system, increments))


@functools.lru_cache(maxsize=16)
def _stages_of(integrator: Integrator) -> str:
    names, stages = ["base", "point", "h", "slope"], range(len(integrator.nodes))
    return repr([trace(functools.partial(integrator.stage, k), names) for k in stages])


@dataclass(frozen=True)
class Stepper:
    """A neuron is its variables and then its traits. A row is one of `rows`."""

    system: System
    integrator: Integrator
    symmetrized: bool
    increments: str = GAUSSIAN
    walls: tuple[tuple[float, float], ...] = ()  # in place of the equations' own
    slots: int = 0  # of a `History`
    meshed: bool = False  # whether pairs that are functions of a difference are taken on a mesh

    @property
    def domain(self) -> Domain:
        return Domain(self.system, self.walls)

    @functools.cached_property
    def formula(self) -> Formula:
        return formula_of(self.system, self.increments)

    @property
    def stages(self) -> int:
        return len(self.integrator.nodes)

    @functools.cached_property
    def nodes(self) -> list[int]:
        """The row of each stage, counted from its step's first, and then that of the next step."""
        shares = [Fraction(node).limit_denominator(1000) for node in (*self.integrator.nodes, 1)]
        return [int(share * math.lcm(*(s.denominator for s in shares))) for share in shares]

    def row_times(self, starts: Array, lengths: Array, counts: Array) -> Array:
        """At which the stages read their rows and their drive, in segments that start at these
        times and have so many steps of these lengths."""
        each = counts * self.nodes[-1] + 1
        within = np.arange(each.sum()) - np.repeat(each.cumsum() - each, each)
        return np.asarray(starts.repeat(each) + lengths.repeat(each) * (within / self.nodes[-1]))

    @property
    def row_length(self) -> int:
        return len(self.formula.shared.outputs)

    @functools.cached_property
    def identity(self) -> str:
        """Equal for steppers that can share a compiled kernel."""
        e = self.system
        shape = len(e.neuron_inputs), e.terms, e.means, e.observed, (e.periods > 0).tolist()
        method = _stages_of(self.integrator), self.nodes, self.symmetrized, self.increments
        terms = e.common, e.pairs, self.meshed, e.delays.axes, e.first_past
        return repr((self.formula.text, shape, method, e.events.identity, terms))

    def rows(
        self,
        tables: Array,
        times: Array,
        step: Value,
        substeps: int = 1,
        sign: float = 1,
        rounds: int = 0,
    ) -> Array:
        """What the neurons of a population share: [time, population, entry]. The tables [1 or
        time, population, name] may have an axis of runs second, and then the rows have it too.
        Each time may have its own step.

        A function without a formula needs the table and the time themselves, so they follow.
        """
        time, step = (np.reshape(each, (-1, *[1] * (tables.ndim - 2))) for each in (times, step))
        plain = [*np.moveaxis(tables, -1, 0), time]
        entries = self.formula.row(
            [*plain, step, step / substeps, *np.array([sign, rounds], float)]
        )
        entries += [] if self.system.compiles else plain
        rows = np.empty((len(times), *tables.shape[1:-1], len(entries)))
        for k, entry in enumerate(entries):
            rows[..., k] = entry
        return rows

    def evaluate(
        self, outputs: Sequence[int], neuron: Point, coupling_in: Point, row: Point
    ) -> list[Value]:
        """Some outputs of the formula."""
        system = self.system
        inputs = {f"row.{k}": entry for k, entry in enumerate(row)}
        inputs |= zip(system.neuron_inputs, neuron, strict=True)
        inputs |= zip(system.mean_inputs, coupling_in, strict=False)
        if not system.compiles and system.drifts[0] in outputs:
            inputs |= system.called(neuron, coupling_in, row[self.row_length : -1], row[-1])
        return self.formula.own.evaluate(inputs, *outputs) if outputs else []

    def evaluator(self, neuron: Point, row: Point) -> Evaluate:
        """For events: at other variables, with this neuron's traits."""
        traits = neuron[len(self.system.species) :]
        return lambda outputs, point: self.evaluate(outputs, [*point, *traits], (), row)

    def averaged(self, neuron: Point, row: Point) -> list[Value]:
        """What a neuron adds to the means that a step needs."""
        return self.evaluate(self.system.averaged[: self.system.means], neuron, (), row)

    def rounded(self, normal: Value, deviation: Value) -> Value:
        return where(deviation > 0, deviation * rounded(normal / deviation), normal)

    def terms(
        self, neuron: Point, coupling_in: Point, row: Point, normals: Point
    ) -> tuple[Point, Value, Point]:
        """The drifts, the length of the step, and the variables with their noise added. There is a
        standard normal for each channel, or else no noise."""
        system, noises = self.system, self.system.noises if normals else ()
        wanted = [*system.drifts, self.formula.step, *noises]
        found = dict(zip(wanted, self.evaluate(wanted, neuron, coupling_in, row), strict=True))
        if noises and self.increments == ROUNDED:
            (deviation,) = self.evaluate([self.formula.step + 1], neuron, coupling_in, row)
            normals = [self.rounded(normal, deviation) for normal in normals]
        base = list(neuron[: len(system.species)])
        for k, (axis, channel) in zip(noises, system.terms, strict=False):
            base[axis] = base[axis] + found[k] * normals[system.channels.index(channel)]
        return [found[k] for k in system.drifts], found[self.formula.step], base

    def stage(
        self,
        number: int,
        neuron: Point,
        base: Point,
        coupling_in: Point,
        row: Point,
        normals: Point,
    ) -> tuple[Point, Point]:
        """The variables after a stage, and the base of the next, if there is one.

        The first stage has no base but the neuron, and a standard normal for each channel.
        """
        slopes, h, noisy = self.terms(neuron, coupling_in, row, () if number else normals)
        method = functools.partial(self.integrator.stage, number)
        each = (method(u, neuron[k], h, slopes[k]) for k, u in enumerate(base if number else noisy))
        free, kept = zip(*each, strict=True)
        return free, kept if number + 1 < self.stages else ()
