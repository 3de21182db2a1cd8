"""The functions that a model may call, by their names in model files, math, numpy and torch."""

import functools
import math
import operator
from collections.abc import Callable

from .arithmetic import Value, apply, clip, cos, exp, floor, log, power, sin, sqrt, where

tanh, arctan, expm1, log1p = (
    functools.partial(apply, op) for op in ("tanh", "arctan", "expm1", "log1p")
)


def _over(a: Value, b: Value) -> Value:
    return apply("truediv", a, b)


def _sign(x: Value) -> Value:
    return where(x > 0, 1.0, where(x < 0, -1.0, x))


def _atan2(y: Value, x: Value) -> Value:
    half_turn = where(y < 0, -math.pi, math.pi)
    angle = arctan(_over(y, abs(x)))
    return where(abs(x) + abs(y) <= 0, 0.0, where(x < 0, half_turn - angle, angle))


def _asinh(x: Value) -> Value:
    return _sign(x) * log1p(abs(x) + x * x / (1 + sqrt(1 + x * x)))


def _log(x: Value, base: Value = None) -> Value:
    return log(x) if base is None else _over(log(x), log(base))


def _fold(op: str) -> Callable[..., Value]:
    def folded(first: Value, second: Value, *others: Value) -> Value:
        return functools.reduce(functools.partial(apply, op), (first, second, *others))

    return folded


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "mean": lambda x: apply("mean", x),
    "delay": lambda x, lag: apply("delay", x, lag),
    "abs": lambda x: abs(x),
    "sign": _sign,
    "min": _fold("minimum"),
    "max": _fold("maximum"),
    "clip": clip,
    "where": lambda test, then, otherwise: where(test, then, otherwise),
    "floor": lambda x: floor(x),
    "ceil": lambda x: -floor(-x),
    "mod": lambda x, y: x - y * floor(_over(x, y)),
    "sqrt": lambda x: sqrt(x),
    "pow": power,
    "hypot": lambda x, y: sqrt(x * x + y * y),
    "exp": lambda x: exp(x),
    "expm1": lambda x: expm1(x),
    "log": _log,
    "log2": lambda x: _log(x, 2.0),
    "log10": lambda x: _log(x, 10.0),
    "log1p": lambda x: log1p(x),
    "sigmoid": lambda x: 1 / (1 + exp(-x)),
    "sin": lambda x: sin(x),
    "cos": lambda x: cos(x),
    "tan": lambda x: sin(x) / cos(x),
    "asin": lambda x: arctan(_over(x, sqrt((1 - x) * (1 + x)))),
    "acos": lambda x: 2 * arctan(sqrt(_over(1 - x, 1 + x))),
    "atan": lambda x: arctan(x),
    "atan2": _atan2,
    "sinh": lambda x: (expm1(x) - expm1(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "tanh": lambda x: tanh(x),
    "asinh": _asinh,
    "acosh": lambda x: log(x + sqrt((x - 1) * (x + 1))),
    "atanh": lambda x: (log1p(x) - log1p(-x)) / 2,
}
_SYNONYMS = {
    **{f"arc{name[1:]}": name for name in FUNCTIONS if name.startswith(("asin", "acos", "atan"))},
    "ln": "log",
    "fabs": "abs",
    "absolute": "abs",
    "power": "pow",
    "float_power": "pow",
    "minimum": "min",
    "maximum": "max",
    "fmin": "min",
    "fmax": "max",
    "clamp": "clip",
    "expit": "sigmoid",
}


def function_named(name: str) -> Callable[..., Value] | None:
    return FUNCTIONS.get(_SYNONYMS.get(name, name))


# Operators, by the names that numpy and torch give them.
LIBRARY_ONLY: dict[str, Callable[..., Value]] = {
    **{name: functools.partial(apply, name) for name in ("add", "sub", "mul")},
    "subtract": functools.partial(apply, "sub"),
    "multiply": functools.partial(apply, "mul"),
    "divide": _over,
    "less": functools.partial(apply, "lt"),
    "less_equal": functools.partial(apply, "le"),
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "equal": functools.partial(apply, "eq"),
    "logical_and": functools.partial(apply, "and_"),
    "logical_or": functools.partial(apply, "or_"),
    "logical_not": lambda a: apply("eq", a, 0.0),
    "negative": operator.neg,
    "remainder": FUNCTIONS["mod"],
    "square": lambda v: v * v,
    "relu": lambda v: apply("maximum", v, 0.0),
    "heaviside": lambda v, at_zero: where(v > 0, 1.0, where(v < 0, 0.0, at_zero)),
    "zeros_like": lambda _: 0.0,
    "ones_like": lambda _: 1.0,
}
