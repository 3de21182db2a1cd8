"""Separate what all neurons of a population share from what each computes for itself.

The shared part is evaluated once, in float64, so that a late time or a tiny constant keeps its
digits, and a division by a parameter costs a multiplication.
"""

from collections.abc import Collection, Sequence

from .arithmetic import ARITY, Value, apply
from .graph import Graph
from .tracing import Symbol, Tracer


class Shared:
    """Tells the symbols of a tracer that depend on some inputs alone."""

    def __init__(self, tracer: Tracer, inputs: Collection[str]) -> None:
        self.tracer, self._inputs, self._known = tracer, inputs, list[bool]()

    def __call__(self, value: Value) -> bool:
        index, known = self.tracer.number(value).index, self._known
        for op, *args in self.tracer.nodes[len(known) :]:
            leaf = op == "const" or args[0] in self._inputs
            known.append(all(known[arg] for arg in args) if op in ARITY else leaf)
        return known[index]

    def factored(self, value: Value) -> tuple[Symbol, Symbol]:
        """A shared factor, and the rest."""
        rest, factor = self.tracer.number(value), self.tracer.number(1.0)
        while not self(rest):
            args = rest.args
            if rest.op in ("mul", "truediv") and self(args[1]):
                rest, factor = args[0], apply(rest.op, factor, args[1])
            elif rest.op == "mul" and self(args[0]):
                rest, factor = args[1], factor * args[0]
            else:
                return factor, rest
        return factor * rest, self.tracer.number(1.0)

    def split(self, outputs: Sequence[Value]) -> tuple[Graph, Graph]:
        """The shared values, and the graph of the outputs, which reads them as row.0, row.1, …"""
        whole, own, row = self.tracer.graph(outputs), Tracer(), dict[int, Value]()

        def lifted(value: Value) -> Value:
            if not isinstance(value, Symbol) or value.tracer is own:
                return value
            number = self.tracer.number(value)
            row.setdefault(number.index, number)
            entry = own.input(f"row.{list(row).index(number.index)}")
            return own.test(entry) if value.is_test else entry

        def operation(op: str) -> Value:
            def run(*args: Value) -> Value:
                mine = [isinstance(arg, Symbol) and arg.tracer is own for arg in args]
                if not any(mine):
                    return apply(op, *(map(self.tracer.number, args) if op == "truediv" else args))
                if op == "truediv" and not mine[1]:
                    return args[0] * lifted(1 / self.tracer.number(args[1]))
                return apply(op, *map(lifted, args))

            return run

        inputs = {
            name: (self.tracer if name in self._inputs else own).input(name)
            for name in sorted(whole.inputs())
        }
        results = whole.evaluate(inputs, **{op: operation(op) for op in ARITY})
        of_neurons = own.graph([lifted(value) for value in results])
        return self.tracer.graph([*row.values()] or [0.0]), of_neurons
