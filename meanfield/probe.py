"""What a solution on a grid needs, and how a platform is tried for it."""

import functools
import math

from ..problem.problem import Problem
from ..problem.scales import estimate_scales
from ..runs.hardware import Platform
from ..runs.resources import seconds_of
from ..runs.selection import PlatformProbe
from .backends.self_check import gap_to_reference
from .evolution import Evolution
from .grid import FEWEST_CELLS
from .mesh import Mesh
from .quadrature import QuadratureNodes
from .schemes.step_size import StepSize

CELL_STEPS_PER_SECOND = 3e7  # on one core
_SAMPLE_CELLS = 1e6  # of a timed sample, at most
_SAMPLE_STEPS = 40


@functools.lru_cache(maxsize=64)
def work_of(problem: Problem, mesh: Mesh) -> float:
    """The cell-steps of a solution, by count, if its window and its first step stayed."""
    cells, shrink = mesh.cells_for(problem), _shrink(problem, mesh, 3e4)
    small, seen = _smaller(problem, mesh, shrink), estimate_scales(problem)
    scheme, grid = small.scheme_for(problem), small.grid(problem)
    classes, sizes = QuadratureNodes(scheme.system, mesh.classes), StepSize(scheme, grid, seen)
    rows = classes.rows(classes.table(0), seen.widths[:1] * 0, grid, seen.speeds)
    coupling_in = seen.coupling_in + rows[0, :, :1] * 0
    both, carried = 1 / sizes.longest(rows, coupling_in, sizes.around(coupling_in, 2))
    rate = max(carried / shrink + (both - carried) / shrink**2, 1 / seen.step)
    return float(classes.count * math.prod(cells) * problem.t_final * rate)


def _shrink(problem: Problem, mesh: Mesh, most: float) -> float:
    cells = mesh.cells_for(problem)
    return float(min(1.0, (most / math.prod(cells)) ** (1 / len(cells))))


def _smaller(problem: Problem, mesh: Mesh, shrink: float) -> Mesh:
    cells = [max(FEWEST_CELLS, round(n * shrink)) for n in mesh.cells_for(problem)]
    return mesh.replace(cells=cells)


def seconds_on(problem: Problem, mesh: Mesh, platform: Platform) -> float:
    """The time of one solution, from that of its first steps on a grid of moderate size."""
    smaller = _smaller(problem, mesh, _shrink(problem, mesh, _SAMPLE_CELLS))
    sample = Evolution(problem, smaller, platform)
    length = min(
        problem.t_final / 2,
        sample.step_now() * max(_SAMPLE_STEPS, 1e6 / math.prod(sample.backend.shape)),
    )
    taken = seconds_of(lambda: sample.advance(sample.time + length))
    return taken * problem.t_final / length * work_of(problem, mesh) / work_of(problem, smaller)


def probe_of(problem: Problem, mesh: Mesh) -> PlatformProbe:
    scheme = mesh.scheme_for(problem)
    cells = QuadratureNodes(scheme.system, mesh.classes).count * math.prod(mesh.cells_for(problem))
    return PlatformProbe(
        scheme.system,
        "float64",
        ("meanfield", scheme.identity, scheme.system.zeros, cells.bit_length()),
        work_of(problem, mesh) / CELL_STEPS_PER_SECOND,
        functools.partial(gap_to_reference, scheme),
        functools.partial(seconds_on, problem, mesh),
    )
