"""What a delay reads before time 0.

mfclock holds each variable at its start. In SBML an initial assignment that reads the time holds
for all earlier times, and every rate is 0 until then.
"""

from collections.abc import Callable, Mapping

from ...base import InputError
from ...formula.arithmetic import Value, apply, where
from ...formula.graph import Graph
from ...formula.tracing import Symbol
from ..scope import ordered


class EarlyValues:
    """`formulas` are the definitions and the starts, by name."""

    def __init__(self, formulas: Mapping[str, Value], time: Symbol) -> None:
        self._formulas, self._time, self._tracer = dict(formulas), time, time.tracer
        (self._time_name,) = self._graph(time).inputs()
        self._early: dict[str, Value] = {self._time_name: time}  # of the names that do not hold
        self._seen = {self._time_name}

    def _graph(self, value: Value) -> Graph:
        return self._tracer.graph([value])

    def _evaluate(self, graph: Graph, read: Callable[[str], Value], **own: Value) -> Value:
        return graph.evaluate({name: read(name) for name in graph.inputs()}, **own)[0]

    def _shifted(self, value: Value, lag: Value) -> Value:
        def read(name: str) -> Value:
            own = self._tracer.input(name)
            return own - lag if name == self._time_name else apply("delay", own, lag)

        return self._evaluate(self._graph(value), read)

    def _before_0(self, graph: Graph) -> Value:
        def read(name: str) -> Value:
            return self._early.get(name, self._tracer.input(name))

        return self._evaluate(graph, read, delay=self._shifted)

    def _settle(self, names: set[str]) -> None:
        graphs, rates, waiting = dict[str, Graph](), list[str](), sorted(names)
        while waiting:
            if (name := waiting.pop()) in self._seen:
                continue
            self._seen.add(name)
            if name.startswith("rate."):
                self._early[name] = self._tracer.number(0.0)
                rates.append(name.removeprefix("rate."))
                waiting.append(rates[-1])
            elif name in self._formulas:
                graphs[name] = self._graph(self._formulas[name])
                waiting += sorted(graphs[name].inputs())
        for name in ordered(graphs):
            if graphs[name].inputs() & self._early.keys():
                self._early[name] = self._before_0(graphs[name])
        for name in rates:
            if self._time_name in self._graph(self._early.get(name, 0.0)).inputs():
                raise InputError(
                    f"a delay reads the rate of {name}, whose initial assignment reads the time. "
                    "Write that rate as a formula"
                )

    def _delay(self, value: Value, lag: Value) -> Value:
        graph, held = self._graph(value), apply("delay", self._tracer.number(value), lag)
        self._settle(graph.inputs())
        if not graph.inputs() & self._early.keys():
            return held
        return where(self._time < lag, self._shifted(self._before_0(graph), lag), held)

    def within(self, value: Value) -> Value:
        """A formula, with each of its delays reading these values."""
        graph = self._graph(value)
        if not any(op == "delay" for op, *_ in graph.nodes):
            return value
        return self._evaluate(graph, self._tracer.input, delay=self._delay)
