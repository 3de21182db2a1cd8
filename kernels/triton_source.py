"""Complete a Triton kernel's template with functions made from plain arithmetic."""

import importlib.util
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

from ..formula.arithmetic import Value
from ..formula.expansions import EXPANSIONS
from ..formula.graph import Graph
from ..formula.tracing import Tracer
from .cache import cache_folder, kernel_name, store
from .inputs import spelt_out

_INFIX = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "lt": "<", "le": "<=", "eq": "=="}
_INFIX |= {"and_": "&", "or_": "|"}


def _lines(graph: Graph, like: str) -> tuple[list[str], list[str]]:
    """The statements of a graph whose inputs are source text, and its results as such text."""
    tracer = Tracer()
    inputs = {name: tracer.input(name) for name in sorted(graph.inputs())}
    graph, lines = tracer.graph(graph.evaluate(inputs, **EXPANSIONS)), []
    for position, (op, *args) in enumerate(graph.nodes):
        operands = [f"t{arg}" for arg in args]
        if op == "input":
            text = args[0]
        elif op == "const":
            text = f"tl.full((), {args[0]!r}, {like}.dtype)"
        elif op in _INFIX:
            text = f" {_INFIX[op]} ".join(operands)
        else:
            text = f"-{operands[0]}" if op == "neg" else f"tl.{op}({', '.join(operands)})"
        lines.append(f"t{position} = {text}")
    return lines, [f"t{k} + tl.zeros_like({like})" for k in graph.outputs]


def _function(signature: str, lines: Sequence[str], *, inline: bool = True) -> str:
    decorator = "@triton.jit" if inline else "@triton.jit(noinline=True)"
    return "\n    ".join([f"{decorator}\ndef {signature}:", *lines])


def routine_source(
    signature: str,
    body: Callable[[Callable[[str], Value]], Mapping[str, Value]],
    result: str,
    before: Sequence[str] = (),
    *,
    inline: bool = True,
) -> str:
    """A Triton function with a tensor `like` among its arguments, or in the lines `before`.

    `body` gets a function that turns source text into a value. It gives statements, each with the
    value that takes the place of its {}. All reading comes before the first of them.
    """
    tracer = Tracer()
    statements = body(tracer.input)
    lines, results = _lines(tracer.graph([*statements.values(), 0.0]), "like")
    return _function(
        signature,
        [*before, *lines, *map(str.format, statements, results), f"return {result}"],
        inline=inline,
    )


def choice_source(name: str, routines: Sequence[str], arguments: str) -> str:
    """A Triton function that calls the routine of the number that it is given first. It has no
    dead branch, on which some versions of the compiler fail."""
    *others, last = (f"found = {routine}({arguments})" for routine in routines)
    lines = [f"{'el' * (k > 0)}if which == {k}: {call}" for k, call in enumerate(others)]
    ending = ["else: " * bool(others) + last, "return found"]
    return _function(f"{name}(which, {arguments})", [*lines, *ending])


def function_source(
    name: str, function: Callable[..., Sequence[Value]], values: int, **pointers: int
) -> str:
    """A Triton function of so many tensors, then of pointers to so many scalars each.

    `function` takes the tensors, and one list for each pointer by its name. Every result has the
    shape and type of the first tensor.
    """
    tracer, tensors = Tracer(), [f"v{k}" for k in range(values)]
    lists = {
        key: [tracer.input(f"tl.load({key} + {k})") for k in range(size)]
        for key, size in pointers.items()
    }
    lines, results = _lines(tracer.graph(function(*map(tracer.input, tensors), **lists)), "v0")
    signature = f"{name}({', '.join([*tensors, *pointers])})"
    return _function(signature, [*lines, f"return {', '.join(results)}"])


def complete(
    templates: Sequence[Path],
    constants: Mapping[str, object],
    functions: Sequence[str],
    inputs: Sequence[type] = (),
) -> ModuleType:
    """Import templates with their missing names filled in, and their named inputs spelt out."""
    header = [f"{name} = tl.constexpr({value!r})" for name, value in constants.items()]
    texts = [template.read_text("utf-8") for template in templates]
    source = "\n\n\n".join([*texts, "\n".join(header), *functions]) + "\n"
    return imported(spelt_out(source, inputs))


def imported(source: str) -> ModuleType:
    """Triton reads source from files."""
    name = kernel_name(source + os.environ.get("TRITON_INTERPRET", ""))
    if name not in sys.modules:
        path = cache_folder() / f"{name}.py"
        store(path, source.encode())
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec
        module = importlib.util.module_from_spec(spec)
        exec(compile(source, path, "exec"), vars(module))  # and no .pyc, which could be damaged
        sys.modules.setdefault(name, module)
    return sys.modules[name]
