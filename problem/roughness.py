"""What in a system's formula can lower the order of a method."""

import functools

from .system import System

_SWITCHES = "where", "abs", "minimum", "maximum", "floor"


def _on_state(system: System, outputs: list[int], ops: tuple[str, ...]) -> set[str]:
    """The variables and means that these operations read, within some outputs."""
    graph, reads, found = system.graph, dict[int, set[str]](), set[str]()
    state = {*system.neuron_inputs[: len(system.species)], *system.mean_inputs}
    for position in graph.needed(*outputs) if outputs else ():
        op, *args = graph.nodes[position]
        if op in ("input", "const"):
            reads[position] = state & {args[0]}
            continue
        reads[position] = set().union(*(reads[arg] for arg in args))
        if op in ops:
            found |= reads[args[0]] if op == "where" else reads[position]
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
