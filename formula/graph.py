"""Arithmetic as data: a checked list of operations that can be stored, sent and evaluated."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from ..base import InputError, limits
from ..base.validation import Part
from .arithmetic import ARITY, OPERATORS, Value, apply

Node: TypeAlias = tuple[Any, ...]


def _well_formed(node: Node, position: int) -> bool:
    match node:
        case ("input", str()):
            return True
        case ("const", float(constant)):
            return math.isfinite(constant)
        case (str(op), *args) if ARITY.get(op) == len(args):
            return all(type(arg) is int and 0 <= arg < position for arg in args)
    return False


def last_users(nodes: Sequence[Node], wanted: Sequence[int]) -> dict[int, int]:
    last_use, waiting = dict.fromkeys(wanted, len(nodes)), list(set(wanted))
    while waiting:
        position = waiting.pop()
        node = nodes[position]
        for arg in node[1:] if node[0] in ARITY else ():
            if arg not in last_use:
                waiting.append(arg)
                last_use[arg] = position
            elif last_use[arg] < position:
                last_use[arg] = position
    return dict(sorted(last_use.items()))


class Graph(Part):
    """Nodes are ("input", name), ("const", value) or (operation, *earlier nodes)."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.nodes) > limits.OPERATIONS:
            raise InputError(f"the formula has more than {limits.OPERATIONS} operations")
        formed = all(_well_formed(node, k) for k, node in enumerate(self.nodes))
        if not formed or not all(0 <= k < len(self.nodes) for k in self.outputs):
            raise InputError("the stored formula is damaged")
        return self

    def needed(self, *outputs: int) -> dict[int, int]:
        """In order, the nodes that some outputs need (all, by default), each with its last user."""
        return last_users(self.nodes, [self.outputs[k] for k in outputs] or self.outputs)

    def inputs(self, *outputs: int) -> set[str]:
        """The names that some outputs depend on (all, by default)."""
        return {self.nodes[k][1] for k in self.needed(*outputs) if self.nodes[k][0] == "input"}

    def evaluate(
        self, inputs: Mapping[str, Value], *outputs: int, **instead: Callable[..., Value]
    ) -> list[Value]:
        """The values of some outputs (all, by default). `instead` replaces operations."""
        last_use = self.needed(*outputs)
        results: dict[int, Value] = {}
        for position in last_use:
            op, *args = self.nodes[position]
            if op not in ARITY:
                results[position] = inputs[args[0]] if op == "input" else args[0]
                continue
            operands = (results[arg] for arg in args)
            results[position] = instead[op](*operands) if op in instead else apply(op, *operands)
            for arg in {arg for arg in args if last_use[arg] == position}:
                del results[arg]  # large tensors are freed as early as eager code frees them
        return [results[self.outputs[k]] for k in outputs or range(len(self.outputs))]


class Program:
    """Some outputs of a graph, ready to be evaluated on numpy's numbers many times."""

    def __init__(self, graph: Graph, names: Sequence[str], outputs: Sequence[int]) -> None:
        place, self._constants = {}, list[Value]()
        needed = [(k, *graph.nodes[k]) for k in (graph.needed(*outputs) if outputs else ())]
        for position, op, first, *_ in needed:
            if op == "input":
                place[position] = names.index(first)
            elif op == "const":
                place[position] = len(names) + len(self._constants)
                self._constants.append(np.float64(first))
        self._steps: list[tuple[Any, ...]] = []
        for position, op, *args in needed:
            if op in ARITY:
                place[position] = len(names) + len(self._constants) + len(self._steps)
                function = OPERATORS.get(op) or getattr(np, op)
                self._steps.append((function, *[place[arg] for arg in args], None, None)[:4])
        self._outputs = [place[graph.outputs[k]] for k in outputs]

    def __call__(self, inputs: Sequence[Value]) -> list[Value]:
        v = [*inputs, *self._constants]
        with np.errstate(all="ignore"):
            for f, a, b, c in self._steps:
                v.append(
                    f(v[a]) if b is None else f(v[a], v[b]) if c is None else f(v[a], v[b], v[c])
                )
        return [v[k] for k in self._outputs]
