"""How a platform is tried for a mean-field solution."""

import functools
import math

from ..model.problem import Problem
from ..runs.hardware import Platform
from ..runs.resources import seconds_of
from ..runs.selection import Trial
from .backends import gap_to_reference
from .classes import Classes
from .equations import on_grid
from .evolution import Evolution
from .fluxes import Scheme
from .grid import FEWEST_CELLS
from .mesh import Mesh

_STAGES_PER_SECOND = 1e8  # of cells, on one core
_SAMPLE_CELLS = 1e6  # of a timed sample, at most


def seconds_on(problem: Problem, mesh: Mesh, platform: Platform) -> float:
    """The time of one solution, from that of its first steps on a grid of moderate size."""
    cells = mesh.cells_for(problem)
    shrink = min(1.0, (_SAMPLE_CELLS / math.prod(cells)) ** (1 / 3))
    smaller = mesh.replace(cells=[max(FEWEST_CELLS, round(n * shrink)) for n in cells])
    sample = Evolution(problem, smaller, platform)
    hours = min(problem.t_final, problem.tau / 40) / 3
    taken = seconds_of(lambda: sample.advance(sample.time + hours))
    return taken * problem.t_final / hours / shrink**4


def trial_of(problem: Problem, mesh: Mesh) -> Trial:
    equations, grid = on_grid(problem), mesh.grid(problem)
    scheme = Scheme.on(equations, mesh.scheme, grid.axes[0].width)
    cells = Classes(equations, mesh.classes).count * math.prod(grid.cells)
    # In its fastest time scale the flow may cross the grid, which takes a step for each cell.
    stages = 3 * max(grid.cells) * problem.t_final / equations.longest_step()
    return Trial(
        equations,
        "float64",
        ("meanfield", scheme.identity, cells.bit_length()),
        cells * stages / _STAGES_PER_SECOND,
        functools.partial(gap_to_reference, scheme),
        functools.partial(seconds_on, problem, mesh),
    )
