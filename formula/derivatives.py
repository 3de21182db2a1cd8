"""Derivatives of any arithmetic, by carrying a tangent along with each value."""

from collections.abc import Callable

from .arithmetic import Operand, Value, apply, cos, log, sin, where

# For each argument, the partial derivative. It is given the result, and then the arguments.
_PARTIALS: dict[str, tuple[Callable[..., Value], ...]] = {
    "neg": (lambda _f, _a: -1.0,),
    "abs": (lambda _f, a: where(a < 0, -1.0, 1.0),),
    "sqrt": (lambda f, _a: 0.5 / f,),
    "exp": (lambda f, _a: f,),
    "log": (lambda _f, a: 1 / a,),
    "sin": (lambda _f, a: cos(a),),
    "cos": (lambda _f, a: -sin(a),),
    "tanh": (lambda f, _a: 1 - f * f,),
    "arctan": (lambda _f, a: 1 / (1 + a * a),),
    "expm1": (lambda f, _a: f + 1,),
    "log1p": (lambda _f, a: 1 / (1 + a),),
    "add": (lambda *_: 1.0, lambda *_: 1.0),
    "sub": (lambda *_: 1.0, lambda *_: -1.0),
    "mul": (lambda _f, _a, b: b, lambda _f, a, _b: a),
    "truediv": (lambda _f, _a, b: 1 / b, lambda f, _a, b: -f * (1 / b)),
    "pow": (lambda _f, a, b: b * apply("pow", a, b - 1), lambda f, a, _b: f * log(a)),
}


class Dual(Operand):
    """A value and its tangent. What does not vary stays a plain value."""

    def __init__(self, value: Value, tangent: Value) -> None:
        self.value, self.tangent = value, tangent

    def apply(self, op: str, *args: Value) -> Value:
        return differentiated(op, *args)


def tangent_of(value: Value) -> Value:
    return value.tangent if isinstance(value, Dual) else 0.0


def differentiated(op: str, *args: Value) -> Value:
    """An operation on values of which any may be dual. At a jump the derivative counts as 0."""
    values = [arg.value if isinstance(arg, Dual) else arg for arg in args]
    result = apply(op, *values)
    if not any(isinstance(arg, Dual) for arg in args):
        return result
    if op in ("where", "minimum", "maximum"):
        first = values[0] if op == "where" else apply("eq", result, values[0])
        return Dual(result, where(first, *map(tangent_of, args[-2:])))
    terms = [
        _scaled(arg.tangent, partial(result, *values), op in ("sqrt", "log", "pow"))
        for arg, partial in zip(args, _PARTIALS.get(op, ()), strict=False)
        if isinstance(arg, Dual)
    ]
    return Dual(result, sum(terms[1:], terms[0])) if terms else result


def _scaled(tangent: Value, factor: Value, singular: bool) -> Value:
    """An infinite slope, as that of a root at 0, must not spoil what does not depend on it."""
    if singular:
        return where(apply("eq", tangent, 0.0), 0.0, tangent * factor)
    return tangent if isinstance(factor, float) and factor == 1 else tangent * factor
