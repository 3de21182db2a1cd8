"""The fused CPU kernel that steps networks.

A thread takes one network through all its steps while it sits in cache. Noise, drift, reflection
and the next means happen tile by tile. Means are summed in a fixed order of tiles, so they do not
depend on how many threads share a network. Only the formula is written out; noise and reflection
loop over channels and variables, so a large model compiles quickly.
"""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence

from ..formula.arithmetic import Point, Value, maximum, minimum, where, wrapped
from ..kernels.code import Code, Memory, Team, Variable
from ..kernels.lanes import FLOAT64, INT32, Lanes
from .noise import LANES, in_piece
from .numba_noise import NoiseWriter
from .reflection import Bounds, Space, bounce
from .stepper import Stepper

_LONGEST_CHAIN = 200  # operations; a larger drift has enough to do side by side
Move = Callable[[Lanes, Lanes, Point, Point, Point, Mapping[int, Value]], Point]
Guard = tuple[bool, Sequence[int]]  # whether the lower wall is 0, and the axes with these walls


class _Watch:
    """The extremes of some variables over a tile, to tell whether any neuron crossed a wall."""

    def __init__(self, code: Code, bounds: Bounds, from_zero: bool) -> None:
        self.bounds, self.from_zero = bounds, from_zero
        low = bounds.low.as_bits() if from_zero else bounds.low
        self.least, self.most = code.variable(bounds.high, LANES), code.variable(low, LANES)

    def see(self, value: Lanes) -> None:
        if self.from_zero:  # read as unsigned integers, negative floats are the largest of all
            self.most.value = self.most.value.unsigned_maximum(value.as_bits())
        else:
            self.least.value = minimum(self.least.value, value)
            self.most.value = maximum(self.most.value, value)

    def all_inside(self) -> Value:
        if self.from_zero:
            top = self.bounds.high.as_bits().spread(LANES)
            return top.apply("eq", top.unsigned_maximum(self.most.value), top).all()
        return ((self.least.value >= self.bounds.low) & (self.most.value <= self.bounds.high)).all()


