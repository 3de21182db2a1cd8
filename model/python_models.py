"""Python functions as the formulas of a model. Each is run once, on symbols."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base import InputError, unknown
from ..formula.arithmetic import Operand, Value, apply
from ..formula.graph import Graph
from ..formula.printing import as_text
from ..formula.python import repeatable, traceable
from ..formula.tracing import Tracer, elementwise
from .scope import LIGHT, TIME


class UnknownName(InputError, AttributeError):
    """So that `hasattr` and `getattr` work on `NamedValues`."""


class NamedValues:
    """Values as attributes, or by their names in brackets."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> Value:
        raise UnknownName(
            f"{unknown('name', name, vars(self))} A new parameter needs a value, as in "
            f"--param {name}=1"
        )

    def __getitem__(self, name: str) -> Value:
        return getattr(self, str(name))


class NamedMeans(NamedValues):
    """`mean.x` is the mean of a variable, and `mean(e)` that of any expression."""

    def __call__(self, value: Value) -> Value:
        return elementwise(lambda each: apply("mean", each), value)


class _StateVector(np.ndarray):  # type: ignore[type-arg, unused-ignore]
    """The variables as a vector, and as attributes."""

    names: Sequence[str] = ()

    def __getattr__(self, name: str) -> Value:
        if name not in self.names:
            raise UnknownName(str(unknown("variable", name, self.names)))
        return self[self.names.index(name)]


def _delayed(value: Value, lag: Value) -> Value:
    return apply("delay", value, lag) if isinstance(value, Operand) else value


def _arguments(
    function: Callable[..., Any],
    variables: Sequence[str],
    others: Sequence[str],
    read: Any,
    built_in: Mapping[str, Any] | None = None,
) -> tuple[list[Value], dict[str, Value]]:
    """By their names. Those with other names are the variables, in order or as one vector."""
    known = {name: read(name) for name in (TIME, LIGHT, *others)}
    known = {
        **dict.fromkeys(("p", "params", "parameters"), NamedValues(known)),
        **dict.fromkeys(("mean", "m"), NamedMeans({v: apply("mean", read(v)) for v in variables})),
        **(built_in or {}),
        **known,
    }
    wanted = [
        each
        for each in inspect.signature(getattr(function, "py_func", function)).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    rest = [e.name for e in wanted if e.name not in known and e.default is e.empty]
    state = np.array([read(name) for name in variables], dtype=object).view(_StateVector)
    state.names = variables
    known |= dict(zip(variables, state, strict=True))
    if strangers := [name for name in rest if name not in variables]:
        if len(rest) == len(strangers) == len(variables):
            known |= dict(zip(rest, state, strict=True))
        elif len(rest) == 1:
            known[rest[0]] = state
        elif {*strangers} & {"other", "delay"}:  # which may also be names for the variables
            cells = {name: apply("other", read(name)) for name in (*variables, *others)}
            more = {"other": NamedValues(cells), "delay": functools.partial(elementwise, _delayed)}
            return _arguments(
                function, variables, others, read, {k: more[k] for k in more if k in strangers}
            )
        else:
            raise unknown("argument", strangers[0], known)
    only = [known[each.name] for each in wanted if each.kind == each.POSITIONAL_ONLY]
    names = [each.name for each in wanted if each.kind != each.POSITIONAL_ONLY]
    return only, {name: known[name] for name in names if name in known}


def _listed(result: Any, targets: Sequence[str]) -> list[Value]:
    if isinstance(result, Mapping):
        for name in result:
            if name not in targets:
                raise unknown("variable", name, targets)
        return [result.get(name, 0.0) for name in targets]
    found = list(np.array(result, dtype=object).flat)
    if len(found) != len(targets) or result is None:
        raise InputError(
            f"returns {len(found) * (result is not None)} values. Return one for each of "
            f"{', '.join(targets)}"
        )
    return found


def formulas_of(
    function: Callable[..., Any],
    targets: Sequence[str],
    variables: Sequence[str],
    others: Sequence[str],
    prefix: str,
) -> tuple[list[str], dict[str, str]]:
    """The text of what a function returns for each target, and the definitions that it uses."""
    name = getattr(function, "__name__", type(function).__name__)

    def graph() -> Graph:
        tracer, copy = Tracer(), traceable(function)

        def run() -> list[Value]:
            positional, named = _arguments(function, variables, others, tracer.input)
            return _listed(copy(*positional, **named), targets)

        try:
            return tracer.graph(tracer.branches(run))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{name} cannot be turned into a formula ({type(error).__name__}: {error}). It "
                "may use arithmetic, `if` and the functions that a model file has"
            ) from error

    return as_text(repeatable(name, graph), prefix)
