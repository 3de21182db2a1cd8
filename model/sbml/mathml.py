"""SBML's MathML, recorded as arithmetic."""

import functools
import itertools
import math
import operator
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from ...base import InputError, limits
from ...formula.arithmetic import Value, exp, floor, log, power, sqrt, where
from ...formula.expansions import horner
from ...formula.functions import FUNCTIONS
from ...formula.tracing import Symbol, Tracer

_KINDS = {
    number: re.sub(r"^ast_(function_|relational_|logical_)?", "", name.lower())
    for name, number in vars(libsbml).items()
    if name.startswith("AST_") and not name.startswith("AST_TYPECODE")
}
_CONSTANTS = {
    "constant_e": math.e,
    "constant_pi": math.pi,
    "constant_true": 1.0,
    "constant_false": 0.0,
    "name_avogadro": 6.02214179e23,  # as SBML defines it
}
_SHIFT = 10  # from there on, four terms of Stirling's series give 12 digits


def _factorial(n: Value) -> Value:
    x = n + _SHIFT
    series = horner([1 / 12, -1 / 360, 1 / 1260, -1 / 1680], 1 / (x * x)) / x
    shifted = exp((x + 0.5) * log(x) - x + series) * math.sqrt(2 * math.pi)
    gamma = shifted / math.prod(n + k for k in range(1, _SHIFT + 1))
    return where(floor(n) == n, floor(gamma + 0.5), gamma)


def _quotient(a: Value, b: Value) -> Value:
    return FUNCTIONS["sign"](a / b) * floor(abs(a / b))


def _root(degree: Symbol, x: Value) -> Value:
    """An odd root of a negative number is real."""
    if degree.constant == 2:
        return sqrt(x)
    size = power(abs(x), 1 / degree)
    return where((x < 0) & (degree % 2 == 1), -size, power(x, 1 / degree))


def _chain(test: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    def chained(*args: Value) -> Value:
        tests = itertools.starmap(test, itertools.pairwise(args))
        return functools.reduce(operator.and_, tests) if len(args) > 1 else 1.0

    return chained


def _fold(combine: Callable[[Value, Value], Value], empty: float) -> Callable[..., Value]:
    return lambda *args: functools.reduce(combine, args) if args else empty


def _logical(combine: Callable[[Value, Value], Value], empty: float) -> Callable[..., Value]:
    return lambda *args: _fold(combine, empty)(*(arg.tracer.test(arg) for arg in args))


def _over(name: str) -> Callable[[Value], Value]:
    return lambda x: 1 / FUNCTIONS[name](x)


def _of_inverse(name: str) -> Callable[[Value], Value]:
    return lambda x: FUNCTIONS[name](1 / x)


_PLAIN = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCAL = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _PLAIN, strict=True))
_ORDER = {"eq": operator.eq, "neq": operator.ne, "lt": operator.lt, "leq": operator.le}
_ORDER |= {"gt": operator.gt, "geq": operator.ge}
_OPERATIONS: dict[str, Callable[..., Value]] = {
    "plus": _fold(operator.add, 0.0),
    "times": _fold(operator.mul, 1.0),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": operator.truediv,
    "power": power,
    "root": _root,
    "ln": log,
    "log": lambda base, x: log(x) / log(base),
    "ceiling": FUNCTIONS["ceil"],
    "factorial": _factorial,
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "and": _logical(operator.and_, 1.0),
    "or": _logical(operator.or_, 0.0),
    "xor": _logical(operator.ne, 0.0),
    "not": operator.invert,
    "implies": lambda a, b: ~a | b,
    **{name: _fold(FUNCTIONS[name], math.nan) for name in ("min", "max")},
    **{name: _chain(test) for name, test in _ORDER.items()},
    **{name: FUNCTIONS[name] for name in ("abs", "delay", "exp", "floor", *_PLAIN)},
    **{f"arc{name}": FUNCTIONS[f"a{name}"] for name in _PLAIN},
    **{name: _over(other) for name, other in _RECIPROCAL.items()},
    **{f"arc{name}": _of_inverse(f"a{other}") for name, other in _RECIPROCAL.items()},
}


def _operands(node: Any) -> list[Any]:
    """libSBML nests a long sum or product in pairs."""
    later: list[Any] = []
    kind = node.getType()
    while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
        if node.getChild(0).getType() != kind:
            break
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *later[::-1]]


