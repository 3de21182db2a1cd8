"""Tell from their formulas that two values are equal, or opposite."""

from collections.abc import Sequence
from typing import NamedTuple

from .graph import last_users
from .tracing import Symbol

_EVEN, _ODD = ("abs", "cos"), ("sin", "tanh", "arctan")


class _Form(NamedTuple):
    """A sign, times the formula that has this number."""

    number: int
    sign: int

    def times(self, sign: int) -> "_Form":
        return _Form(self.number, self.sign * sign)


class _Forms:
    """Moves signs outward, and puts what commutes in one order."""

    def __init__(self) -> None:
        self.of, self._numbers = dict[int, _Form](), dict[object, int]()

    def _named(self, sign: int, *key: object) -> _Form:
        return _Form(self._numbers.setdefault(key, len(self._numbers)), sign)

    def _linear(self, key: object, args: Sequence[_Form]) -> _Form:
        """An operation that changes its sign if all of these do."""
        sign = next((arg.sign for arg in args if arg.sign), 0)
        return self._named(sign, key, *(arg.times(sign) for arg in args))

    def _sum(self, a: _Form, b: _Form) -> _Form:
        return self._linear("add", sorted([a, b])) if a.sign and b.sign else a if a.sign else b

    def _gap(self, node: Symbol) -> _Form:
        a, b = (self.of[k] for k in node.args_at)
        return self._sum(a, b.times(-1))

    def _choice(self, node: Symbol) -> _Form:
        """One by the sign of a value has three branches, of which two swap with that sign."""
        test, then, other = node.args
        if test.op == "lt" and other.op == "where" and other.args[0].op == "lt":
            gap = self._gap(test)
            if gap.sign and self._gap(other.args[0]) == gap.times(-1):
                sides = [self.of[then.index], self.of[other.args_at[1]]][:: gap.sign]
                return self._linear(("by sign", gap.number), [*sides, self.of[other.args_at[2]]])
        return self._linear(self.of[test.index], [self.of[then.index], self.of[other.index]])

    def _form(self, node: Symbol) -> _Form:
        op, args = node.op, [self.of[k] for k in node.args_at]
        if (value := node.constant) is not None:
            return self._named((value > 0) - (value < 0), op, abs(value))
        match op:
            case "input":
                return self._named(1, op, node.index)
            case "neg":
                return args[0].times(-1)
            case "add":
                return self._sum(*args)
            case "sub":
                return self._gap(node)
            case "mul" | "truediv":
                numbers = [arg.number for arg in args]
                order = sorted(numbers) if op == "mul" else numbers
                return self._named(args[0].sign * args[1].sign, op, *order)
            case "lt" | "le":
                return self._named(1, op, self._gap(node))
            case "eq":
                return self._named(1, op, self._gap(node).number)
            case "where":
                return self._choice(node)
            case "and_" | "or_":
                return self._named(1, op, *sorted(args))
        if op in (*_EVEN, *_ODD):
            return self._named(args[0].sign if op in _ODD else 1, op, args[0].number)
        return self._named(1, op, *args)

    def read(self, node: Symbol) -> None:
        self.of[node.index] = self._form(node)


def sign_between(first: Symbol, second: Symbol) -> int:
    """1 if they are equal, −1 if they are opposite, and 0 if neither can be told."""
    forms, tracer = _Forms(), first.tracer
    for index in last_users(tracer.nodes, [first.index, second.index]):
        forms.read(Symbol(tracer, index))
    a, b = forms.of[first.index], forms.of[second.index]
    return a.sign * b.sign * (a.number == b.number)
