"""Formulas as text. They are parsed, and never run as code."""

import functools
import inspect
import itertools
import operator
import re
from collections.abc import Callable

from ..base import InputError, limits, unknown
from .arithmetic import Value, apply, power
from .functions import FUNCTIONS, function_named
from .graph import Graph
from .tracing import Tracer, Untraceable

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}(?:\.{NAME})?|\*\*|[<>=!]=|&&|\|\||\S")
_OF_CELLS = re.compile(r"(mean|other)\.(.+)")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾"
_LOWERED = str.maketrans(_RAISED, "0123456789+-()")
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER = range(1, 9)
KEYWORDS = ("and", "or", "not")
_BINARY: dict[str, tuple[int, Callable[[Value, Value], Value]]] = {
    **dict.fromkeys(("or", "||"), (OR, operator.or_)),
    **dict.fromkeys(("and", "&&"), (AND, operator.and_)),
    "<": (COMPARISON, operator.lt),
    "<=": (COMPARISON, operator.le),
    ">": (COMPARISON, operator.gt),
    ">=": (COMPARISON, operator.ge),
    "==": (COMPARISON, operator.eq),
    "!=": (COMPARISON, operator.ne),
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "%": (PRODUCT, FUNCTIONS["mod"]),
    **dict.fromkeys(("^", "**"), (POWER, power)),
}
_HINTS = {
    ",": "Write decimals with a point",
    "=": "Give the right-hand side alone, and compare with ==",
    ")": "No bracket is open there",
    "if": "Write where(test, then, otherwise)",
    **dict.fromkeys("[]{}", "Use round brackets"),
}


def _plain(text: str) -> str:
    """As a keyboard has it. A run of superscripts is one exponent."""
    if unclear := re.search(rf"[{_RAISED}]\s*(?:\^|\*\*)|[{_RAISED}]\s+[{_RAISED}]", text):
        raise InputError(
            f"{unclear[0]!r:.40} raises a power again, which can be read in two ways. Add brackets"
        )
    text = re.sub(f"[{_RAISED}]+", lambda run: f"^({run[0].translate(_LOWERED)})", text)
    return text.translate(_TYPOGRAPHY)


class _Parser:
    """By precedence climbing. Names become the inputs of a graph."""

    def __init__(self, text: str) -> None:
        self.text, self.tracer, self.at = text, Tracer(), 0
        self.tokens = [(m[0], m.start()) for m in _TOKEN.finditer(text)] + [("", len(text))]

    @property
    def token(self) -> str:
        return self.tokens[self.at][0]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1][0]

    def fault(self, hint: str) -> InputError:
        token, place = self.tokens[self.at]
        before = self.text[max(0, place - 30) : place].strip()
        what = f"unexpected {token!r:.40}" if token else "the formula ends"
        where = f"after {before!r}" if before else "at the start"
        return InputError(f"{what} {where}. {_HINTS.get(token, hint)}")

    def expect(self, token: str) -> None:
        if self.token != token:
            if re.match(r"[\w(.]", self.token):
                raise self.fault("Put an operator between two values, as in 2 * x")
            raise self.fault("Use + - * / ^ and comparisons" if self.token else "Close the bracket")
        self.at += bool(token)

    def expression(self, weakest: int, depth: int) -> Value:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(
                f"nests deeper than {limits.EXPRESSION_DEPTH} levels, the limit. Put parts of it "
                "under [define]"
            )
        left, last = self.operand(depth + 1), 0
        while self.token in _BINARY and (level := _BINARY[self.token][0]) >= weakest:
            if level == last == COMPARISON:
                raise self.fault("Join two comparisons with `and`")
            combine = _BINARY[self.take()][1]
            right = self.expression(SIGN if level == POWER else level + 1, depth + 1)
            left, last = combine(left, right), level
        return left

    def operand(self, depth: int) -> Value:
        if self.token in ("-", "+"):
            negative, value = self.take() == "-", self.expression(SIGN, depth)
            return -value if negative else value
        if self.token == "not":
            self.take()
            return ~self.expression(NOT, depth)
        if self.token == "(":
            self.take()
            inner = self.expression(OR, depth)
            self.expect(")")
            return inner
        if re.fullmatch(_NUMBER, self.token):
            return self.tracer.number(float(self.take().replace("_", "")))
        if self.token in KEYWORDS or not re.match(NAME, self.token):
            raise self.fault("A number, a name or a bracket belongs there")
        name = self.take()
        if qualified := _OF_CELLS.fullmatch(name):
            return apply(qualified[1], self.tracer.input(qualified[2]))
        if self.token == "(":
            return self.call(name, depth)
        return self.tracer.input(re.sub(r"^(?:np|numpy|math)\.pi$", "pi", name))

    def call(self, name: str, depth: int) -> Value:
        function = function_named(re.sub(r"^(?:np|numpy|math|torch)\.", "", name))
        if function is None:
            raise InputError(
                f"{unknown('function', name, FUNCTIONS)} A product needs its *, and an earlier "
                f"value is delay({name:.60}, lag)"
            )
        args: list[Value] = []
        while not args or self.token == ",":
            self.take()
            args.append(self.expression(OR, depth))
        self.expect(")")
        try:
            inspect.signature(function).bind(*args)
        except TypeError:
            takes = ", ".join(inspect.signature(function).parameters)
            raise InputError(f"{name} takes ({takes}), and has {len(args)} values") from None
        return self.tracer.number(function(*args))


@functools.lru_cache(maxsize=2**16)  # more than a model has, or each pass would parse anew
def parse(text: str) -> Graph:
    """A graph with one output, whose inputs are the names in the text."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"is over {limits.EXPRESSION_LENGTH:,} characters, the limit")
    parser = _Parser(_plain(text))
    try:
        value = parser.expression(OR, 0)
    except Untraceable:
        raise InputError("holds a number that is too large") from None
    parser.expect("")
    return parser.tracer.graph([value])


@functools.lru_cache(maxsize=2**16)
def inputs_of(text: str) -> frozenset[str]:
    """The names that have an effect."""
    return frozenset(parse(text).inputs())


def names_in(text: str) -> list[str]:
    """Also those that have no effect, as in 0 * name."""
    tokens = [*_TOKEN.findall(_plain(text)), ""]
    return [
        _OF_CELLS.sub(r"\2", token) if _OF_CELLS.match(token) else token
        for token, following in itertools.pairwise(tokens)
        if re.match(NAME, token)
        and following != "("
        and token not in KEYWORDS
        and not re.fullmatch(r"(?:np|numpy|math)\.pi", token)
    ]
