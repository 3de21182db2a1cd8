"""The graph of a system's formulas. Systems that differ only in numbers share one."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..formula.arithmetic import Array, Value, apply, cos, extreme, multiplies, power, sin
from ..formula.graph import Program
from ..formula.hoisting import Shared
from ..formula.tracing import Tracer
from ..model.events import formulas_of
from ..model.interactions import MEAN, OTHER, PAIR, PAST, Interactions
from ..model.model import LANGEVIN_VOLUME
from ..model.scope import LIGHT, TIME, Scope
from .delays import differing
from .forcing import Forcing, lasting_equality, with_frozen_switches
from .pairs import Pairs
from .paper import CALLS
from .per_run import without_population
from .problem import receives_light

if TYPE_CHECKING:
    from .system import System

T = TypeVar("T")
_VARIANTS = 8  # that are remembered of one model


def _whole_exponent(values: Array) -> float | None:
    """One that never changes is compiled in, as multiplications."""
    first = float(np.ravel(values)[0])
    return first if multiplies(first) and np.all(values == first) else None


def _is_noisy(factors: Array) -> bool:
    """NaN counts, and is refused later."""
    return bool(np.any(factors))


def _apart(system: "System") -> tuple[str, ...]:
    """The parameters in which the two cells of a pair may differ by their populations."""
    if len(system.populations) < 2 or OTHER not in system.model._structure:
        return ()
    scanned = (without_population(name) for name in system.per_run if "." in name)
    return tuple(sorted({f"p.{k}" for k in (*differing(system.protocol.timetable, -2), *scanned)}))


class Equations:
    """Its inputs and outputs are as `System` describes them.

    The values of the parameters shape it in two ways: whole exponents, and noise that is always 0.
    """

    def __init__(self, system: "System") -> None:
        model, size, tracer = system.model, len(system.species), Tracer()
        self.neuron_inputs = [f"own.{k}" for k in range(size + len(system.traits))]
        neuron = [tracer.input(name) for name in self.neuron_inputs]
        shared = Shared(tracer, system.table_inputs)
        self._known = system.table_inputs
        still = (system.species.index(name) for name in model.still) if system.compiles else ()
        self._constants = [*self.neuron_inputs[size:], *(self.neuron_inputs[k] for k in still)]
        probes, self._decisions = list[Value](), list[tuple[Callable[[Array], object], object]]()

        def decided(value: Value, decide: Callable[[Array], T]) -> T:
            """By what a shared value is in all regimes."""
            columns = dict(zip(system.table_inputs, system.protocol.regimes.T, strict=True))
            with np.errstate(all="ignore"):
                decision = decide(tracer.graph([value]).evaluate(columns)[0])
            probes.append(value)
            self._decisions.append((decide, decision))
            return decision

        def raised(base: Value, exponent: Value) -> Value:
            whole = decided(exponent, _whole_exponent) if shared(exponent) else None
            return apply("pow", base, exponent) if whole is None else power(base, whole)

        parameters: dict[str, Value] = {k: tracer.input(f"p.{k}") for k in system.names}
        for name, trait in zip(system.traits, neuron[size:], strict=True):
            if name != model.time_scale:
                parameters[name] = system.spreads[name].applied(parameters[name], trait)
        pace = system.rate([*map(tracer.input, system.table_inputs)])
        names = self.neuron_inputs[:size], self.neuron_inputs[size:]
        terms = Interactions(tracer, *names, TIME, _apart(system), pace)
        if not receives_light(system.problem) and LIGHT not in model.names:
            parameters[LIGHT] = 0.0
        own = dict(zip(system.species, neuron, strict=False))
        if not system.compiles:
            own |= {name: tracer.input(name) for name in CALLS}
            for value in neuron[:size]:
                terms.mean(value)
        begun, definitions = self._begun(system, tracer, parameters)
        time = tracer.input(TIME)
        instead = {op: functools.partial(extreme, op) for op in ("minimum", "maximum")}
        scope = Scope(
            own | begun, parameters, definitions, time, pow=raised, **instead | terms.operations
        )
        dynamics = scope.values(model.dynamics)
        self.means = len(terms.averaged)
        noises = {
            (system.species.index(name), channel): value
            for (name, channel, _), value in zip(model.noise_terms, dynamics[size:], strict=True)
            if decided(shared.factored(value)[0], _is_noisy)
        }
        self.terms = list(noises)  # (variable, channel)
        observed = scope.values({f"observe: {name}": name for name in model.observe})
        periods = system.periods
        angles = [neuron[k] * (2 * np.pi / periods[k]) for k in np.flatnonzero(periods)]
        turns = [part(angle) for angle in angles for part in (cos, sin)]
        instead["eq"] = functools.partial(lasting_equality, Shared(tracer, {*self._known, TIME}))
        events = (
            Scope(own | begun, parameters, definitions, time, pow=raised, **instead).values(
                formulas_of(model.events)
            )
            if model.events
            else []
        )
        groups = [dynamics[:size], [*noises.values()], terms.averaged, observed, turns, events]
        groups = self._numbered(terms, groups)
        ends = itertools.pairwise(itertools.accumulate(map(len, groups), initial=0))
        self.outputs = drifts, noise, means, _, _, of_events, *sides, _ = [range(*e) for e in ends]
        self._live = self.graph = tracer.graph([value for group in groups for value in group])
        if system.protocol.timetable.reads_time:
            self.graph = with_frozen_switches(self._live, system.table_inputs)
        self._moving = [*drifts, *noise, *means[: self.means]]
        for side, outputs in zip(("receiver", "sender"), sides, strict=True):
            self._moving += [outputs[k] for k in self.pairs.reads(range(self.pairs.moving), side)]
        self._conditions = of_events[: len(model.events)]
        self.watches = bool(events and self.graph.inputs(*self._conditions) & {*self.neuron_inputs})
        self.mean_inputs = [f"mean.{k}" for k in range(len(means))]
        self.inputs = [*self.neuron_inputs, *self.mean_inputs, *system.table_inputs, TIME]
        axes = {neuron[k].index: k for k in range(size)}
        self.mean_axes = [axes.get(each.index) for each in groups[2]]  # None for an expression
        self.timed = TIME in self.graph.inputs(
            *self._moving, *of_events[: len(events) * self.watches], *sides[0], *sides[1]
        )
        self._probes = Program(tracer.graph(probes), system.table_inputs, range(len(probes)))
        self._programs: dict[tuple[int, ...], Program] = {}

    def _numbered(self, terms: Interactions, groups: list[list[Value]]) -> list[list[Value]]:
        """The outputs, without the means, pairs and pasts that nothing reads, and with those that
        the dynamics read first. Pasts and pairs become inputs of the neuron. What pairs receive and
        send, and the lags, are further outputs."""
        self.delayed, self.separates, self.past_axes = terms.delayed, terms.separates, list[int]()
        if terms.is_plain:
            self.pairs = Pairs.of(terms, (), 0)[0]
            return [*groups, [], [], []]
        moving = terms.needed_by([*groups[0], *groups[1]])
        each = zip(moving, terms.needed_by(groups[3]), strict=True)
        means, pairs, pasts = ([*dict.fromkeys([*first, *later])] for first, later in each)
        self.pairs, received, sent = Pairs.of(terms, pairs, len(moving[1]))
        self.means, groups[2] = len(moving[0]), [terms.averaged[k] for k in means]
        self.past_axes = [self.neuron_inputs.index(terms.pasts[k][0]) for k in pasts]
        names = {f"{MEAN}{old}": f"{MEAN}{new}" for new, old in enumerate(means)}
        for name in (*(f"{PAST}{k}" for k in pasts), *(f"{PAIR}{k}" for k in pairs)):
            self.neuron_inputs.append(names.setdefault(name, f"own.{len(self.neuron_inputs)}"))
        groups += [received, sent, [terms.pasts[k][1] for k in pasts]]
        whole = terms.tracer.graph([value for group in groups for value in group])
        inputs = {k: terms.tracer.input(names.get(k, k)) for k in sorted(whole.inputs())}
        values = map(terms.tracer.number, whole.evaluate(inputs))
        return [[next(values) for _ in group] for group in groups]

    @functools.cached_property
    def forcing(self) -> Forcing:
        """That all neurons of a population share."""
        return Forcing(self._live, [*self._moving, *self._conditions], self._known)

    @functools.cached_property
    def own_forcing(self) -> Forcing:
        """That differs between them, by a spread or by a variable that does not move."""
        outputs = [*self._moving, *self._conditions] if self._constants else []
        return Forcing(self._live, outputs, [*self._known, *self._constants], self._constants)

    @functools.cached_property
    def event_forcing(self) -> Forcing:
        return Forcing(self._live, self._conditions, self._known)

    def _begun(
        self, system: "System", tracer: Tracer, parameters: Mapping[str, Value]
    ) -> tuple[dict[str, Value], dict[str, str]]:
        """The values from a neuron's own start, and the definitions that go with them."""
        model, dependents = system.model, system.dependents
        definitions, formulas = model.definitions | dependents.per_neuron, dict[str, str]()
        if dependents.diluting:
            sizes = model.compartments | {LANGEVIN_VOLUME: "1"}
            for name in sorted(sizes.keys() & model.definitions.keys()):
                amount = f"amount.n{len(formulas)}"
                formulas[amount] = f"{name} * ({sizes[name]})"
                definitions[name] = f"{amount} / ({sizes[name]})"
        formulas |= {f"start.{name}": name for name in dependents.starts}
        if not formulas:
            return {}, definitions
        first = {k: parameters.get(f"start.{k}", tracer.input(f"p.{k}")) for k in model.parameters}
        for name, trait in zip(
            system.traits, self.neuron_inputs[len(system.species) :], strict=True
        ):
            own, spread = tracer.input(trait), system.spreads[name]
            is_root = name == model.time_scale and not spread.adds
            first[name] = spread.applied(first.get(name, 0), 1 / (own * own) if is_root else own)
        values = dependents.at_the_start(first, dependents.per_neuron).values(formulas)
        begun = dict(zip(formulas, values, strict=True))
        self.starts = tracer.graph([begun[f"start.{name}"] for name in dependents.starts])
        return begun, {name: text for name, text in definitions.items() if name not in begun}

    def suits(self, regimes: Array) -> bool:
        """Whether these values of the parameters would give the same graph."""
        each = zip(self._probes(list(regimes.T)), self._decisions, strict=True)
        return all(decide(values) == decision for values, (decide, decision) in each)

    def program(self, outputs: Sequence[int]) -> Program:
        if (key := tuple(outputs)) not in self._programs:
            self._programs[key] = Program(self.graph, self.inputs, outputs)
        return self._programs[key]

    @functools.cached_property
    def text(self) -> str:
        return repr(
            (self.graph.model_dump_json(), self.inputs, self.outputs, self.pairs, self.past_axes)
        )


@functools.lru_cache(maxsize=32)
def _variants(*_structure: object) -> list[Equations]:
    return []


def equations_of(system: "System") -> Equations:
    own = system.dependents
    following = *own.starts, None, *own.per_neuron, own.diluting
    shape = system.model._structure, receives_light(system.problem), system.compiles
    traits = tuple((name, system.spreads[name].adds) for name in system.traits)
    known = _variants(shape, (*system.names,), traits, following, _apart(system))
    for equations in known[:]:
        if equations.suits(system.protocol.regimes):
            return equations
    known[:] = [equations := Equations(system), *known[: _VARIANTS - 1]]
    return equations
