"""What a solution on a grid needs, and how a platform is tried for it."""

import functools
import math

import numpy as np

from ..runs.hardware import Platform
from ..runs.resources import seconds_of
from ..runs.selection import PlatformProbe
from .backends.self_check import gap_to_reference
from .evolution import Evolution
from .grid import FEWEST_CELLS
from .mesh import Mesh
from .pairs import work_with_pairs
from .schemes.step_size import StepSize
from .system import GridSystem

CELL_STEPS_PER_SECOND = 3e7  # on one core
_SAMPLE_CELLS = 1e6  # of a timed sample, at most
_SAMPLE_STEPS = 40


@functools.lru_cache(maxsize=64)
def work_of(system: GridSystem, mesh: Mesh) -> float:
    """The cell-steps of a solution, by count, if its window and its first step stayed."""
    (small, shrink), scales = _smaller(system, mesh, 3e4), system.scales
    grid, nodes = small.grid(system), mesh.nodes(system)
    sizes = StepSize(small.scheme_for(system), grid, scales)
    rows = nodes.rows(nodes.table(0), np.zeros(1), grid, scales.speeds)
    coupling_in = np.tile(scales.coupling_in, (nodes.count, 1))
    both, carried = 1 / sizes.longest(rows, coupling_in, sizes.around(coupling_in, 2))
    rate = max(carried / shrink + (both - carried) / shrink**2, 1 / scales.step)
    cells = mesh.cells_for(system)
    each = nodes.count * math.prod(cells) + work_with_pairs(system, cells[0])
    return float(each * system.t_final * rate)


def _smaller(system: GridSystem, mesh: Mesh, most: float) -> tuple[Mesh, float]:
    """A mesh of about so many cells at most, and the share that it keeps of each axis's."""
    cells = mesh.cells_for(system)
    shrink = min(1.0, (most / math.prod(cells)) ** (1 / len(cells)))
    return mesh.replace(cells=[max(FEWEST_CELLS, round(n * shrink)) for n in cells]), shrink


def seconds_on(system: GridSystem, mesh: Mesh, platform: Platform) -> float:
    """The time of one solution, from that of its first steps on a grid of moderate size."""
    smaller, _ = _smaller(system, mesh, _SAMPLE_CELLS)
    sample = Evolution(system, smaller, platform)
    steps = max(_SAMPLE_STEPS, 1e6 / math.prod(sample.backend.shape))
    length = min(system.t_final / 2, sample.step_now() * steps)
    taken = seconds_of(lambda: sample.advance(sample.time + length))
    return taken * system.t_final / length * work_of(system, mesh) / work_of(system, smaller)


def probe_of(system: GridSystem, mesh: Mesh) -> PlatformProbe:
    scheme = mesh.scheme_for(system)
    cells = mesh.nodes(system).count * math.prod(mesh.cells_for(system))
    return PlatformProbe(
        system,
        "float64",
        ("meanfield", scheme.identity, system.zeros, cells.bit_length()),
        work_of(system, mesh) / CELL_STEPS_PER_SECOND,
        functools.partial(gap_to_reference, scheme),
        functools.partial(seconds_on, system, mesh),
        len(system.graph.nodes),
    )
