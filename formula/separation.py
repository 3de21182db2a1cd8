"""Functions of two cells: write one as a sum of products, or find that it reads only a difference.

The inputs of a tracer are the receiver's, the sender's, or the same for both.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

from .arithmetic import ARITY, Value, apply, cos, sin
from .graph import Graph, last_users
from .tracing import Symbol, Tracer

NEITHER, RECEIVER, SENDER, BOTH = range(4)  # whose inputs a value reads, as bits
_MOST_TERMS = 32
_OF_A_DIFFERENCE = "sub", "lt", "le", "eq"

# For each product of nodes that read the sender alone, its factor, which does not read the sender.
_Terms: TypeAlias = dict[tuple[int, ...], Value]


class Sides:
    """Tells whose inputs the symbols of a tracer read. `side_of` tells it of an input."""

    def __init__(self, tracer: Tracer, side_of: Callable[[str], int]) -> None:
        self.tracer, self._side_of, self._known = tracer, side_of, list[int]()

    def __call__(self, value: Value) -> int:
        index, known = self.tracer.number(value).index, self._known
        for op, *args in self.tracer.nodes[len(known) :]:
            if op in ARITY:
                known.append(functools.reduce(operator.or_, (known[arg] for arg in args)))
            else:
                known.append(self._side_of(args[0]) if op == "input" else NEITHER)
        return known[index]

    def _nodes(self, values: Sequence[Value]) -> list[Symbol]:
        wanted = [self.tracer.number(value).index for value in values]
        return [Symbol(self.tracer, k) for k in last_users(self.tracer.nodes, wanted)]

    def _product(self, nodes: tuple[int, ...]) -> Value:
        return functools.reduce(operator.mul, (Symbol(self.tracer, k) for k in nodes), 1.0)

    def separated(self, value: Value) -> list[tuple[Value, Value]] | None:
        """Factors of the receiver and of the sender, whose products add up to the value; or None.
        Polynomials separate, and so do the sine and the cosine of a sum."""
        found = dict[int, _Terms]()
        for node in self._nodes([value]):
            if (side := self(node)) != BOTH:
                found[node.index] = {(node.index,): 1.0} if side == SENDER else {(): node}
                continue
            terms = self._combined(node, [found[k] for k in node.args_at])
            if terms is None or len(terms) > _MOST_TERMS:
                return None
            found[node.index] = terms
        whole = found[self.tracer.number(value).index]
        return [(factor, self._product(nodes)) for nodes, factor in whole.items()]

    def _combined(self, node: Symbol, args: list[_Terms]) -> _Terms | None:
        first, last, op = args[0], args[-1], node.op
        if op == "neg":
            return {nodes: -factor for nodes, factor in first.items()}
        if op in ("add", "sub"):
            return first | {k: apply(op, first.get(k, 0.0), factor) for k, factor in last.items()}
        if op == "truediv" and len(last) == 1:
            ((nodes, factor),) = last.items()
            op, last = "mul", {((1 / self._product(nodes)).index,) if nodes else (): 1 / factor}
        if op == "mul":
            found = _Terms()
            for a, left in first.items():
                for b, right in last.items():
                    key = tuple(sorted(a + b))
                    found[key] = found.get(key, 0.0) + left * right
            return found
        sent = [factor * self._product(nodes) for nodes, factor in first.items() if nodes]
        if op not in ("sin", "cos") or any(self(each) & RECEIVER for each in sent):
            return None
        own, other = first.get((), 0.0), sum(sent)
        factors = (sin(own), cos(own)) if op == "sin" else (cos(own), -sin(own))
        return dict(zip(((cos(other).index,), (sin(other).index,)), factors, strict=True))

    def factored(self, value: Symbol) -> tuple[Value, Symbol]:
        """A factor that does not read the sender, and the rest."""
        factor: Value = 1.0
        while value.op in ("mul", "truediv", "neg"):
            args = value.args
            if value.op == "neg":
                factor, value = -factor, args[0]
            elif not self(args[1]) & SENDER:
                factor, value = apply(value.op, factor, args[1]), args[0]
            elif value.op == "mul" and not self(args[0]) & SENDER:
                factor, value = factor * args[0], args[1]
            else:
                break
        return factor, value

    def split(self, values: Sequence[Value]) -> tuple[list[Value], list[Value], Graph]:
        """What can be computed once for each receiver, and once for each sender; and the graph of
        the values, which reads those as receiver.0, … and sender.0, …"""
        core, inner = Tracer(), dict[int, Value]()
        parts = {"receiver": dict[int, Value](), "sender": dict[int, Value]()}

        def within(node: Symbol) -> Value:
            if self(node) == BOTH:
                return inner[node.index]
            if node.constant is not None:
                return core.number(node.constant)
            number, side = (
                self.tracer.number(node),
                "sender" if self(node) == SENDER else "receiver",
            )
            parts[side].setdefault(number.index, number)
            return core.input(f"{side}.{list(parts[side]).index(number.index)}")

        for node in (node for node in self._nodes(values) if self(node) == BOTH):
            op, args = node.op, node.args
            if op == "truediv" and self(args[1]) != BOTH:
                op, args = "mul", [args[0], 1 / args[1]]
            inner[node.index] = apply(op, *map(within, args))
        graph = core.graph([within(self.tracer.number(value)) for value in values])
        return [*parts["receiver"].values()], [*parts["sender"].values()], graph

    def difference_in(self, value: Value) -> tuple[int, int, int] | None:
        """If it is a function of a − sign·b, for one part a of the receiver and one part b of the
        sender: the nodes of a and b, and that sign."""
        met, signs = {RECEIVER: set[int](), SENDER: set[int]()}, set[int]()
        for node in (node for node in self._nodes([value]) if self(node) == BOTH):
            if not (parts := {self(arg): arg.index for arg in node.args if self(arg) in met}):
                continue
            if len(parts) < 2 or node.op not in (*_OF_A_DIFFERENCE, "add"):
                return None
            signs.add(-1 if node.op == "add" else 1)
            for side, index in parts.items():
                met[side].add(index)
        if any(len(each) != 1 for each in (*met.values(), signs)):
            return None
        return met[RECEIVER].pop(), met[SENDER].pop(), signs.pop()
