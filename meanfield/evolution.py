"""A density moving through time, with safe steps and a window that keeps ahead of the mass."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..runs.checkpoint import State
from ..runs.hardware import Platform
from ..runs.resources import free_memory, size
from .backends import backend_for
from .backends.interface import STAGE_TIMES, Steps
from .delayed import DelayedMeans
from .grid import Grid
from .history import MeanHistory
from .initial import first_window, initial_density
from .mesh import Mesh, scheme_on
from .pairs import PLACES, PairFields, fields_on, work_with_pairs
from .projection import Projection
from .schemes.fluxes import Scheme
from .schemes.reconstruction import tilts
from .schemes.step_size import StepSize
from .system import GridSystem

# Mass in the two outermost layers of cells, as a multiple of what counts as empty: above the first
# the window grows, and above the second its end may have held mass back, so that the last steps
# are also taken again.
_EDGE, _BLOCKED = 10, 100
_MOST_STEPS = 20  # between two looks at the means and the edges, if the drift sets the step
_MOST_WORK = 3e8  # cell-steps between two looks, so that a signal is answered soon
_LITTLE = 3e7  # bytes, for which it takes longer to ask than to compute
_LONGEST_LAUNCH = 20_000  # steps
_CELLS_PER_ROUGH_STEP = 24  # a grid of so many steps no further than `Scales.step`, and so on


def state_bytes(scheme: str, cells: tuple[int, ...], nodes: int, platform: Platform) -> float:
    """Three stages, a copy to go back to, and one in passing; torch has many temporaries."""
    arrays = 24 if platform.backend == "torch" else 8 if scheme == "upwind5" else 5
    return float(arrays * platform.itemsize * nodes * (cells[0] + 24) * math.prod(cells[1:]))


class _Allowed(NamedTuple):
    """The ranges within which some steps are safe, as (least, most)."""

    means: Array
    pairs: Array | None

    def hold(self, *values: Array | None) -> bool:
        each = ((v, ends) for v, ends in zip(values, self, strict=True) if ends is not None)
        return all(((ends[0] <= v) & (v <= ends[1])).all() for v, ends in each)


class Evolution:
    def __init__(self, system: GridSystem, mesh: Mesh, platform: Platform) -> None:
        self.system, self.platform, self.follows = system, platform, mesh.window == "fit"
        self.scales, self.scheme = system.scales, mesh.scheme_for(system)
        self.nodes = mesh.nodes(system)
        self.empty_mass = mesh.empty_mass(system)
        most_cells = max(mesh.cells_for(system))
        self._longest = self.scales.step * min(1, _CELLS_PER_ROUGH_STEP / most_cells)
        self.time, self.steps, self.work = 0.0, 0, 0.0
        self.delayed = DelayedMeans(system, self._longest) if system.delays else None
        grid = first_window(system, mesh)
        self.place(grid, initial_density(self.scheme, grid, self.nodes))

    def place(self, grid: Grid, density: Array, scheme: Scheme | None = None) -> None:
        """Go on from this density."""
        if scheme or grid != getattr(self, "grid", None):
            self.grid, self.scheme = grid, scheme or self.scheme
            self.sizes = StepSize(self.scheme, grid, self.scales)
            self.backend = backend_for(self.scheme, grid, self.nodes.count, self.platform)
            self._fields = dict[bytes, PairFields | None]()
        self.backend.load(density)
        self._look(self._project())

    def go_on_from(self, other: "Evolution") -> None:
        """From the density of a like system, on its grid. Each keeps its own nodes."""
        density, old = other.backend.density(), other.nodes
        if old.count != self.nodes.count:
            density = np.tensordot(old.membership, density, 1)[self.nodes.population]
        self.scales = other.scales
        scheme = scheme_on(self.system, self.scheme.name, other.grid, other.scheme.tilted)
        self.place(other.grid, density, scheme)

    def _project(self) -> Projection:
        joint, middle, least = self.backend.projections()
        volume = self.grid.volume
        return Projection(self.grid, self.scheme, joint * volume, middle * volume, least)

    def _look(self, projection: Projection) -> None:
        self.projection = projection
        if self.delayed:
            self.delayed.see(self.time, self._present(len(self.system.averaged)))
        self.coupling_in = self.nodes.coupling_inputs(self.means(self.system.means))

    def fields(self, time: float) -> PairFields | None:
        if not self.system.pairs:
            return None
        if (key := self.system.protocol.inputs(time).tobytes()) not in self._fields:
            self._fields = {key: fields_on(self.scheme, self.grid, self.nodes, time)}
        return self._fields[key]

    def pairs(self, time: float | None = None) -> Array:
        """Their means [node, pair, place, cell], for the density that was last looked at."""
        if not (fields := self.fields(self.time if time is None else time)):
            return np.zeros((self.nodes.count, 0, len(PLACES), 1))
        return fields(self.projection.marginals[0])

    def means(self, count: int) -> Array:
        """[node, mean]: the first few of what the equations average, each with its delay."""
        found = self._present(count)
        return self.delayed.as_read(found, self.time) if self.delayed else found

    def _present(self, count: int) -> Array:
        axes = self.system.mean_axes[:count]
        found = self.projection.moments[0][:, [axis or 0 for axis in axes]]
        if others := [k for k, axis in enumerate(axes) if axis is None]:
            found[:, others] = self.averages([self.system.averaged[k] for k in others])
        return found

    @np.errstate(all="ignore")
    def averages(self, outputs: Sequence[int], coupling_in: Array | None = None) -> Array:
        """[node, output], of outputs of the equations."""
        scheme, grid = self.scheme, self.grid
        found = np.zeros((self.nodes.count, len(outputs)))
        (rows,) = self._rows(self.time, np.array([self.time]))
        whole, inputs = self.backend.density(), rows[:, :0] if coupling_in is None else coupling_in
        pairs = self.pairs()[:, :, PLACES.index(0), None, None] if coupling_in is not None else None
        for nodes, row, means in grid.groups(self.system.compiles, rows, inputs):
            for slab in grid.slabs:
                density = np.asarray(whole[nodes, slab], float)
                tilted = tilts(density, scheme.extrapolates) if scheme.tilted else None
                point = self.system.with_pairs(
                    grid.centres_in(slab), () if pairs is None else pairs[nodes].swapaxes(0, 1)
                )
                own = point, means, scheme.row(row), density, tilted
                for k, output in enumerate(outputs):
                    found[nodes, k] += scheme.weighted(output, *own).sum(axis=(1, 2, 3))
        return found * grid.volume

    def _rows(self, when: float, times: Array) -> Array:
        """With the parameters that hold at one time."""
        times = times if self.system.reads("t") else np.zeros(1)
        return self.nodes.rows(self.nodes.table(when), times, self.grid, self.scales.speeds)

    def clock(self) -> State:
        """All that is left to keep of a finished solution."""
        return {"clock": np.array([self.time, self.steps, self.work])}

    def snapshot(self) -> State:
        return (
            self.clock()
            | {
                "density": self.backend.density(),
                "grid": self.grid.numbers(),
                "tilted": np.array(self.scheme.tilted),
            }
            | (self.delayed.state() if self.delayed else {})
        )

    def restore(self, stored: State) -> None:
        """In format 1, upwind5 was always tilted and no work was counted."""
        self.time, steps, self.work = np.append(stored.pop("clock"), 0)[:3].tolist()
        self.steps = int(steps)
        if "density" in stored:
            if self.delayed:
                self.delayed.restore(stored)
            grid = Grid.from_numbers(self.system.variables, stored.pop("grid"))
            other = bool(stored.pop("tilted", True)) != self.scheme.tilted
            scheme = scheme_on(self.system, self.scheme.name, grid, True) if other else None
            self.place(grid, stored.pop("density"), scheme)

    def advance(self, until: float, pause: Callable[[], None] = lambda: None) -> None:
        """Reach a time exactly. No parameter may switch on the way."""
        while self.time < until:
            pause()
            self._leg(until)

    def step_now(self) -> float:
        """The length of the next step."""
        return self._step(self._rows(self.time, np.array([self.time])), 2, self.time)[0]

    def _step(self, rows: Array, margin: float, when: float) -> tuple[float, float, _Allowed]:
        """The longest step; how many may follow without a look; and what they allow."""
        ranges, timed = self.sizes.around(self.coupling_in, margin), self.system.timed
        fields = self.fields(when)
        pairs = fields.around(self.pairs(when), margin) if fields else None
        stable, carried = self.sizes.longest(
            rows if timed else rows[:1], self.coupling_in, ranges, pairs
        )
        step = min(stable * (0.9 if timed else 1), self._longest)
        most = _MOST_STEPS * min(carried, self._longest)
        if self.delayed:
            step, most = (min(each, self.delayed.spacing) for each in (step, most))
        return step, most / step, _Allowed(ranges, pairs)

    def flow(self, density: Array, length: float, frozen: Array | None = None) -> Array:
        """Where a density goes on this very window, with its own coupling inputs or frozen ones.

        The step is set by the means of the density last placed, so that the map is smooth. Delays
        are left out, which changes no stationary state.
        """
        self.backend.load(density)
        steps = self._even_steps(length)
        if frozen is not None:
            pairs = self.pairs()
            fields = (lambda _: pairs) if steps.fields else None
            steps = replace(steps, coupling=0 * steps.coupling, drive=frozen, fields=fields)
        self.backend.advance(steps)
        return np.array(self.backend.density(), float)

    def _even_steps(self, length: float) -> Steps:
        rows = self._rows(0, np.zeros(1))
        count, drive = math.ceil(length / self._step(rows, 2, 0)[0]), 0 * self.coupling_in
        return Steps(count, length / count, rows, self.nodes.coupling, drive, None, self.fields(0))

    def whole(self, density: Array) -> Array:
        """A density as a vector. With delays, the past of its
        means follows, in which they were as they are."""
        if not self.delayed:
            return density.ravel()
        self.backend.load(density)
        past = self._outputs()[None].repeat(len(self.delayed.samples), 0)
        return np.append(density, past / self._units)

    @property
    def _units(self) -> float:
        """Of a past mean, in which it weighs about as much as the density."""
        return float(
            self.scales.mean_ranges.max(initial=1e-300)
            * self.grid.volume
            * math.prod(self.grid.cells)
        )

    def _outputs(self) -> Array:
        placed, self.projection = self.projection, self._project()
        found, self.projection = self._present(self.system.means), placed
        return found

    def whole_flow(self, whole: Array, length: float) -> Array:
        """As `flow`, with the delays."""
        density, past = np.split(whole, [math.prod(self.backend.shape)])
        if not (delayed := self.delayed):
            return self.flow(density.reshape(self.backend.shape), length).ravel()
        self.backend.load(density.reshape(self.backend.shape))
        past = self._units * past.reshape(len(delayed.samples), self.nodes.count, -1)
        history = MeanHistory(
            np.append(delayed.samples, 0), np.concatenate([past, self._outputs()[None]])
        )
        legs = math.ceil(length / delayed.spacing)
        steps = self._even_steps(length / legs)
        for time in np.arange(legs) * length / legs:
            self.backend.advance(delayed.driven(steps, time, history))
            history.add(time + length / legs, self._outputs(), 0, math.inf)
        times = np.outer(length + delayed.samples, np.ones(self.system.means))
        return np.append(self.backend.density(), history.at(times) / self._units)

    def _next_steps(self, until: float, margin: float) -> tuple[Steps, bool, _Allowed]:
        """Some equal steps, whether they reach the time, and what they allow."""
        when, timed, left = (self.time + until) / 2, self.system.timed, until - self.time
        ahead = min(left, 2 * self.scales.step) if timed else 0.0
        rows = self._rows(when, self.time + np.linspace(0, ahead, 3) if timed else np.zeros(1))
        longest, most, allowed = self._step(rows, margin, when)
        total = math.ceil(left / longest)
        most = min(most, _LONGEST_LAUNCH, _MOST_WORK / math.prod(self.backend.shape))
        count = max(1, min(total, int(most + 1e-6), int(ahead / left * total) if timed else total))
        if timed:
            stages = [*np.add.outer(np.arange(count), STAGE_TIMES).ravel(), count]
            rows = self._rows(when, self.time + np.array(stages) * (left / total))
        coupling = self.nodes.coupling, 0 * self.coupling_in, None, self.fields(when)
        steps = Steps(count, left / total, rows, *coupling)
        return (
            self.delayed.driven(steps, self.time) if self.delayed else steps,
            count == total,
            allowed,
        )

    def _leg(self, until: float) -> None:
        """A few steps, taken again if the means or the mass went further than allowed for."""
        margin = 2.0
        while True:
            steps, arrives, allowed = self._next_steps(until, margin)
            self.backend.remember()
            coupling_in = self.backend.advance(steps)
            projection = self._project()
            pairs = steps.fields and steps.fields(projection.marginals[0]).swapaxes(1, -1)
            if not allowed.hold(coupling_in, pairs) and margin < 100:
                self.backend.undo()
                margin *= 3
                continue
            self._check(projection)
            window = self.window_for(projection)
            if window == self.grid:
                break
            if (wider := self.grid.joined(self.window_for(projection, _BLOCKED))) == self.grid:
                break
            self.backend.undo()
            self.move_to(wider)
        self.steps += steps.count
        each = math.prod(self.backend.shape) + work_with_pairs(self.system, self.grid.cells[0])
        self.work += steps.count * each
        self.time = until if arrives else self.time + steps.count * steps.dt
        self._look(projection)
        self.move_to(window)

    def _now(self) -> str:
        return f"{self.time:g} {self.system.time_unit}"

    def _check(self, projection: Projection) -> None:
        if not np.abs(projection.joint).sum() < 100 * self.nodes.count:
            raise SimulationError(
                f"The density blew up near {self._now()}: the drift is not finite, or the grid is "
                "far too coarse. Raise --cells, or use --scheme upwind2 or particles."
            )

    def window_for(self, projection: Projection, edge: float = _EDGE) -> Grid:
        if not self.follows:
            return self.grid
        pairs = zip(self.grid.axes, projection.marginals, strict=True)
        masses = edge * self.empty_mass, self.empty_mass
        return Grid(tuple(axis.following(marginal, *masses) for axis, marginal in pairs))

    def move_to(self, window: Grid) -> None:
        if window == self.grid:
            return
        if any(axis.at_end != axis.at_wall and not axis.periodic for axis in window.axes):
            raise SimulationError(
                f"At {self._now()} the density has gone a thousand times further than was "
                "foreseen. Check the model for growth without bound, or use --scheme particles."
            )
        needed = state_bytes(self.scheme.name, window.cells, self.nodes.count, self.platform)
        if needed > _LITTLE and needed > free_memory(self.platform.device):
            raise SimulationError(
                f"At {self._now()} the window must grow to {window.cells} cells, which need "
                f"{size(needed)}, more than is free. Lower --cells."
            )
        self.place(window, self.grid.moved(self.backend.density(), window))
