"""A graph as text that parses back to it."""

from collections import Counter

from .arithmetic import ARITY
from .expressions import AND, COMPARISON, OR, POWER, PRODUCT, SIGN, SUM
from .graph import Graph

_INFIX = {
    "or_": ("or", OR),
    "and_": ("and", AND),
    "lt": ("<", COMPARISON),
    "le": ("<=", COMPARISON),
    "eq": ("==", COMPARISON),
    "add": ("+", SUM),
    "sub": ("-", SUM),
    "mul": ("*", PRODUCT),
    "truediv": ("/", PRODUCT),
}
_ATOM = POWER + 1
_LONGEST = 80  # characters. A longer part gets a name, which also bounds the depth.
_WORTH_A_NAME = 20  # for a part that is used more than once


def as_text(graph: Graph, prefix: str) -> tuple[list[str], dict[str, str]]:
    """Each output, and the definitions that they use, whose names start with the prefix."""
    needed, definitions = graph.needed(), dict[str, str]()
    uses = Counter(a for k in needed if graph.nodes[k][0] in ARITY for a in graph.nodes[k][1:])
    texts: dict[int, tuple[str, int]] = {}

    def within(position: int, level: int) -> str:
        text, own = texts[position]
        return text if own >= level else f"({text})"

    for position in needed:
        op, *args = graph.nodes[position]
        if op not in ARITY:
            text = str(args[0]).removesuffix(".0") if op == "const" else args[0]
            level = SIGN if text.startswith("-") else _ATOM
        elif op in _INFIX:
            sign, level = _INFIX[op]
            left = within(args[0], level + (level == COMPARISON))
            text = f"{left} {sign} {within(args[1], level + 1)}"
        elif op == "other":  # of a name
            text, level = f"other.{texts[args[0]][0]}", _ATOM
        elif op == "neg":
            text, level = f"-{within(args[0], _ATOM)}", SIGN
        else:
            text, level = f"{op}({', '.join(within(arg, OR) for arg in args)})", _ATOM
        if uses[position] and len(text) > (_WORTH_A_NAME if uses[position] > 1 else _LONGEST):
            definitions[name := f"{prefix}{len(definitions) + 1}"] = text
            text, level = name, _ATOM
        texts[position] = text, level
    return [texts[position][0] for position in graph.outputs], definitions
