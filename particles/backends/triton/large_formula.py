"""A large model's formula for the GPU, as many short functions.

Triton's time grows with the square of a function's length. So the formula is cut into pieces that
are compiled apart, and that pass their values through slots in memory.
"""

import itertools
from collections.abc import Callable

from ....formula.arithmetic import ARITY, Value
from ....formula.graph import Graph
from ....formula.tracing import Tracer
from ....kernels.triton_source import routine_source
from ...stepper import Stepper

_PIECE = 64  # operations
_ARGUMENTS = "source, state, row, slots, first, count, sites"
_ON_THE_TILE = (
    "lane = tl.arange(0, TILE)",
    "real, site, like = lane < count, first + lane, tl.zeros((TILE,), state.dtype.element_ty)",
)


class LargeFormula:
    """The slots begin with the increments and the coupling inputs, which the kernel fills in. Then
    come the slopes, the length of the step, and the variables with their noise added."""

    def __init__(self, stepper: Stepper) -> None:
        system = stepper.system
        self._size, self.first_input = len(system.species), len(system.channels)
        self.first_slope = self.first_input + system.means
        self._graph = graph = self._traced(stepper)
        drift = [k for k in graph.needed(*range(self._size + 1)) if graph.nodes[k][0] in ARITY]
        noise = sorted({k for k, node in enumerate(graph.nodes) if node[0] in ARITY} - {*drift})
        self._pieces = [
            [part[k : k + _PIECE] for k in range(0, max(len(part), 1), _PIECE)]
            for part in (drift, noise)
        ]
        home = {k: n for n, piece in enumerate(itertools.chain(*self._pieces)) for k in piece}
        passed = {a for k in home for a in graph.nodes[k][1:] if home.get(a, home[k]) != home[k]}
        first = self.first_slope + len(graph.outputs)
        self._slots = {k: first + n for n, k in enumerate(sorted(passed))}
        self.slots = first + len(passed)

    def _traced(self, stepper: Stepper) -> Graph:
        system, tracer = stepper.system, Tracer()

        def loaded(pointer: str, count: int, first: int = 0, rest: str = "") -> list[Value]:
            texts = (f"tl.load({pointer} + {first + k}{rest})" for k in range(count))
            return [*map(tracer.input, texts)]

        apart = " * sites + site, real, 1.0"
        neuron = loaded("source", self._size, 0, apart)
        neuron += loaded("state", len(system.neuron_inputs) - self._size, self._size, apart)
        normals = loaded("slots", self.first_input, 0, " * TILE + lane")
        given = loaded("slots", system.means, self.first_input, " * TILE + lane")
        slopes, h, bases = stepper.terms(neuron, given, loaded("row", stepper.row_length), normals)
        return tracer.graph([*slopes, h, *bases])

    def _piece(self, name: str, positions: list[int], more: list[int]) -> str:
        """`more` are the outputs that are no operation's result."""
        graph = self._graph

        def statements(read: Callable[[str], Value]) -> dict[str, Value]:
            found: dict[int, Value] = {}

            def value(k: int) -> Value:
                op, first, *_ = graph.nodes[k]
                if op not in ARITY:
                    return read(first) if op == "input" else first
                slot = self._slots.get(k)
                return found[k] if k in found else read(f"tl.load(slots + {slot} * TILE + lane)")

            for k in positions:
                found[k] = read("like").apply(graph.nodes[k][0], *map(value, graph.nodes[k][1:]))
            kept = {self._slots[k]: k for k in positions if k in self._slots}
            kept |= {
                self.first_slope + n: k
                for n, k in enumerate(graph.outputs)
                if k in found or n in more
            }
            return {f"tl.store(slots + {n} * TILE + lane, {{}})": value(k) for n, k in kept.items()}

        return routine_source(f"{name}({_ARGUMENTS})", statements, "", _ON_THE_TILE, inline=False)

    def sources(self) -> list[str]:
        """Of the pieces, and of `evaluate_drift` and `evaluate_noise`, which call them in turn."""
        found, graph = [], self._graph
        plain = [n for n, k in enumerate(graph.outputs) if graph.nodes[k][0] not in ARITY]
        for name, pieces in zip(("drift", "noise"), self._pieces, strict=True):
            more = [n for n in plain if (n > self._size) == (name == "noise")]
            found += [
                self._piece(f"{name}{k}", each, more * (not k)) for k, each in enumerate(pieces)
            ]
            calls = (f"{name}{k}({_ARGUMENTS})\n    tl.debug_barrier()" for k in range(len(pieces)))
            found.append(
                "\n    ".join([f"@triton.jit\ndef evaluate_{name}({_ARGUMENTS}):", *calls])
            )
        return found
