"""What depends on the parameters that differ between runs, populations or neurons, or in time.

A `Model` holds its starts and derived parameters as numbers, for its own values. Where a problem
varies what they are computed from, they are computed again from their formulas.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Value
from ..formula.graph import Graph
from ..formula.tracing import Tracer
from ..model.initial import at_the_start
from ..model.model import Model
from ..model.scope import AT_THE_CENTRE, LIGHT, Scope, ordered, reach
from ..model.structure import Change
from .problem import Problem, scanned, settings_in_time, spreads

Row = dict[str, Any]  # each parameter's number, or its array over runs


def _through_parameters(model: Model) -> dict[str, str]:
    """The definitions at the start, with those of derived parameters and of qualified names."""
    whole = at_the_start(model.initial, model.variables, model.definitions) | model.derived
    return whole | {f"p.{name}": name for name in model.parameters}


def sources(model: Model, *formulas: str) -> set[str]:
    """The parameters that formulas read at the start, directly or through derived ones."""
    return reach(formulas, _through_parameters(model)) & model.parameters.keys()


class Dependents:
    """`starts` are the variables whose starts differ, `per_neuron` the formulas of the derived
    parameters that a spread reaches, and `kept` the parameters whose first values stay in use."""

    def __init__(self, problem: Problem, model: Model, by_events: Sequence[Change] = ()) -> None:
        self._model, spread = model, {*spreads(problem)}
        changed = {name for _, _, values in settings_in_time(problem) for name, _ in values}
        changed |= {name for change in by_events for name, _ in change.values}
        own = {name for each in problem.populations for name, _ in each.values}
        own |= scanned(problem)
        varied, formulas = own | changed | spread, model.initial | model.derived
        whole = _through_parameters(model) if varied and formulas else {}
        reads = {k: reach([text], whole) & model.parameters.keys() for k, text in formulas.items()}
        self.starts = [name for name in model.initial if reads[name] & (own | spread)]
        self.per_neuron = {k: text for k, text in model.derived.items() if reads[k] & spread}
        for name in sorted(self.per_neuron.keys() & varied):
            source = min(reads[name] & spread)
            raise InputError(
                f"{name} is computed from {source}, which has a spread, so {name} cannot be varied "
                f"too. Vary only one of them, or give {name} a value of its own with --param."
            )
        following = {k: text for k, text in model.derived.items() if reads[k] & (own | changed)}
        graphs = self._graphs(following)
        self.derived = {name: graphs[name] for name in ordered(graphs)}
        self.of_sizes = sources(model, *model.compartments.values()) if changed else set()
        self.diluting = bool(self.of_sizes & changed)
        self._sizes = self._graphs(model.compartments if self.diluting else {})
        # A result names these. One that does not was made when they kept the model's numbers.
        self.following = " ".join(
            dict.fromkeys([*self.starts, *self.per_neuron, *following, *self._sizes])
        )
        frozen = [model.volume, *self._sizes] * self.diluting
        moving = changed | self.derived.keys() | self._sizes.keys() if changed else set()
        self.kept = sorted(sources(model, *self.starts, *frozen) & moving) if moving else []

    def _graphs(self, formulas: Mapping[str, str]) -> dict[str, Graph]:
        if not formulas:
            return {}
        tracer = Tracer()
        scope = self.at_the_start(tracer.inputs(self._model.parameters), {})
        values = zip(formulas, scope.values(formulas), strict=True)
        return {name: tracer.graph([value]) for name, value in values}

    def at_the_start(self, parameters: Mapping[str, Value], more: Mapping[str, str]) -> Scope:
        """In which each variable stands for the centre of its start."""
        model = self._model
        whole = at_the_start(model.initial, model.variables, model.definitions) | {**more}
        values = {**parameters} | ({} if LIGHT in model.names else {LIGHT: 0.0})
        return Scope({}, values, whole, 0.0, **AT_THE_CENTRE)

    def derive(self, row: Row, given: set[str]) -> None:
        """Sets the derived parameters in the row, except for those that were given a value."""
        for name, graph in self.derived.items():
            if name not in given:
                with np.errstate(all="ignore"):
                    row[name] = graph.evaluate(row)[0]
                if not np.isfinite(row[name]).all():
                    names = ", ".join(sorted(graph.inputs()))
                    raise InputError(f"{name} is not finite for a value of {names}. Mend that one.")

    def sizes(self, row: Row) -> Row:
        """Of the compartment of each concentration, if any of them changes."""
        found = {name: size.evaluate(row)[0] for name, size in self._sizes.items()}
        for name, size in found.items():
            if not np.all(size > 0):
                raise InputError(f"--change: the compartment of {name} needs a size above 0.")
        return found

    def change(self, row: Row, values: Row, given: set[str]) -> None:
        """Sets the values in the row, and dilutes the concentrations among the other parameters.
        Their names join those that were `given`."""
        given.update(values)
        before = self.sizes(row)
        row |= values
        self.derive(row, given)
        for name, size in self.sizes(row).items():
            follows = name in self.derived and name not in given
            if name in row and name not in values and not follows:
                row[name] = row[name] * (before[name] / size)

    def override(self, row: Row, values: Row, given: Row) -> None:
        """As `change`, in place on arrays over time. Values count only where they are not NaN, and
        `given` says where each derived parameter has one of its own."""
        before = {name: np.copy(size) for name, size in self.sizes(row).items()}
        left = {name: np.isnan(each) for name, each in values.items()}
        for name, each in values.items():
            np.copyto(row[name], each, where=~left[name])
        for name in self.derived:
            derived = dict(row)
            self.derive(derived, self.derived.keys() - {name})
            np.copyto(row[name], derived[name], where=~given[name] & left.get(name, True))
        for name, size in self.sizes(row).items():
            if name in row:
                kept = left.get(name, True) & given.get(name, np.True_)
                np.copyto(row[name], row[name] * (before[name] / size), where=kept)
