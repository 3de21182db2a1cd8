"""Record what is computed from symbols, as a `Graph`."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from . import arithmetic
from .arithmetic import ARITY, Operand, Value, where
from .functions import FUNCTIONS, LIBRARY_ONLY, function_named
from .graph import Graph, Node, last_users

_MOST_BRANCHES = 12
_TESTS = ("lt", "le", "eq", "and_", "or_")


class Untraceable(Exception):
    """The function does something that a kernel cannot."""


class Tracer:
    """Collects nodes, each distinct one once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.decisions: dict[int, bool] = {}
        self._positions: dict[Node, int] = {}

    def symbol(self, *node: Any) -> "Symbol":
        if self._positions.setdefault(node, len(self.nodes)) == len(self.nodes):
            self.nodes.append(node)
        return Symbol(self, self._positions[node])

    def input(self, name: str) -> "Symbol":
        return self.symbol("input", name)

    def inputs(self, names: Iterable[str]) -> dict[str, "Symbol"]:
        return {name: self.input(name) for name in names}

    def number(self, value: Value) -> "Symbol":
        """A value as a real number: a test counts as 0 or 1."""
        if not isinstance(value, Symbol):
            if not math.isfinite(value):
                raise Untraceable(f"a part of it is {value}")
            return self.symbol("const", float(value))
        return value.apply("where", value, 1.0, 0.0) if value.is_test else value

    def test(self, value: Value) -> "Symbol":
        """A value as true or false."""
        if isinstance(value, Symbol) and value.is_test:
            return value
        number = self.number(value)
        if number.op == "where" and [arg.constant for arg in number.args[1:]] == [1, 0]:
            return number.args[0]
        return self.symbol("lt", self.number(0.0).index, abs(number).index)

    def graph(self, outputs: Sequence[Value]) -> Graph:
        """Of these values, without the nodes that they do not need."""
        wanted = [self.number(value).index for value in outputs]
        moved = {old: new for new, old in enumerate(last_users(self.nodes, wanted))}
        nodes = [
            (op, *(moved[arg] for arg in args)) if op in ARITY else (op, *args)
            for op, *args in (self.nodes[old] for old in moved)
        ]
        return Graph(nodes=tuple(nodes), outputs=tuple(moved[old] for old in wanted))

    def branches(self, function: Callable[[], Sequence[Value]]) -> Sequence[Value]:
        """Run the function down both sides of every `if`, and join the results with `where`."""
        try:
            return function()
        except _UndecidedBranch as fork:
            test = fork.test
        if len(self.decisions) >= _MOST_BRANCHES:
            raise Untraceable(f"it has more than {_MOST_BRANCHES} `if`s in a row; use np.where")
        sides = []
        for decision in (True, False):
            self.decisions[test.index] = decision
            sides.append(self.branches(function))
        del self.decisions[test.index]
        return [where(test, *pair) for pair in zip(*sides, strict=True)]


class _UndecidedBranch(BaseException):
    def __init__(self, test: "Symbol") -> None:
        self.test = test


class Symbol(Operand):
    """One node of a graph that is being recorded."""

    def __init__(self, tracer: Tracer, index: int) -> None:
        self.tracer, self.index = tracer, index
        self.op: str = tracer.nodes[index][0]
        self.is_test = self.op in _TESTS
        self.constant: float | None = tracer.nodes[index][1] if self.op == "const" else None

    @property
    def args_at(self) -> tuple[int, ...]:
        return self.tracer.nodes[self.index][1:] if self.op in ARITY else ()

    @property
    def args(self) -> list["Symbol"]:
        return [Symbol(self.tracer, position) for position in self.args_at]

    def apply(self, op: str, *args: Value) -> "Symbol":
        tests = {"where": 1, "and_": 2, "or_": 2}.get(op, 0)
        tracer = self.tracer
        symbols = [*map(tracer.test, args[:tests]), *map(tracer.number, args[tests:])]
        simpler = _simplified(op, symbols)
        if simpler is not None:
            return tracer.number(simpler)
        return tracer.symbol(op, *(symbol.index for symbol in symbols))

    def __eq__(self, other: object) -> Value:
        return self.apply("eq", self, other)

    def __ne__(self, other: object) -> Value:
        return ~(self == other)

    def __invert__(self) -> Value:
        return self.apply("eq", self, 0.0)

    def __mod__(self, other: Value) -> Value:
        return FUNCTIONS["mod"](self, other)

    def __floordiv__(self, other: Value) -> Value:
        return arithmetic.floor(self / other)

    def __bool__(self) -> bool:
        test = self.tracer.test(self)
        if test.index not in self.tracer.decisions:
            raise _UndecidedBranch(test)
        return self.tracer.decisions[test.index]

    def __getattr__(self, name: str) -> Callable[..., Value]:
        """As on a tensor, where `x.mean()` is the network's mean and `x.exp()` a function."""
        function = None if name in ("where", "min", "max") else function_named(name)
        if function is None:
            raise AttributeError(f"it uses .{name} of a variable, which no kernel has")
        return lambda *args: function(self, *args)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Value, **kwargs: Any) -> Value:
        (target,) = kwargs.pop("out", [None])
        result = _library_call(ufunc.__name__ if method == "__call__" else method, args, kwargs)
        if target is not None:  # array += symbol
            target[...] = result
        return result if target is None else target

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Value:
        return _library_call(function.__name__, args, kwargs)

    @classmethod
    def __torch_function__(cls, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Value:
        return _library_call(function.__name__, args, kwargs)


def _simplified(op: str, args: list[Symbol]) -> Value:
    """What an operation comes to without a node of its own, or None."""
    values = [arg.constant for arg in args]
    if op in ("mean", "other", "delay"):
        return args[0] if values[0] is not None or values[1:] == [0] else None
    if None not in values and op not in _TESTS:
        with np.errstate(all="ignore"):
            folded: Value = arithmetic.apply(op, *values)
        return folded if np.isfinite(folded) else None  # it may lie on a branch that is not taken
    if op == "where" and args[1].index == args[2].index:
        return args[1]
    if op == "pow" and arithmetic.multiplies(values[1]):
        return arithmetic.power(args[0], values[1])
    if op == "mul" and 0 in values:
        return 0.0
    neutral = {"add": 0, "sub": 0, "mul": 1, "truediv": 1}.get(op, math.nan)
    if values[-1] == neutral:
        return args[0]
    return args[1] if values[0] == neutral and op in ("add", "mul") else None


def elementwise(function: Callable[..., Value], *args: Value) -> Value:
    """A function of single values, applied to arrays of symbols and numbers alike."""
    if not any(isinstance(arg, np.ndarray | list | tuple) for arg in args):
        return function(*(arg if isinstance(arg, Symbol) else float(arg) for arg in args))
    arrays = (np.array(arg, dtype=object) for arg in args)
    return np.frompyfunc(lambda *each: elementwise(function, *each), len(args), 1)(*arrays)


def _library_call(name: str, args: Sequence[Value], kwargs: Any) -> Value:
    function = function_named(name) or LIBRARY_ONLY.get(name)
    if kwargs or function is None or (name in ("min", "max") and len(args) < 2):
        raise Untraceable(f"it calls {name}{' with keywords' * bool(kwargs)}, which no kernel has")
    return elementwise(function, *args)


def trace(function: Callable[..., Sequence[Value]], names: Sequence[str]) -> Graph:
    """The graph of a function of one symbol for each name."""
    tracer = Tracer()
    inputs = [tracer.input(name) for name in names]
    return tracer.graph(tracer.branches(lambda: function(*inputs)))
