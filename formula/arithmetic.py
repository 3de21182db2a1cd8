"""Elementwise arithmetic that reads the same on floats, arrays, tensors and generated code.

Drifts, reflection and fluxes are written once with these functions. Given tensors they are the
reference; given an `Operand` they record themselves, and so become a kernel.
"""

import functools
import operator
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Value: TypeAlias = Any
Point: TypeAlias = Sequence[Value]
Array: TypeAlias = NDArray[Any]

OPERATORS: dict[str, Callable[..., Value]] = {
    name: getattr(operator, name)
    for name in ("add", "sub", "mul", "truediv", "neg", "abs", "lt", "le", "eq", "and_", "or_")
}
ARITY = {
    **dict.fromkeys(("neg", "abs", "sqrt", "exp", "log", "sin", "cos", "floor"), 1),
    **dict.fromkeys(("tanh", "arctan", "expm1", "log1p", "mean", "other"), 1),
    **dict.fromkeys(("add", "sub", "mul", "truediv", "minimum", "maximum", "pow"), 2),
    **dict.fromkeys(("lt", "le", "eq", "and_", "or_", "delay"), 2),
    "where": 3,
}


def _method(op: str, *, swap: bool = False) -> Callable[..., Value]:
    def method(*args: Value) -> Value:
        if isinstance(args[-1], np.ndarray) and args[-1].ndim:
            return NotImplemented  # the array then applies it to each of its entries
        return args[0].apply(op, *(args[::-1] if swap else args))

    return method


class Operand(ABC):
    """A stand-in for numbers that is told of every operation done on it."""

    @abstractmethod
    def apply(self, op: str, *args: Value) -> Value:
        """The result of the named operation. This operand is among the arguments."""

    __add__, __radd__ = _method("add"), _method("add", swap=True)
    __sub__, __rsub__ = _method("sub"), _method("sub", swap=True)
    __mul__, __rmul__ = _method("mul"), _method("mul", swap=True)
    __truediv__, __rtruediv__ = _method("truediv"), _method("truediv", swap=True)
    __lt__, __gt__ = _method("lt"), _method("lt", swap=True)
    __le__, __ge__ = _method("le"), _method("le", swap=True)
    __and__, __rand__ = _method("and_"), _method("and_", swap=True)
    __or__, __ror__ = _method("or_"), _method("or_", swap=True)
    __neg__, __abs__ = _method("neg"), _method("abs")

    def __pos__(self) -> Value:
        return self

    def __pow__(self, exponent: Value) -> Value:
        return power(self, exponent)

    def __rpow__(self, base: Value) -> Value:
        return power(base, self)


def apply(op: str, *args: Value) -> Value:
    """Do an operation in the library that its arguments belong to."""
    for arg in args:
        if isinstance(arg, Operand):
            return arg.apply(op, *args)
    if op == "truediv" and not any(hasattr(arg, "shape") for arg in args):
        return np.divide(*args)  # Python's own floats would raise
    if op in OPERATORS:
        return OPERATORS[op](*args)
    torch = sys.modules.get("torch")
    tensors = [arg for arg in args if torch and isinstance(arg, torch.Tensor)]
    if not (torch and tensors):
        return getattr(np, op)(*args)
    if op == "where" and not isinstance(args[0], torch.Tensor):
        return args[1] if args[0] else args[2]
    widest = torch.float32 if tensors[0].device.type == "mps" else torch.float64
    dtype = next((t.dtype for t in tensors if t.is_floating_point()), widest)
    scalar = functools.partial(tensors[0].new_full, (), dtype=dtype)
    return getattr(torch, op)(*(a if isinstance(a, torch.Tensor) else scalar(a) for a in args))


sqrt, exp, log, sin, cos, floor, minimum, maximum, where = (
    functools.partial(apply, op)
    for op in ("sqrt", "exp", "log", "sin", "cos", "floor", "minimum", "maximum", "where")
)


def clip(value: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(value, low), high)


def extreme(op: str, a: Value, b: Value) -> Value:
    """The "minimum" or "maximum" of a model's formula, which passes over NaN as C's fmax does.
    Backends differ on NaN in those two operations, and agree in comparisons."""
    first = apply("lt", a, b) if op == "minimum" else apply("lt", b, a)
    if isinstance(constant := getattr(b, "constant", b), float) and constant == constant:
        return where(first, a, b)
    return where(apply("eq", b, b), where(first, a, b), a)


def multiplies(exponent: Value) -> bool:
    """Whether a power with this exponent needs no logarithm."""
    return isinstance(exponent, int | float) and (
        exponent == 0.5 or (abs(exponent) <= 1024 and exponent == int(exponent))
    )


def power(base: Value, exponent: Value) -> Value:
    """A negative base needs a whole exponent."""
    if not multiplies(exponent):
        return apply("pow", base, exponent)
    if exponent == 0.5:
        return sqrt(base)
    n = int(exponent)
    if n <= 0:
        return apply("truediv", 1.0, power(base, -n)) if n else 1.0
    if n == 1:
        return base
    half = power(base, n // 2)
    return half * half * base if n % 2 else half * half


def wrapped(value: Value, period: Value) -> Value:
    """Onto [0, period). Rounding can leave the remainder just outside."""
    rest = value - period * floor(value * (1 / period))
    rest = where(rest < 0, rest + period, rest)
    return where(rest >= period, rest - period, rest)


def dot(weights: Any, terms: Any) -> Value:
    """Σ wᵢ·tᵢ, in order."""
    return functools.reduce(operator.add, (w * t for w, t in zip(weights, terms, strict=True)))