def _scientific(node: Any) -> float:
    """As text, since mantissa × 10ᵉ would round twice."""
    mantissa = node.getMantissa()
    decimals = 17 if float(f"{mantissa:.17f}") == mantissa else 340  # the least float has 324
    return float(f"{mantissa:.{decimals}f}e{node.getExponent()}")


def _is_nan(node: Any) -> bool:
    return bool(node.isReal() and math.isnan(node.getReal()))


class MathMLTracer:
    """Records formulas. `named` gives what an id stands for, and `rate` its rate of change."""

    def __init__(
        self,
        functions: Mapping[str, Any],
        named: Callable[[str], Symbol],
        rate: Callable[[str], Value],
        time: Symbol,
    ) -> None:
        self._functions, self._named, self._rate, self._time = functions, named, rate, time
        self._tracer: Tracer = time.tracer
        self._calls: dict[tuple[object, ...], Symbol] = {}

    def value(self, node: Any, local: Mapping[str, Symbol]) -> Symbol:
        """`local` has a reaction's own parameters, or a function's arguments."""
        if len(self._tracer.nodes) + len(self._calls) > 5 * limits.OPERATIONS:
            raise InputError(f"the model has more than {limits.OPERATIONS} operations, the limit")
        found = self._value(node, _KINDS.get(node.getType(), "unknown"), local)
        if isinstance(found, float) and not math.isfinite(found):
            raise InputError(f"it has the value {found}. Give a finite one")
        return found if isinstance(found, Symbol) else self._tracer.number(found)

    def _value(self, node: Any, kind: str, local: Mapping[str, Symbol]) -> Value:
        if node.isNumber():
            return _scientific(node) if kind == "real_e" else node.getValue()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == "name":
            return local[name] if (name := node.getName()) in local else self._named(name)
        if kind == "name_time":
            return self._time
        operands = _operands(node)
        if kind == "piecewise":
            return self._piecewise(operands, local)
        if kind == "function":
            return self._call(node.getName(), [self.value(each, local) for each in operands])
        if not node.hasCorrectNumberArguments() and kind not in _ORDER:
            raise InputError(f"<{kind}> has {len(operands)} values, which is wrong. Mend it")
        if kind == "rate_of":
            return self._rate_of(self.value(operands[0], local))
        if kind not in _OPERATIONS:
            raise InputError(f"<{node.getName() or kind}> is not in the MathML of core SBML")
        bound = self._bound if kind in (*_ORDER, "min", "max") else self.value
        return _OPERATIONS[kind](*(bound(each, local) for each in operands))

    def _bound(self, node: Any, local: Mapping[str, Symbol]) -> Symbol:
        """In a comparison, the largest number does as well as infinity."""
        inner, sign = (node.getChild(0), -1) if node.isUMinus() else (node, 1)
        if inner.isReal() and math.isinf(inner.getReal()):
            return self._tracer.number(sign * math.copysign(sys.float_info.max, inner.getReal()))
        return self.value(node, local)

    def _rate_of(self, symbol: Symbol) -> Value:
        if symbol.op != "input":
            raise InputError("rateOf takes the id of one quantity")
        return self._rate(self._tracer.nodes[symbol.index][1])

    def _piecewise(self, operands: list[Any], local: Mapping[str, Symbol]) -> Value:
        """Where no piece holds it is not a number, which stops a run that gets there."""
        if len(operands) % 2 and _is_nan(operands[-1]):
            operands = operands[:-1]
        values = [self.value(each, local) for each in operands]
        if not values:
            return math.nan
        if len(values) % 2 == 0:
            values[-2:] = [values[-2] * sqrt(where(values[-1], 1.0, -1.0))]
        found = values.pop()
        for then, test in list(zip(values[::2], values[1::2], strict=True))[::-1]:
            found = where(test, then, found)
        return found

    def _call(self, name: str, args: list[Symbol]) -> Symbol:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f"it calls {name}, which the file does not define")
        if function.getNumArguments() != len(args):
            raise InputError(f"{name} takes {function.getNumArguments()} values, not {len(args)}")
        if (key := (name, *(arg.index for arg in args))) not in self._calls:
            names = [function.getArgument(k).getName() for k in range(len(args))]
            self._calls[key] = self.value(function.getBody(), dict(zip(names, args, strict=True)))
        return self._calls[key]
