"""Arithmetic as data: a checked list of operations that can be stored, sent and evaluated."""

import functools
import math
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

from pydantic import model_validator

from ..base import limits
from ..base.errors import InputError
from ..base.validation import Part
from .arithmetic import ARITY, Value, apply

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


@functools.lru_cache(maxsize=256)
def _needed(nodes: tuple[Node, ...], wanted: tuple[int, ...]) -> dict[int, int]:
    last_use = dict.fromkeys(wanted, len(nodes))
    for position, (op, *args) in reversed(list(enumerate(nodes))):
        if position in last_use and op in ARITY:
            for arg in args:
                last_use.setdefault(arg, position)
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
        return _needed(self.nodes, tuple(self.outputs[k] for k in outputs) or self.outputs)

    def inputs(self, *outputs: int) -> set[str]:
        """The names that some outputs depend on (all, by default)."""
        return {self.nodes[k][1] for k in self.needed(*outputs) if self.nodes[k][0] == "input"}

    def evaluate(self, inputs: Mapping[str, Value], *outputs: int) -> list[Value]:
        """The values of some outputs (all, by default)."""
        last_use = self.needed(*outputs)
        results: dict[int, Value] = {}
        for position in last_use:
            op, *args = self.nodes[position]
            if op not in ARITY:
                results[position] = inputs[args[0]] if op == "input" else args[0]
                continue
            results[position] = apply(op, *(results[arg] for arg in args))
            for arg in {arg for arg in args if last_use[arg] == position}:
                del results[arg]  # large tensors are freed as early as eager code frees them
        return [results[self.outputs[k]] for k in outputs or range(len(self.outputs))]
