"""The events of a noise-free network, each at the very moment when its condition turns true."""

import copy
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..formula.arithmetic import Array, Point, Value
from ..formula.graph import Graph, Program
from ..problem import System
from ..problem.event_queue import EventQueue
from ..problem.forcing import JUMPS
from ..problem.timed_events import BEFORE_THE_START, clash
from .network import NoiseFreeNetwork

_SECTIONS = 64


@functools.lru_cache(maxsize=16)
def _comparisons(system: System) -> Program:
    """Within the conditions. Each is watched, since a whole condition may hold only briefly."""
    graph = system.graph
    nodes = [k for k in graph.needed(*system.events.conditions) if graph.nodes[k][0] in JUMPS]
    own = Graph.model_construct(nodes=graph.nodes, outputs=tuple(nodes))
    return Program(own, system.inputs, range(len(nodes)))


class NetworkEvents:
    """One queue for each population's neuron. `table` holds the parameters in force."""

    def __init__(self, system: System, state: Array, earlier: Sequence[EventQueue] = ()) -> None:
        self.system, self.table = system, system.protocol.around(0)[0]
        self._placed, self._size = NoiseFreeNetwork(system, self.table).placed, len(system.species)
        clashes = functools.partial(clash, system.model)
        self.queues = [*map(copy.copy, earlier)] or [
            EventQueue(system.model.events, self._look(k, state, BEFORE_THE_START), clashes)
            for k in range(len(self.table))
        ]

    @property
    def next_due(self) -> float:
        return min(queue.next_due for queue in self.queues)

    def _look(self, k: int, state: Array, time: float) -> list[float]:
        point, outputs = self._placed([*state])[k], self.system.event_outputs
        return [*map(float, self.system.evaluate(outputs, point, (), [*self.table[k]], time))]

    def settled(self, state: Array, time: float) -> Array:
        """The state once all that are due have fired."""
        state, species = state.copy(), self.system.species

        def assign(k: int, values: dict[str, float]) -> None:
            for axis, value in zip(map(species.index, values), values.values(), strict=True):
                own = self.system.variables[axis]
                state[k * self._size + axis] = min(max(value, own.low), own.high)

        for k, queue in enumerate(self.queues):
            look = functools.partial(self._look, k, state, time)
            queue.settle(time, look, functools.partial(assign, k))
        return state

    def _signs(self, time: Value, state: Point) -> list[Value]:
        system, program = self.system, _comparisons(self.system)
        unread = [np.float64(0)] * (len(system.inputs) - len(system.table_inputs) - self._size - 1)
        unread[: len(system.traits)] = system.neutral
        cells = zip(self._placed(state), self.table, strict=True)
        return [sign for point, row in cells for sign in program([*point, *unread, *row, time])]

    def watch(self, time: float, state: Array) -> Callable[[Value], float | None]:
        """A function of the solver after a step: the first time in it at which a comparison is no
        longer as it is now."""
        held = self._signs(np.float64(time), [*state])

        def first_flip(solver: Value) -> float | None:
            now = self._signs(np.float64(solver.t), [*solver.y])
            if not any(a < b or a > b for a, b in zip(now, held, strict=True)):
                return None
            low, high, curve = solver.t_old, solver.t, solver.dense_output()
            while high - low > np.spacing(max(high, 1e-9 * self.system.t_final)):
                times = np.linspace(low, high, _SECTIONS + 1)
                pairs = zip(self._signs(times, [*curve(times)]), held, strict=True)
                flipped = functools.reduce(np.logical_or, ((a < b) | (a > b) for a, b in pairs))
                first = 1 + int(np.append((flipped & (times > low))[1:-1], True).argmax())
                low, high = times[first - 1], times[first]
            return float(high)

        return first_flip
