"""What a solution on a grid needs, and how a platform is tried for it."""

import functools
import math

from ..runs.hardware import Platform
from ..runs.resources import seconds_of
from ..runs.selection import PlatformProbe
from .backends.self_check import gap_to_reference
from .evolution import Evolution
from .grid import FEWEST_CELLS
from .mesh import Mesh
from .quadrature import QuadratureNodes
from .schemes.step_size import StepSize
from .system import GridSystem

CELL_STEPS_PER_SECOND = 3e7  # on one core
_SAMPLE_CELLS = 1e6  # of a timed sample, at most
_SAMPLE_STEPS = 40


@functools.lru_cache(maxsize=64)
def work_of(system: GridSystem, mesh: Mesh) -> float:
    """The cell-steps of a solution, by count, if its window and its first step stayed."""
    cells, shrink = mesh.cells_for(system), _shrink(system, mesh, 3e4)
    small, seen = _smaller(system, mesh, shrink), system.scales
    scheme, grid = small.scheme_for(system), small.grid(system)
    classes, sizes = QuadratureNodes(scheme.system, mesh.classes), StepSize(scheme, grid, seen)
    rows = classes.rows(classes.table(0), seen.widths[:1] * 0, grid, seen.speeds)
    coupling_in = seen.coupling_in + rows[0, :, :1] * 0
    both, carried = 1 / sizes.longest(rows, coupling_in, sizes.around(coupling_in, 2))
    rate = max(carried / shrink + (both - carried) / shrink**2, 1 / seen.step)
    return float(classes.count * math.prod(cells) * system.t_final * rate)


def _shrink(system: GridSystem, mesh: Mesh, most: float) -> float:
    cells = mesh.cells_for(system)
    return float(min(1.0, (most / math.prod(cells)) ** (1 / len(cells))))


def _smaller(system: GridSystem, mesh: Mesh, shrink: float) -> Mesh:
    cells = [max(FEWEST_CELLS, round(n * shrink)) for n in mesh.cells_for(system)]
    return mesh.replace(cells=cells)


def seconds_on(system: GridSystem, mesh: Mesh, platform: Platform) -> float:
    """The time of one solution, from that of its first steps on a grid of moderate size."""
    smaller = _smaller(system, mesh, _shrink(system, mesh, _SAMPLE_CELLS))
    sample = Evolution(system, smaller, platform)
    length = min(
        system.t_final / 2,
        sample.step_now() * max(_SAMPLE_STEPS, 1e6 / math.prod(sample.backend.shape)),
    )
    taken = seconds_of(lambda: sample.advance(sample.time + length))
    return taken * system.t_final / length * work_of(system, mesh) / work_of(system, smaller)


def probe_of(system: GridSystem, mesh: Mesh) -> PlatformProbe:
    scheme = mesh.scheme_for(system)
    cells = QuadratureNodes(scheme.system, mesh.classes).count * math.prod(mesh.cells_for(system))
    return PlatformProbe(
        scheme.system,
        "float64",
        ("meanfield", scheme.identity, scheme.system.zeros, cells.bit_length()),
        work_of(system, mesh) / CELL_STEPS_PER_SECOND,
        functools.partial(gap_to_reference, scheme),
        functools.partial(seconds_on, system, mesh),
    )
