"""Record what a plain Python function computes, as a `Graph`."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from . import arithmetic
from .arithmetic import Operand, Value, where
from .graph import Graph, Node

_MOST_BRANCHES = 10
_TESTS = ("lt", "le", "eq", "and_", "or_")
# What a function of math, numpy or torch means, by its name there.
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        name: getattr(arithmetic, name)
        for name in ("sqrt", "exp", "log", "sin", "cos", "tanh", "floor", "clip", "where")
    },
    **{name: getattr(arithmetic, name) for name in ("minimum", "maximum", "power")},
    **dict.fromkeys(("abs", "fabs", "absolute"), abs),
    "pow": arithmetic.power,
    "square": lambda v: v * v,
    "sigmoid": lambda v: 1 / (1 + arithmetic.exp(-v)),
    "add": functools.partial(arithmetic.apply, "add"),
    "subtract": functools.partial(arithmetic.apply, "sub"),
    "multiply": functools.partial(arithmetic.apply, "mul"),
    "divide": functools.partial(arithmetic.apply, "truediv"),
    "less": functools.partial(arithmetic.apply, "lt"),
    "greater": lambda a, b: arithmetic.apply("lt", b, a),
    "negative": operator.neg,
}


class Untraceable(Exception):
    """The function does something that a kernel cannot."""


class Recorder:
    """Collects nodes, each distinct one once."""

    def __init__(self) -> None:
        self.nodes: dict[Node, int] = {}
        self.decisions: dict[int, bool] = {}

    def symbol(self, *node: Any) -> "Symbol":
        return Symbol(self, self.nodes.setdefault(node, len(self.nodes)), node[0] in _TESTS)

    def number(self, value: Value) -> "Symbol":
        """A value as a real number: a test counts as 0 or 1."""
        if not isinstance(value, Symbol):
            if not math.isfinite(value):
                raise Untraceable(f"it uses the constant {value}")
            return self.symbol("const", float(value))
        return value.apply("where", value, 1.0, 0.0) if value.is_test else value

    def test(self, value: Value) -> "Symbol":
        """A value as true or false."""
        if isinstance(value, Symbol) and value.is_test:
            return value
        number = self.number(value)
        return number.apply("lt", 0.0, abs(number))

    def branches(self, function: Callable[[], Sequence[Value]]) -> Sequence[Value]:
        """Run the function down both sides of every `if`, and join the results with `where`."""
        try:
            return function()
        except _Undecided as fork:
            test = fork.test
        if len(self.decisions) >= _MOST_BRANCHES:
            raise Untraceable(f"it nests more than {_MOST_BRANCHES} tests of its variables")
        sides = []
        for decision in (True, False):
            self.decisions[test.index] = decision
            sides.append(self.branches(function))
        del self.decisions[test.index]
        return [where(test, *pair) for pair in zip(*sides, strict=True)]


class _Undecided(BaseException):
    def __init__(self, test: "Symbol") -> None:
        self.test = test


class Symbol(Operand):
    """One node of a graph that is being recorded."""

    def __init__(self, recorder: Recorder, index: int, is_test: bool) -> None:
        self.recorder, self.index, self.is_test = recorder, index, is_test

    def apply(self, op: str, *args: Value) -> "Symbol":
        tests = {"where": 1, "and_": 2, "or_": 2}.get(op, 0)
        recorder = self.recorder
        symbols = [*map(recorder.test, args[:tests]), *map(recorder.number, args[tests:])]
        if op == "where" and symbols[1].index == symbols[2].index:
            return symbols[1]
        return recorder.symbol(op, *(symbol.index for symbol in symbols))

    def __eq__(self, other: object) -> Value:
        return self.apply("eq", self, other)

    def __ne__(self, other: object) -> Value:
        return self.apply("eq", self == other, 0.0)

    def __bool__(self) -> bool:
        test = self.recorder.test(self)
        if test.index not in self.recorder.decisions:
            raise _Undecided(test)
        return self.recorder.decisions[test.index]

    def __array_ufunc__(self, ufunc: Any, _method: str, *args: Value, **kwargs: Any) -> Value:
        return _library_call(ufunc, args, kwargs)

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Value:
        return _library_call(function, args, kwargs)

    @classmethod
    def __torch_function__(cls, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Value:
        return _library_call(function, args, kwargs)


def _library_call(function: Any, args: Sequence[Value], kwargs: Any) -> Value:
    if kwargs or function.__name__ not in _FUNCTIONS:
        raise Untraceable(f"it calls {function.__name__}, which no kernel has")
    plain = (arg.item() if isinstance(arg, np.generic | np.ndarray) else arg for arg in args)
    return _FUNCTIONS[function.__name__](*plain)


def with_traceable_math(function: Any, seen: frozenset[Any] = frozenset()) -> Any:
    """A copy of a function, and of its helpers, in which `math.exp` and its like take symbols."""
    if not isinstance(function, FunctionType) or function in seen:
        return function
    names = {name: _FUNCTIONS.get(name, value) for name, value in vars(math).items()}
    scope = dict(function.__globals__)
    for name in set(function.__code__.co_names) & set(scope):
        value = scope[name]
        if value is math:
            scope[name] = SimpleNamespace(**names)
        elif getattr(value, "__module__", None) == "math":
            scope[name] = names[value.__name__]
        elif getattr(value, "__module__", None) == function.__module__:
            scope[name] = with_traceable_math(value, seen | {function})
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def trace(function: Callable[..., Sequence[Value]], names: Sequence[str]) -> Graph:
    """The graph of a function of one symbol for each name."""
    recorder = Recorder()
    inputs = [recorder.symbol("input", name) for name in names]
    results = recorder.branches(lambda: function(*inputs))
    outputs = [recorder.number(result).index for result in results]
    return Graph(nodes=tuple(recorder.nodes), outputs=tuple(outputs))
