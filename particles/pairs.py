"""How a network takes its means over pairs, and what that costs.

The direct sum meets every pair. A function of a difference can instead be taken on a mesh: senders
are shared between their two nearest nodes, the mesh is convolved with the function's averages over
a cell, and receivers interpolate. The nodes grow as the root of N. So the cost is linear in N, and
the error falls as 1/N, like the network's own distance from its limit.
"""

import math
from collections.abc import Sequence

from ..problem import System
from ..problem.problem import DIRECT
from .rng.stream import BLOCK

MESH_FROM = 1025  # neurons
SHARES, SAMPLES = 2**16, 16  # into which a sender is split; and of the function, in each cell
_FEWEST_NODES, _NODES = 256, 16  # and for each root of N
SAMPLED = 128  # neurons that stand for a network whose cost is quadratic
_OF_A_MESH, _OPERATIONS_IN_A_STEP = 8, 100  # the second: of pairs, in a small model's step
_COSTS = {"input": 0, "const": 0, "neg": 0, "truediv": 8, "sqrt": 8, "exp": 10}
_COSTS |= dict.fromkeys(("log", "sin", "cos"), 18)
_COSTS |= dict.fromkeys(("tanh", "arctan", "expm1", "log1p", "pow"), 40)


def has_mesh(system: System, N: int) -> bool:
    can = any(system.pairs.differences) and not system.network
    return can and system.problem.pairs != DIRECT and N >= MESH_FROM


def nodes_for(N: int) -> int:
    return max(_FEWEST_NODES, BLOCK * math.ceil(_NODES * math.sqrt(N) / BLOCK))


def summed(system: System, meshed: bool) -> list[int]:
    """The pairs that take the direct sum."""
    return [k for k, each in enumerate(system.pairs.differences) if not (meshed and each)]


def is_quadratic(system: System, meshed: bool) -> bool:
    return bool(summed(system, meshed)) and not system.network


def largest_sample(system: System, N: int) -> int:
    """Of the smaller networks that stand for one of this size."""
    most = max(SAMPLED, system.fewest_neurons)
    return min(N, most) if is_quadratic(system, has_mesh(system, N)) else N


def operations_in(system: System, numbers: Sequence[int]) -> int:
    """Of some pairs, counted in additions."""
    core = system.pairs.core
    return sum(_COSTS.get(core.nodes[k][0], 1) for k in core.needed(*numbers)) if numbers else 0


def cost_of_pairs(system: System, N: int, meshed: bool) -> float:
    """For each neuron, in steps of a small model."""
    pairs, network = system.pairs, system.network
    direct = [k for k in summed(system, meshed) if k < pairs.moving]
    senders = 4 * network.links / (network.N or 1) if network else N
    operations = operations_in(system, direct)
    return senders * operations / _OPERATIONS_IN_A_STEP + _OF_A_MESH * (pairs.moving - len(direct))


def method_in_words(system: System, N: int, meshed: bool) -> str:
    """Empty for a model that reads no other.NAME."""
    found = []
    if system.equations.separates:
        found.append("A mean over pairs separates into plain means, so its cost is linear in N.")
    if meshed:
        found.append(
            f"A function of a difference is taken on a mesh of {nodes_for(N):,} nodes, at a cost "
            "that is linear in N."
        )
    if is_quadratic(system, meshed):
        found.append(
            f"A direct sum meets all {N * N:,} pairs of a network, so its cost is quadratic in N."
        )
    elif system.pairs and system.network:
        found.append("A mean over pairs is a direct sum along the graph's edges.")
    return " ".join(found)
