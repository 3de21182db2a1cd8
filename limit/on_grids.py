"""The limit on ever finer grids, with errors from the differences between them."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from ..base import InputError, defaults, limits
from ..base.convergence import still_to_come
from ..formula.arithmetic import Array
from ..meanfield.evolution import state_bytes
from ..meanfield.grid import FEWEST_CELLS
from ..meanfield.initial import first_window
from ..meanfield.mesh import REFINEMENT, Mesh
from ..meanfield.probe import CELL_STEPS_PER_SECOND, probe_of, seconds_on, work_of
from ..meanfield.schemes.fluxes import SCHEMES
from ..meanfield.trajectory import follow
from ..problem import Problem
from ..runs.job import Job
from ..runs.resources import Resources, require
from ..runs.saving import SavedDensities
from . import nonnegative
from .errors import USUAL, Errors, added, gaps, larger, moved_to, of_means, ranges
from .method import LimitMethod
from .settings import AUTO, SolveSettings, on_grid
from .spreads import Quadrature, refined

_FASTEST = REFINEMENT**5  # by which a refinement can cut the error
_SLOW = REFINEMENT**1.5  # one that gains less has not reached the scheme's order
_NEGLIGIBLE = 0.05 * USUAL  # of a variable's range: a gap so small says nothing about convergence
_CUTS = 4  # a window cuts its mass again as it moves, and a flow may stretch what was cut
_THIN = 0.4  # cells: a deviation that the grid does not resolve
_THIN_LAYER = 0.02  # mass in a wall's unresolved layer that matters
_LONGEST_LEAP = 2  # refinements
_CHECKS = 1.35  # the cost of a solution with its coarser grids, over its own
_SAMPLE_SECONDS = 1.5
_FOR_NODES = 5.0  # seconds of a solution with more nodes, beyond which particles are the better way
_OVERRUN = 10  # times its foreseen work and its budget, at which a grid is given up for particles


def needs_on(problem: Problem, mesh: Mesh, saving: SavedDensities, job: Job) -> Resources:
    """Of one solution."""
    mesh.check(system := on_grid(problem))
    cells, platform = first_window(system, mesh).cells, job.platform(probe_of(system, mesh))
    nodes, bins = mesh.nodes(system).count, saving.bins
    densities = len(saving.density_at) * math.prod(cells) * (1 + len(problem.populations))
    joint = bins * (saving.joint and len(cells) > 1)
    kept = 8.0 * (len(system.times) * (joint + 2 * len(cells)) * bins + densities)
    return Resources(
        state_bytes(mesh.scheme, cells, nodes, platform),
        3 * kept,
        kept / 2 + 4 * densities + 1e5,
        lambda: seconds_on(system, mesh, platform),
        "Lower --cells or --bins, raise --save-every, or use --scheme upwind5 with fewer cells.",
        platform.device,
        "On the grid, a mean over pairs is a quadrature against the density." * bool(system.pairs),
    )


class GridLimit(LimitMethod):
    """Level 0 is the mesh of the settings, and each level has REFINEMENT times the cells."""

    def __init__(self, problem: Problem, settings: SolveSettings, job: Job) -> None:
        super().__init__(problem, settings, job)
        self.system, self._level, self._solved = on_grid(problem), 0, dict[int, xr.Dataset]()
        self._quadrature: Quadrature | None = None
        self._gain = REFINEMENT ** min(SCHEMES[settings.mesh.scheme].order, 4)
        while self._level < _LONGEST_LEAP and self._cost_of(self._level + 1) < settings.spare:
            self._level += 1

    def mesh(self, level: int) -> Mesh:
        first = self.settings.mesh.replace(even=self._quadrature.even if self._quadrature else 0)
        return first.scaled(self.system, REFINEMENT**level) if level else first

    def _cells(self, level: int) -> tuple[int, ...]:
        return self.mesh(level).cells_for(self.system)

    def _wanted(self) -> int:
        """The level that is expected to meet the tolerance."""
        if not self.errors:
            return self._level
        gain = REFINEMENT if self.nonconvergence else self._gain
        return self._level + max(1, math.ceil(math.log(max(self.error_ratio, 1), gain)))

    def _cost_of(self, level: int) -> float:
        work = work_of(self.system, self.mesh(min(level, 40)))
        if self.result is not None:  # the window and the steps are known better by now
            work *= self.result.attrs["work"] / work_of(self.system, self.mesh(self._level))
        return _CHECKS * work / CELL_STEPS_PER_SECOND

    def cost(self) -> float:
        return math.inf if self.nonconvergence else self._cost_of(self._wanted())

    def needs(self, level: int | None = None) -> Resources:
        mesh = self.mesh(self._level if level is None else level)
        one = needs_on(self.problem, mesh, self.settings.saving, self.job)
        if self.settings.density_at and not mesh.scheme_for(self.system).positive:
            density = 8 * math.prod(first_window(self.system, mesh).cells)
            one = replace(one, results=one.results + nonnegative.ARRAYS * density)
        return one.times(time=_CHECKS if self.settings.estimate else 1, disk=one.disk)

    def foresee(self) -> float:
        if not self.settings.refines:
            return self.needs().seconds()
        while self._cost_of(self._level) > _SAMPLE_SECONDS and self._coarsens(self._level - 2):
            self._level -= 1
        self.advance()
        level, seconds = max(0, self._wanted() if self.error_ratio > 1 else self._level), 0.0
        while level > 0 and self._cost_of(level) > self.budget:
            level -= 1
        for each in {0, level}:
            foreseen = _CHECKS * work_of(self.system, self.mesh(each)) / CELL_STEPS_PER_SECOND
            seconds += self.needs(each).seconds() * self._cost_of(each) / foreseen
        return seconds

    def _coarsens(self, level: int) -> bool:
        return min(self._cells(level)) > 1.3 * FEWEST_CELLS

    def _next_level(self) -> int | None:
        wanted = self._wanted()
        if self.result is None:
            return wanted
        level = min(wanted, self._level + (1 if self.nonconvergence else _LONGEST_LEAP))
        while not self.settings.tol and level > self._level and self._cost_of(level) > self.budget:
            level -= 1
        needed = wanted if self.settings.tol else level
        if self._quadrature and self._quadrature.doubt:
            self.obstacle = "Enough quadrature nodes would take too long"
        elif level == self._level or self._cost_of(needed) > self.budget:
            self.obstacle = "A grid that is fine enough would take too long"
        elif max(self._cells(self._level)) == limits.CELLS_PER_AXIS:
            self.obstacle = f"An axis takes at most {limits.CELLS_PER_AXIS} cells"
        else:
            try:
                require(self.needs(needed), self.job.out)
            except InputError as refusal:
                self.obstacle = str(refusal).split(". ")[0]
        return None if self.obstacle else level

    def _solution(self, level: int) -> xr.Dataset:
        if level not in self._solved:
            saving, mesh = self.settings.saving, self.mesh(level)
            if level < self._level:
                saving = SavedDensities(saving.bins, joint=False, walls=False)
            part = self.job.part(level).part("main" if level >= self._level else "check")
            part = part.part(f"even{mesh.even}") if mesh.even else part
            self._solved[level] = self._followed(mesh, saving, part, self._cost_of(level))
        return self._solved[level]

    @property
    def _is_free(self) -> bool:
        """Whether particles may take over."""
        return self.settings.scheme == AUTO and not self.settings.wants_grid

    def _followed(self, mesh: Mesh, saving: SavedDensities, job: Job, cost: float) -> xr.Dataset:
        most = _OVERRUN * max(cost, self.budget) * CELL_STEPS_PER_SECOND
        return follow(self.system, mesh, saving, job, most_work=most if self._is_free else math.inf)

    def _refine_quadrature(self) -> None:
        """On the next coarser grid, which gives nearly the same integrand."""
        settings, main = self.settings, self.mesh(self._level)
        coarse = main.other(self.system) if self._coarsens(self._level - 1) else main
        saving = SavedDensities(settings.bins, joint=False, walls=False)

        def solution(even: int) -> xr.Dataset:
            mesh = coarse.replace(classes=main.classes, even=even)
            return self._followed(mesh, saving, self.job.part(f"nodes{even}"), 0.0)

        def is_affordable(even: int) -> bool:
            mesh = main.replace(even=even)
            try:
                require(needs_on(self.problem, mesh, saving, self.job), None)
            except InputError:
                return False
            budget = _FOR_NODES if self._is_free else self.budget
            return work_of(self.system, mesh) < budget * CELL_STEPS_PER_SECOND

        kept = settings.classes != defaults.Solve.classes and not settings.tol
        self._quadrature = refined(self.system, solution, is_affordable, settings.tol, kept)

    def advance(self) -> None:
        if (level := self._next_level()) is None:
            return
        before, self._level = self._level, level
        self._solved.pop(level, None)  # as a check, it kept less
        try:
            if self.system.traits and self.settings.estimate and not self._quadrature:
                self._refine_quadrature()
            result = self._solution(level)
            if self.settings.estimate:
                self._check(result)
        except BaseException:
            self._level = before
            raise
        self.result = result

    def _check(self, result: xr.Dataset) -> None:
        """The other schemes are checked against upwind5, whose own error is added."""
        if self.settings.mesh.scheme == "upwind5":
            return self._check_by_refinement(result)
        quarter = np.array(self._cells(self._level)) // 4
        cells = np.maximum(Mesh().cells_for(self.system), quarter).tolist()
        own = self.settings.replace(scheme="upwind5", cells=cells, window="fit", density_at=())
        fifth = GridLimit(self.problem, own, self.job.part(self._level).part("fifth"))
        fifth.advance()
        assert fifth.result is not None
        gap = gaps(result, fifth.result, self.periods)
        self.errors = added(gap, moved_to(result, fifth.result, fifth.errors))
        self.checks, self.nonconvergence = [fifth.result, *fifth.checks], fifth.nonconvergence
        return None

    def _check_by_refinement(self, result: xr.Dataset) -> None:
        """The gap to the next coarser grid is not scaled down by an order, which may not have been
        reached. It is scaled up if the gap between that grid and a third shows a slow gain."""
        levels = (-1, -2) if self._coarsens(self._level - 2) else (2, 1)
        near, far = (self._solution(self._level + k) for k in levels)
        last, before = gaps(result, near, self.periods), gaps(near, far, self.periods)
        scale = ranges(result, self.periods)
        sizes = [_size(result, gap, self.periods, scale) for gap in (last, before)]
        unknown = sizes[0] < _NEGLIGIBLE or levels[0] > 0  # the gain, and then the gap counts twice
        gain = _FASTEST if unknown else sizes[1] / sizes[0]
        factor = max(still_to_come(gain), 1 + unknown)
        if self.system.pairs and not self.system.terms:  # a swarm has sharp edges, and so order 1
            factor = max(factor, still_to_come(REFINEMENT))
        before = {k: gap / _FASTEST for k, gap in moved_to(result, near, before).items()}
        self.errors = larger({name: factor * gap for name, gap in last.items()}, before)
        cut = _CUTS * self.mesh(self._level).empty_mass(self.system)
        reach = np.maximum(scale, self.system.scales.lengths / 2)
        lost = np.maximum(result.attrs["tails"], [cut * reach, 2 * cut * reach**2])
        self.errors["means"] = self.errors["means"] + lost[:, 0]
        self.errors["variances"] = self.errors["variances"] + lost[:, 1]
        self.checks, self.nonconvergence = [near], self._diagnosis(result, gain, max(sizes))
        if nodes := self._quadrature:
            own = moved_to(result, nodes.solution, nodes.errors)
            self.errors = added(self.errors, own) if nodes.even else larger(self.errors, own)
            self.nonconvergence = nodes.doubt or self.nonconvergence
        self._gain = float(np.clip(gain, REFINEMENT**2, REFINEMENT**4))

    def _diagnosis(self, result: xr.Dataset, gain: float, gap: float) -> str:
        """Why the grids are not converging. Empty if they are."""
        grid, names = self.mesh(self._level).grid(self.system), result.species.values
        widths = np.array([axis.width for axis in grid.axes])
        variances = result.get("population_variances", result.variances).values
        least = variances.reshape(-1, len(widths)).min(axis=0)
        if (negative := least < -1e-6 * widths**2).any():
            return f"the variance of {names[negative.argmax()]} is negative"
        if gap < _NEGLIGIBLE:
            return ""
        if result.attrs["thin_layer"] > _THIN_LAYER:
            return f"the layer at the {result.attrs['held_wall']} wall is thinner than a cell"
        last = variances[-1].reshape(-1, len(widths)).min(axis=0)
        if (thin := last < (_THIN * widths) ** 2).any():
            return f"the density of {names[thin.argmax()]} is narrower than a cell"
        return "a finer grid gains too little" if gain < _SLOW else ""


def _size(result: xr.Dataset, gap: Errors, periods: Array, scale: Array) -> float:
    """The largest gap in a mean or a variance, as a share of the variable's range."""
    of_variances = gap["variances"].max(axis=0) / scale**2
    return float(np.maximum(of_means(result, gap, periods) / scale, of_variances).max())
