"""Bounds on a formula's values over ranges of its inputs, by interval arithmetic.

The bounds may be too wide, but never too narrow. So no feature can hide between two samples.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .arithmetic import ARITY, Value, apply
from .graph import Graph, Node, last_users

Interval: TypeAlias = tuple[Value, Value]  # of a test, 0 stands for false and 1 for true

_RISING = ("exp", "floor", "tanh", "arctan", "expm1", "add", "minimum", "maximum", "and_", "or_")
_LEAST_ARGUMENT = {"sqrt": 0.0, "log": 0.0, "log1p": -1.0}


def _hull(values: Sequence[Value]) -> Interval:
    """Zero times infinity is passed over, since other corners bound it."""
    stacked = np.array(np.broadcast_arrays(*values))
    return np.fmin.reduce(stacked), np.fmax.reduce(stacked)


def _corners(op: str, a: Interval, b: Interval) -> Interval:
    return _hull([apply(op, x, y) for x, y in itertools.product(a, b)])


def _size(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _quotient(a: Interval, b: Interval) -> Interval:
    (low, high), pole = _corners("truediv", a, b), (b[0] <= 0) & (b[1] >= 0)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _power(a: Interval, b: Interval) -> Interval:
    """Whole exponents that never change are products, so a base below 0 has no power."""
    return _corners("pow", (np.maximum(a[0], 0), np.maximum(a[1], 0)), b)


def _wave(op: str, top: float) -> Callable[[Interval], Interval]:
    def bounds(a: Interval) -> Interval:
        def holds(angle: float) -> Value:
            return np.floor((a[1] - angle) / (2 * np.pi)) > np.floor((a[0] - angle) / (2 * np.pi))

        low, high = _hull([apply(op, end) for end in a])
        return np.where(holds(top + np.pi), -1.0, low), np.where(holds(top), 1.0, high)

    return bounds


def _chosen(test: Interval, a: Interval, b: Interval) -> Interval:
    either = np.fmin(a[0], b[0]), np.fmax(a[1], b[1])
    low, high = (np.where(test[0], a[k], np.where(test[1], either[k], b[k])) for k in (0, 1))
    return low, high


_RULES: dict[str, Callable[..., Interval]] = {
    "neg": lambda a: (-a[1], -a[0]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": lambda a, b: _corners("mul", a, b),
    "lt": lambda a, b: (a[1] < b[0], a[0] < b[1]),
    "le": lambda a, b: (a[1] <= b[0], a[0] <= b[1]),
    "eq": lambda a, b: ((a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1])),
    "abs": _size,
    "truediv": _quotient,
    "pow": _power,
    "sin": _wave("sin", np.pi / 2),
    "cos": _wave("cos", 0.0),
    "where": _chosen,
}


def _bounded(op: str, places: Sequence[int], args: Sequence[Interval]) -> Interval:
    if all(low is high for low, high in args):
        value = apply(op, *(low for low, _ in args))
        return value, value
    if len(places) == 2 and places[0] == places[1] and op in ("mul", "eq"):
        low, high = _size(args[0])
        return (low * low, high * high) if op == "mul" else (np.True_, np.True_)
    if op in _LEAST_ARGUMENT:
        low, high = (apply(op, np.maximum(end, _LEAST_ARGUMENT[op])) for end in args[0])
        return low, high
    if op in _RISING:
        return apply(op, *(low for low, _ in args)), apply(op, *(high for _, high in args))
    return _RULES[op](*args)


class Enclosure:
    """Some nodes of a graph, ready to be bounded many times."""

    def __init__(self, graph: Graph, nodes: Sequence[int]) -> None:
        self.nodes = list(nodes)
        self._steps: list[Node] = [
            (k, *graph.nodes[k]) for k in last_users(graph.nodes, self.nodes)
        ]
        self.inputs: list[str] = sorted({args[0] for _, op, *args in self._steps if op == "input"})

    @np.errstate(all="ignore")
    def bounds(self, inputs: Mapping[str, Interval]) -> list[Interval]:
        """An input whose two ends are one object is a point, and so is what follows from points."""
        found = dict[int, Interval]()
        for position, op, *args in self._steps:
            if op in ARITY:
                found[position] = _bounded(op, args, [found[arg] for arg in args])
            else:
                found[position] = inputs[args[0]] if op == "input" else (np.float64(args[0]),) * 2
        return [found[k] for k in self.nodes]