class StepWriter:
    """Writes the kernel of one stepper. `guards` has the axes whose walls can be crossed."""

    def __init__(self, stepper: Stepper, space: Space, guards: Sequence[Guard], tile: int) -> None:
        self.stepper, self.space, self.guards, self.tile = stepper, space, guards, tile
        self.equations = equations = stepper.equations
        self.size, self.means = len(equations.species), equations.means
        self.cheap_means = None not in equations.mean_axes[: self.means]

    def write(
        self,
        code: Code,
        team: Team,
        state: Memory,
        guess: Memory,  # [species, site]: the state after the first of two stages
        sums: Memory,  # [2, tile, mean]: one half is read while the other is written
        heard: Memory,  # [member, 2, population, mean]: what each hears, and its own sums
        kicks: Memory,  # [member, channel and one more, site in a tile]
        tiles: Memory,
        streams: Memory,  # [channel]
        bounds: Memory,  # [species, 4]
        rows: Memory,
        weights: Memory,  # [population, population], divided by the sizes
        drive: Memory,  # [1 or steps + 1, population, mean]
        clock: Memory,
    ) -> None:
        code.computes_in(state.kind)
        self.code, self.team, self.sums, self.tiles = code, team, sums, tiles
        self.rows, self.weights, self.drive, self.bounds = rows, weights, drive, bounds
        self.heard, self.kicks, self.streams = heard[team.member], kicks[team.member], streams
        *key, first_run, self.piece, first_step, steps, self.substeps = clock.row(7)
        self.half = code.variable(code.constant(0))
        self.noise = NoiseWriter(code, key, state.kind, self.tile)
        self.slopes = code.scratch(state.kind, self.tile)
        with code.loop(0, state.shape[0]) as run:
            self.network = state[run]
            if self.means:
                self._first_sums()
            with code.loop(0, steps) as k:
                self._step(guess, first_run + run, first_step + k, k)

    def _step(self, guess: Memory, run: Lanes, step: Lanes, k: Lanes) -> None:
        stepper, network = self.stepper, self.network

        def predict(
            site: Lanes,
            offset: Lanes,
            neuron: Point,
            heard: Point,
            row: Point,
            known: Mapping[int, Value],
        ) -> Point:
            channels = range(len(self.equations.channels))
            normals = [self.kicks[0].load(c * self.tile + offset, LANES) for c in channels]
            free, base = stepper.predict(neuron, heard, row, normals, known)
            _store(network, site, base)
            return free

        def correct(
            site: Lanes,
            _: Lanes,
            neuron: Point,
            heard: Point,
            row: Point,
            known: Mapping[int, Value],
        ) -> Point:
            return stepper.correct(
                self._neuron(network, site)[: self.size], neuron, heard, row, known
            )

        self._pass(
            network, guess if stepper.stages > 1 else network, k, k + 1, predict, (step, run)
        )
        if stepper.stages > 1:
            self._pass(guess, network, k + 1, k + 1, correct)

    def _neuron(self, source: Memory, site: Lanes, width: int = LANES) -> list[Lanes]:
        rows = range(len(self.equations.neuron_inputs))
        return [(source if k < self.size else self.network).load((k, site), width) for k in rows]

    def _row(self, time: Value, population: Lanes) -> Point:
        timed = time if self.equations.timed else 0
        return list(self.rows[timed, population].row(self.stepper.row_length))

    def _bounds(self, axis: Value) -> Bounds:
        return Bounds(*self.bounds[axis].row(4))

    def _totals(self) -> list[Variable]:
        zero = self.code.constant(0, self.network.kind)
        return [self.code.variable(zero, LANES) for _ in range(self.means)]

    def _first_sums(self) -> None:
        self.half.value = 1 - self.half.value
        with self.code.loop(*self.team.share(self.tiles.shape[0])) as tile:
            first, size, population = self.tiles[tile].row(3)
            self._sum(self.network, first, size, self._row(0, population), totals := self._totals())
            self._keep(tile, totals)
        self.team.meet()

    def _pass(
        self, source: Memory, target: Memory, now: Lanes, then: Lanes, move: Move, noise: Point = ()
    ) -> None:
        """Put `move` of this member's tiles into `target`, confined, and sum for the means."""
        code = self.code
        self._listen(now)
        self.half.value = 1 - self.half.value
        with code.loop(*self.team.share(self.tiles.shape[0])) as tile:
            first, size, population = self.tiles[tile].row(3)
            if noise and self.equations.channels:
                self._draw(first, size, *noise)
            row, totals = self._row(now, population), self._totals()
            heard = [value.to(target.kind) for value in self.heard[0, population].row(self.means)]
            bounds = [self._bounds(axis) for axis in range(self.size)]
            watches = [(_Watch(code, bounds[axes[0]], zero), axes) for zero, axes in self.guards]
            heavy = self._heavy_slopes(source, first, size, heard, row)
            with code.loop(0, size, LANES) as offset:
                known = {axis: self.slopes.load(offset, LANES) for axis in heavy}
                free = move(
                    first + offset, offset, self._neuron(source, first + offset), heard, row, known
                )
                _store(target, first + offset, point := self.space.wrap(free, bounds))
                for total, axis in zip(totals, self.equations.mean_axes, strict=False):
                    total.value += point[axis or 0]
                for watch, axes in watches:
                    for axis in axes:
                        watch.see(point[axis])
            clear = functools.reduce(operator.and_, (w.all_inside() for w, _ in watches), size > 0)
            with code.when(~clear):
                self._reflect(target, first, size)
            # Most tiles are whole and touch no wall, so the sums just taken are right.
            with code.when(~(clear & (size % LANES < self.cheap_means))):
                self._sum(target, first, size, self._row(then, population), totals)
            self._keep(tile, totals)
        self.team.meet()

    def _heavy_slopes(
        self, source: Memory, first: Lanes, size: Lanes, heard: Point, row: Point
    ) -> list[int]:
        """If one drift is most of the work, it is a long chain. In its own loop, nothing waits on
        it. Gives the axis whose slopes are now in `slopes`, if any."""
        own, drifts = self.stepper.formula.own, self.equations.drifts
        work = [sum(own.nodes[k][0] != "input" for k in own.needed(axis)) for axis in drifts]
        if not sum(work) < 2 * max(work) <= 2 * _LONGEST_CHAIN:
            return []
        axis = work.index(max(work))
        with self.code.loop(0, size, 2 * LANES) as offset:
            neuron = self._neuron(source, first + offset, 2 * LANES)
            (slope,) = self.stepper.evaluate([axis], neuron, heard, row)
            self.slopes[offset] = self.code.constant(slope, source.kind).spread(2 * LANES)
        return [axis]

    def _reflect(self, target: Memory, first: Lanes, size: Lanes) -> None:
        """As `Space.confine`, on the few vectors that need it."""
        code, symmetrized = self.code, self.stepper.symmetrized

        def each_outside(axis: Value, then: Callable[[Lanes, Value], None]) -> None:
            bounds = self._bounds(axis)
            with code.loop(first, first + size, LANES) as site:
                value = target.load((axis, site), LANES)
                with code.when(~bounds.hold(value).all(), likely=False):
                    target[axis, site], push = bounce(value, bounds, symmetrized)
                    then(site, push)

        def slide(site: Lanes, push: Value) -> None:
            with code.loop(0, self.size) as other:
                bounds = self._bounds(other)
                value = target.load((other, site), LANES) + bounds.slide * push
                target[other, site] = where(bounds.period > 0, wrapped(value, bounds.period), value)

        if self.space.oblique is not None:
            each_outside(self.space.oblique, slide)
        if self.guards:
            with code.loop(0, self.size) as axis:
                each_outside(axis, lambda *_: None)

    def _sum(
        self, source: Memory, first: Lanes, size: Lanes, row: Point, totals: list[Variable]
    ) -> None:
        """Without the padding."""
        for total in totals:
            total.value = 0.0
        with self.code.loop(0, size, LANES) as offset:
            real = self.code.iota(LANES, INT32) < (size - offset).to(INT32)
            terms = self.stepper.averaged(self._neuron(source, first + offset), row)
            for total, term in zip(totals, terms, strict=True):
                total.value += where(real, term, 0.0)

    def _keep(self, tile: Lanes, totals: list[Variable]) -> None:
        for k, total in enumerate(totals):
            self.sums[self.half.value, tile, k] = total.value.fold()

    def _listen(self, time: Lanes) -> None:
        """heard[0] ← weights·sums + drive, by way of each population's sums in heard[1]."""
        code, heard, populations = self.code, self.heard, self.weights.shape[0]
        drive = self.drive[where(self.drive.shape[0] > 1, time, 0)]
        with code.loop(0, self.means) as k:
            with code.loop(0, populations) as p:
                heard[1, p, k] = code.constant(0, FLOAT64)
            with code.loop(0, self.tiles.shape[0]) as tile:
                heard[1, self.tiles[tile, 2], k] += self.sums[self.half.value, tile, k]
            with code.loop(0, populations) as p:
                total = code.variable(drive[p, k])
                with code.loop(0, populations) as q:
                    total.value += self.weights[p, q] * heard[1, q, k]
                heard[0, p, k] = total.value

    def _draw(self, first: Lanes, size: Lanes, step: Lanes, run: Lanes) -> None:
        """Fill `kicks` with the normals of a tile."""
        code, channels = self.code, len(self.equations.channels)
        with code.loop(0, channels) as channel, code.loop(0, self.substeps) as fine:
            drawn, kicks = self.kicks[where(fine > 0, channels, channel)], self.kicks[channel]
            stream = in_piece(self.streams[channel], self.piece)
            self.noise.fill(drawn, first, size, (step * self.substeps + fine, run, stream))
            with code.when(fine > 0), code.loop(0, size, LANES) as k:
                kicks[k] = kicks.load(k, LANES) + drawn.load(k, LANES)


def _store(target: Memory, site: Lanes, point: Point) -> None:
    for axis, value in enumerate(point):
        target[axis, site] = value
