"""An SBML model's quantities, each as a variable, a parameter or a definition."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml

from ...base import InputError
from ...base.validation import reading
from ...formula.arithmetic import Value
from ...formula.graph import Graph
from ...formula.tracing import Symbol, Tracer, Untraceable
from ..scope import AT_THE_CENTRE, GLOBAL_TIME, TIME, ordered, unused
from .early_values import EarlyValues
from .events import events_of, plain_targets, targets_of
from .mathml import MathMLTracer

_TIMES = (TIME, GLOBAL_TIME)


def _references(reaction: Any) -> Iterator[tuple[Any, int]]:
    yield from ((each, -1) for each in reaction.getListOfReactants())
    yield from ((each, 1) for each in reaction.getListOfProducts())


def number_of(item: Any) -> float | None:
    """The value that the attributes of a quantity give it."""
    names = ("Size", "Value", "Stoichiometry", "InitialAmount", "InitialConcentration")
    given = (name for name in names if getattr(item, f"isSet{name}", bool)())
    return next((float(getattr(item, f"get{name}")()) for name in given), None)


class Translation:
    """Its tables hold symbols, whose inputs are the model's names."""

    def __init__(self, model: Any) -> None:
        self.model, self.tracer, self.remarks = model, Tracer(), list[str]()
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self.assigned = {r.getVariable(): r.getMath() for r in rules if r.isAssignment()}
        self.rated = {r.getVariable(): r.getMath() for r in rules if r.isRate()}
        self.begun = {
            each.getSymbol(): each.getMath()
            for each in model.getListOfInitialAssignments()
            if each.isSetMath()
        }
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.laws = {each.getId(): each for each in model.getListOfReactions()}
        others = [*model.getListOfCompartments(), *model.getListOfParameters()]
        if model.getLevel() > 2:
            others += [each for law in self.laws.values() for each, _ in _references(law)]
        self.others = {each.getId(): each for each in others if each.isSetId()}
        self.items = self.species | self.others | self.laws
        self.taken, self.names = {*self.items}, dict[str, str]()
        for key in self.items:
            stem, _, ending = key.rpartition("_")
            clashes = ending in ("error", "stderr") and stem in self.items
            self.names[key] = self.fresh(key) if clashes or unused(key, ()) != key else key
        self.remarks += [f"{k} is called {v} here." for k, v in self.names.items() if k != v]
        self.parameters, self.read = dict[str, float](), set[str]()
        self.define, self.drift, self.initial, self.derived = (dict[str, Value]() for _ in range(4))
        self.changes: dict[str, dict[str, Value]] = {}
        self.amounts: dict[str, str] = {}  # the variables of species that are followed as amounts
        self._frozen, self._early = dict[str, Value](), dict[str, Value]()
        self._moving: set[str] = set()  # the names whose early value is another formula
        functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._time = self.tracer.input(GLOBAL_TIME if TIME in self.items else TIME)
        self.mathematics = MathMLTracer(functions, self.named, self._rate, self._time)
        self.targets = targets_of(model)  # of events
        self._jumping = self.targets - plain_targets(self) if self.targets else set()
        self._translate()

    def fresh(self, name: str) -> str:
        self.taken.add(name := unused(name, self.taken))
        return name

    def named(self, key: str) -> Symbol:
        if key not in self.names:
            raise InputError(f"it uses {key}, which the file does not define")
        self.read.add(self.names[key])
        return self.tracer.input(self.names[key])

    def _rate(self, name: str) -> Value:
        """It is settled once all variables are known."""
        return self.tracer.input(f"rate.{name}")

    def formula(self, label: str, node: Any, local: Mapping[str, Symbol] | None = None) -> Symbol:
        with reading(label):
            try:
                return self.mathematics.value(node, local or {})
            except Untraceable as fault:
                raise InputError(f"{fault}. Give finite values") from None

    def size(self, key: str) -> Symbol | None:
        """That of the compartment of a species, if its id stands for a concentration."""
        species = self.species[key]
        if (compartment := self.model.getCompartment(species.getCompartment())) is None:
            raise InputError(f"the species {key} is in no compartment of the file. Give it one")
        if species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        return self.named(compartment.getId())

    def _start(self, key: str) -> Value:
        """None if the file gives none."""
        if key in self.begun:
            return self.formula(f"the initial assignment of {key}", self.begun[key])
        item, value = self.items[key], number_of(self.items[key])
        if value is not None and not math.isfinite(value):
            raise InputError(f"{key} has the value {value}. Give it a finite one")
        if value is None or key not in self.species:
            return value
        if item.isSetInitialAmount():
            return value if (size := self.size(key)) is None else value / size
        return value * self.named(item.getCompartment()) if self.size(key) is None else value

    def _place(self, key: str) -> None:
        """A quantity, as if no compartment changed and there were no reactions."""
        name, item = self.names[key], self.items[key]
        if key in self.assigned:
            self.define[name] = self.formula(f"the rule for {key}", self.assigned[key])
            return
        start, floats = self._start(key), key in self.species and self._floats(key)
        if start is None and (floats or key in self.rated or key in self.targets):
            raise InputError(f"{key} has no initial value. Give it one")
        if floats or key in self.rated or key in self._jumping:
            rule = self.rated.get(key)
            self.drift[name] = self.formula(f"the rate rule for {key}", rule) if rule else 0.0
            self.initial[name] = start
        elif isinstance(start, Symbol) and (key in self.begun or not self._is_plain(item)):
            self._frozen[name] = start
        elif start is not None:
            self.parameters[name] = number_of(item) or 0.0
            if isinstance(start, Symbol) and self.parameters[name]:
                self.derived[name] = start

    def _is_plain(self, species: Any) -> bool:
        """Whether its amount is its concentration, so that it can be a parameter."""
        key = species.getCompartment()
        ruled = key in {*self.assigned, *self.rated, *self.begun, *self.targets}
        return not ruled and (number_of(self.items[key]) in (1, None) or number_of(species) == 0)

    def _floats(self, key: str) -> bool:
        return not (self.species[key].getConstant() or self.species[key].getBoundaryCondition())

    def _law(self, key: str) -> None:
        law = self.laws[key].getKineticLaw()
        if law is None or not law.isSetMath():
            raise InputError(f"the reaction {key} has no kinetic law. Give it one")
        local = {}
        own = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        for parameter in own:
            value = parameter.getValue() if parameter.isSetValue() else math.nan
            if not math.isfinite(value):
                raise InputError(f"{parameter.getId()} in the reaction {key} needs a finite value")
            name = self.fresh(f"{key}_{parameter.getId()}")
            local[parameter.getId()], self.parameters[name] = self.tracer.input(name), value
        self.define[self.names[key]] = self.formula(f"the reaction {key}", law.getMath(), local)

    def _count(self, key: str, reference: Any) -> Value:
        if reference.getId() in self.others:
            return self.named(reference.getId())
        if reference.isSetStoichiometryMath():
            return self.formula(f"the reaction {key}", reference.getStoichiometryMath().getMath())
        if not math.isfinite(count := reference.getStoichiometry()):
            raise InputError(f"{reference.getSpecies()} in {key} has no stoichiometry. Give it one")
        if not (below := reference.getDenominator()):  # libSBML keeps a rational in two parts
            raise InputError(f"the stoichiometry of {reference.getSpecies()} in {key} divides by 0")
        return count / below

    def varies(self, value: Value) -> bool:
        seen, waiting = set[str](), self.tracer.graph([value]).inputs()
        while waiting:
            seen.add(name := waiting.pop())
            if name in self.drift or name.startswith("rate.") or self._is_time(name):
                return True
            waiting |= self.tracer.graph([self.define.get(name, 0.0)]).inputs() - seen
        return False

    def _is_time(self, name: str) -> bool:
        return name in _TIMES and name not in self.items

    def _dilute(self, key: str) -> None:
        """If its compartment changes, a species keeps its amount and not its concentration."""
        size, name = self.size(key), self.names[key]
        if size is None or key in self.assigned or key in self.rated or not self.varies(size):
            return
        if (start := self._start(key)) is None:
            raise InputError(f"{key} has no initial value. Give it one")
        for table in (self.parameters, self.derived, self._frozen, self.drift, self.initial):
            table.pop(name, None)
        compartment = self.species[key].getCompartment()
        if compartment in self.rated and compartment not in self.targets:
            growth = self._rate(self.names[compartment]) / size
            self.drift[name], self.initial[name] = -self.named(key) * growth, start
            return
        # An event or an assignment rule may make it jump, and then it has no derivative.
        amount = self.amounts[key] = self.fresh(f"{name}_amount")
        self.drift[amount], self.initial[amount] = 0.0, start * size
        self.define[name] = self.tracer.input(amount) / size

    def _react(self, key: str) -> None:
        changes = self.changes[self.names[key]] = {}
        counts = dict[str, Value]()
        for reference, sign in _references(self.laws[key]):
            if (species := reference.getSpecies()) not in self.species:
                raise InputError(f"the reaction {key} uses {species}, which is no species")
            change = sign * self._count(key, reference)
            if not self._floats(species):
                continue
            factor = self.species[species].getConversionFactor() or self.model.getConversionFactor()
            change *= self.named(factor) if factor else 1.0
            size = None if species in self.amounts else self.size(species)
            name = self.amounts.get(species, self.names[species])
            counts[name] = counts.get(name, 0.0) + change
            changes[name] = counts[name] if size is None else counts[name] / size
        for name in [k for k, v in changes.items() if self.tracer.number(v).constant == 0]:
            del changes[name]

    def at_0(self, value: Value) -> Value:
        """The value that a formula has at the start, for all time."""
        graph = self.tracer.graph([value])
        self._settle(graph.inputs())
        return graph.evaluate(self._early, delay=AT_THE_CENTRE["delay"])[0]

    def _settle(self, names: set[str]) -> None:
        """Finds their early values, each once and without recursion, however long a chain is."""
        formulas, waiting = dict[str, Graph](), sorted(names)
        while waiting:
            if (name := waiting.pop()) in self._early or name in formulas:
                continue
            if name in self.drift or self._is_time(name):
                start = self.tracer.input(f"start.{name}")
                self._early[name] = start if name in self.drift else self.tracer.number(0.0)
                self._moving.add(name)
            elif name.startswith("rate.") or name in self.define:
                value = self.define[name] if name in self.define else self._whole_rate(name[5:])
                formulas[name] = self.tracer.graph([value])
                waiting += sorted(formulas[name].inputs())
            else:
                self._early[name] = self.tracer.input(name)
        for name in ordered(formulas):
            if name.startswith("rate.") or formulas[name].inputs() & self._moving:
                early = formulas[name].evaluate(self._early, delay=AT_THE_CENTRE["delay"])[0]
                self._early[name] = self.tracer.number(early)
                self._moving.add(name)
            else:
                self._early[name] = self.tracer.input(name)

    def _whole_rate(self, name: str) -> Value:
        terms = (v[name] * self.tracer.input(k) for k, v in self.changes.items() if name in v)
        return sum(terms, self.drift.get(name, 0.0))

    def _complete_delays(self) -> None:
        if any(op == "delay" for op, *_ in self.tracer.nodes):
            early = EarlyValues(self.define | self._frozen | self.initial, self._time)
            starts = self._frozen, self.initial
            for table in (self.define, self.drift, *starts, *self.changes.values()):
                table |= {name: early.within(value) for name, value in table.items()}

    def _translate(self) -> None:
        for key in [*self.assigned, *self.rated, *self.begun]:
            if key not in self.species and key not in self.others:
                raise InputError(f"a rule or assignment sets {key}, which the file does not define")
        for key in self.species | self.others:
            self._place(key)
        for key in self.laws:
            self._law(key)
        for key in self.species:
            self._dilute(key)
        for key in self.laws:
            self._react(key)
        self._complete_delays()
        self.events = events_of(self)
        self.define |= {name: self.at_0(value) for name, value in self._frozen.items()}
        self._check_values()
        if not self.drift:  # all is assigned, and a model needs a variable
            name = self.fresh("elapsed")
            self.drift[name], self.initial[name] = 1.0, 0.0

    def compartments(self) -> dict[str, Value]:
        """For each quantity that keeps its amount if a user changes the size of a compartment, the
        size in which it is a concentration. That is 1 for other constants that read a size."""
        found, known = dict[str, Value](), {*self.drift, *self.parameters, *self.define}
        for key, species in self.species.items():
            name, size = self.names[key], self.size(key)
            is_free = key not in self.assigned and key not in self.rated
            has_values = {name, self.names[species.getCompartment()]} <= known
            if is_free and has_values and size is not None and not self.varies(size):
                found[name] = size
        sizes = {self.names[each.getId()] for each in self.model.getListOfCompartments()}
        for name in self._frozen.keys() - found.keys() - sizes:
            if self.tracer.graph([self.define[name]]).inputs() & (sizes | found.keys()):
                found[name] = 1.0
        return dict(sorted(found.items()))

    def _check_values(self) -> None:
        known = {*self.parameters, *self.define, *self.drift}
        for key, name in self.names.items():
            if name in self.read and name not in known:
                if not isinstance(self.items[key], libsbml.Compartment):
                    raise InputError(f"{key} is used, but has no value. Give it one")
                self.parameters[name] = 1.0
                self.remarks.append(f"The compartment {key} has no size, so 1 is assumed.")
