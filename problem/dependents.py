"""What depends on the parameters that differ between runs, populations or neurons, or in time.

A `Model` holds its starts and derived parameters as numbers, for its own values. Where a problem
varies what they are computed from, they are computed again from their formulas.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Value
from ..formula.graph import Graph
from ..formula.tracing import Tracer
from ..model.initial import at_the_start
from ..model.model import Model
from ..model.scope import LIGHT, Scope, ordered, reach
from .problem import Problem, spreads

Row = dict[str, Any]  # each parameter's number, or its array over runs


def _through_parameters(model: Model) -> dict[str, str]:
    """The definitions at the start, with those of derived parameters and of qualified names."""
    whole = at_the_start(model.initial, model.variables, model.definitions) | model.derived
    return whole | {f"p.{name}": name for name in model.parameters}


def sources(model: Model, *formulas: str) -> set[str]:
    """The parameters that formulas read at the start, directly or through derived ones."""
    return reach(formulas, _through_parameters(model)) & model.parameters.keys()


def volume_changes(problem: Problem) -> set[float]:
    """The times up to the final one at which a compartment gets another size."""
    if not (isinstance(model := problem.model, Model) and problem.changes and model.compartments):
        return set()
    sizes = sources(model, *model.compartments.values())
    changes = (change for change in problem.changes if change.at <= problem.t_final)
    return {change.at for change in changes if sizes & dict(change.values).keys()}


class Dependents:
    """`starts` are the variables whose starts differ, `per_neuron` the formulas of the derived
    parameters that a spread reaches, and `kept` the parameters whose first values stay in use."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self._model, spread = model, {*spreads(problem)}
        changed = {name for change in problem.changes for name, _ in change.values}
        own = {name for each in problem.populations for name, _ in each.values}
        own |= {*dict(problem.per_run)}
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
        self._derived = {name: graphs[name] for name in ordered(graphs)}
        self.diluting = bool(volume_changes(problem))
        self._sizes = self._graphs(model.compartments if self.diluting else {})
        # A result names these. One that does not was made when they kept the model's numbers.
        self.following = " ".join(
            dict.fromkeys([*self.starts, *self.per_neuron, *following, *self._sizes])
        )
        frozen = [model.volume, *self._sizes] * self.diluting
        moving = changed | self._derived.keys() | self._sizes.keys() if changed else set()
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
        return Scope({}, values, whole, 0.0, mean=lambda value: value)

    def derive(self, row: Row, given: set[str]) -> None:
        """Sets the derived parameters in the row, except for those that were given a value."""
        for name, graph in self._derived.items():
            if name not in given:
                with np.errstate(all="ignore"):
                    row[name] = graph.evaluate(row)[0]
                if not np.isfinite(row[name]).all():
                    names = ", ".join(sorted(graph.inputs()))
                    raise InputError(f"{name} is not finite for a value of {names}. Mend that one.")

    def change(self, row: Row, values: Row, given: set[str]) -> Row:
        """Sets the values in the row, and gives the factor by which that multiplies each
        concentration. Their names join those that were `given`."""
        given.update(values)
        before, factors = {name: size.evaluate(row)[0] for name, size in self._sizes.items()}, {}
        row |= values
        self.derive(row, given)
        for name, size in self._sizes.items():
            old, new = before[name], size.evaluate(row)[0]
            if not np.all(np.minimum(old, new) > 0):
                raise InputError(f"--change: the compartment of {name} needs a size above 0.")
            factors[name] = old / new
            follows = name in self._derived and name not in given
            if name in row and name not in values and not follows:
                row[name] = row[name] * factors[name]
        return factors
