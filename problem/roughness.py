"""What in a system's formula can lower the order of a method."""

import functools
from collections.abc import Sequence

from ..formula.graph import Graph
from .system import System

_SWITCHES = "where", "abs", "minimum", "maximum", "floor"


def _read(graph: Graph, outputs: Sequence[int], ops: tuple[str, ...], state: set[str]) -> set[str]:
    reads, found = dict[int, set[str]](), set[str]()
    for position in graph.needed(*outputs) if outputs else ():
        op, *args = graph.nodes[position]
        if op in ("input", "const"):
            reads[position] = state & {args[0]}
            continue
        reads[position] = set().union(*(reads[arg] for arg in args))
        if op in ops:
            found |= reads[args[0]] if op == "where" else reads[position]
    return found


def _on_state(system: System, outputs: list[int], ops: tuple[str, ...]) -> set[str]:
    """The variables, pasts, means and pairs that these operations read, within some outputs. A pair
    counts if it has such an operation itself."""
    names, pairs = system.neuron_inputs, system.pairs
    state = {*names[: len(system.species)], *names[system.first_past :], *system.mean_inputs}
    found = _read(system.graph, outputs, ops, state)
    for k, name in enumerate(names[system.first_pair :]):
        sides = [system.received[n] for n in pairs.reads([k], "receiver")]
        sides += [system.sent[n] for n in pairs.reads([k], "sender")]
        is_rough = _read(pairs.core, [k], ops, pairs.core.inputs()) or _read(
            system.graph, sides, ops, state
        )
        found |= {name} if is_rough and outputs and system.reads(name, *outputs) else set()
    return found


@functools.lru_cache(maxsize=64)
def switching(system: System) -> set[str]:
    """The inputs at some value of which a drift has a jump or a corner, the noise has a jump, or an
    event fires."""
    moving = [*system.drifts, *system.averaged[: system.means], *system.events.conditions]
    return _on_state(system, moving, _SWITCHES) | _on_state(
        system, [*system.noises], _SWITCHES[::4]
    )


def averages_a_switch(system: System) -> bool:
    """Whether a coupling output has a jump or a corner."""
    return bool(_on_state(system, [*system.averaged[: system.means]], _SWITCHES))


def has_roots(system: System) -> bool:
    """Whether a drift takes a root or a broken power of a variable, which is not smooth at 0."""
    return bool(_on_state(system, [*system.drifts, *system.averaged], ("sqrt", "pow")))
