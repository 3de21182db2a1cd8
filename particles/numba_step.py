"""The fused CPU kernels that start and step networks.

A thread takes one network through all its steps while it sits in cache. Noise, drift, reflection
and the next mean happen tile by tile. Means are summed in a fixed order of tiles, so they do not
depend on how many threads share a network.
"""

import functools
import operator
from collections.abc import Callable, Sequence

from ..formula.arithmetic import Value, exp, maximum, minimum, where
from ..kernels.code import Code, Memory, Team, Variable
from ..kernels.lanes import FLOAT64, INT32, Lanes
from .noise import LANES, Stream, stream_word
from .numba_noise import NoiseWriter
from .reflection import WALL_NUMBERS, inside, reflect
from .steppers import Point, Stepper

TILE = 1024


def write_start(
    code: Code, team: Team, state: Memory, law: Memory, seed: Memory, first_run: Lanes
) -> None:
    """`law` is [species, (mean, deviation, low, high)], then log pace as (offset, slope)."""
    noise, normals = (
        NoiseWriter(code, seed.row(2), state.kind, TILE),
        code.scratch(state.kind, TILE),
    )
    strips = (state.shape[2] + TILE - 1) // TILE
    with code.loop(*team.share(state.shape[0] * strips)) as task:
        run, first = task // strips, task % strips * TILE
        size = minimum(state.shape[2] - first, TILE)
        with code.loop(0, 3) as axis:
            mean, deviation, *walls = law[axis].row(4)
            attempt = code.variable(code.constant(0))
            done = code.variable(attempt.value < 0)
            with code.until(done):
                counter = attempt.value, first_run + run, axis + int(Stream.START_X)
                noise.fill(normals, first, size, counter)
                done.value = size > 0
                with code.loop(0, size, LANES) as k:
                    old = state.load((run, axis, first + k), LANES)
                    kept = inside([old], walls, [0]) & (attempt.value > 0)
                    value = where(kept, old, mean + deviation * normals.load(k, LANES))
                    state[run, axis, first + k] = value
                    done.value &= inside([value], walls, [0]).all()
                attempt.value += 1
        with code.when(state.shape[1] > 3):
            noise.fill(normals, first, size, (0, first_run + run, Stream.PACE))
            with code.loop(0, size, LANES) as k:
                log_pace = law[3, 0] + law[3, 1] * normals.load(k, LANES)
                state[run, 3, first + k] = exp(log_pace * 0.5)


class _Watch:
    """The extremes of one coordinate over a tile, to tell whether any neuron crossed a wall."""

    def __init__(self, code: Code, walls: Point, from_zero: bool) -> None:
        self.walls, self.from_zero = walls, from_zero
        start = walls[0].as_bits() if from_zero else walls[0]
        self.least, self.most = code.variable(start, LANES), code.variable(start, LANES)

    def see(self, value: Lanes) -> None:
        if self.from_zero:  # read as unsigned integers, negative floats are the largest of all
            self.most.value = self.most.value.unsigned_maximum(value.as_bits())
        else:
            self.least.value = minimum(self.least.value, value)
            self.most.value = maximum(self.most.value, value)

    def all_inside(self) -> Value:
        if self.from_zero:
            top = self.walls[1].as_bits().spread(LANES)
            return top.apply("eq", top.unsigned_maximum(self.most.value), top).all()
        return inside([self.least.value, self.most.value], [*self.walls] * 2, [0, 1]).all()


class StepWriter:
    """Writes the kernel of one stepper. `guarded` lists the axes whose walls can be crossed."""

    def __init__(self, stepper: Stepper, guarded: Sequence[int], from_zero: bool) -> None:
        self.stepper, self.guarded, self.from_zero = stepper, guarded, from_zero
        self.coupled = [axis for axis in range(3) if stepper.equations.coupled[axis]]

    def write(
        self,
        code: Code,
        team: Team,
        state: Memory,
        guess: Memory,  # [species, slot]: Heun's predicted state
        sums: Memory,  # [2, tile, species]: one half is read while the other is written
        heard: Memory,  # [member, population, 8]
        tiles: Memory,
        coefficients: Memory,
        weights: Memory,  # [population, population], divided by the sizes
        drive: Memory,  # [1 or steps + 1, population, species]
        walls: Memory,
        clock: Memory,
    ) -> None:
        self.code, self.team, self.sums, self.tiles = code, team, sums, tiles
        self.coefficients, self.weights, self.drive = coefficients, weights, drive
        self.heard, self.walls = heard[team.member], walls.row(WALL_NUMBERS)
        *self.key, first_run, self.piece, first_step, steps, self.substeps = clock.row(7)
        self.half = code.variable(code.constant(0))
        self.noise = NoiseWriter(code, self.key, state.kind, TILE)
        noisy = [axis for axis in range(3) if self.stepper.equations.noisy[axis]]
        self.kicks = {axis: code.scratch(state.kind, TILE) for axis in noisy}
        self.dx = code.scratch(state.kind, TILE)
        self.fine_kicks = code.scratch(state.kind, TILE)
        with code.loop(0, state.shape[0]) as run:
            network = state[run]
            self._pass(network, network, None, lambda _slot, _offset, point, *_: point)
            with code.loop(0, steps) as k:
                self._step(network, guess, first_run + run, first_step + k, k)

    def _step(self, network: Memory, guess: Memory, run: Lanes, step: Lanes, k: Lanes) -> None:
        stepper = self.stepper

        def pace(slot: Lanes) -> Value:
            return network.load((3, slot), LANES) if stepper.paced else None

        def predict(slot: Lanes, offset: Lanes, point: Point, slope: Point, row: Point) -> Point:
            kicks = {axis: kicks.load(offset, LANES) for axis, kicks in self.kicks.items()}
            noise = [kicks.get(axis) for axis in range(3)]
            free, base = stepper.predict(point, slope, noise, pace(slot), row)
            _store(network, slot, base)
            return free

        def correct(slot: Lanes, _offset: Lanes, _point: Point, slope: Point, row: Point) -> Point:
            return stepper.correct(_load(network, slot), slope, pace(slot), row)

        self._pass(network, guess if stepper.heun else network, k, predict, (step, run))
        if stepper.heun:
            self._pass(guess, network, k + 1, correct)

    def _pass(
        self,
        source: Memory,
        target: Memory,
        time: Lanes | None,
        move: Callable[..., Point],
        noise: Point = (),
    ) -> None:
        """Put `move` of this member's tiles into `target`, reflected, and sum it."""
        code = self.code
        if time is not None:
            self._listen(time)
        self.half.value = 1 - self.half.value
        with code.loop(*self.team.share(self.tiles.shape[0])) as tile:
            first, size, population = self.tiles[tile].row(3)
            if noise:
                self._draw(first, size, *noise)
            row = self.coefficients[population].row(self.stepper.row_length)
            mean = [value.to(target.kind) for value in self.heard[population].row(3)]
            totals = {a: code.variable(row[0].like(0), LANES) for a in self.coupled}
            watches = {
                a: _Watch(code, self.walls[2 * a : 2 * a + 2], self.from_zero) for a in self.guarded
            }
            if time is not None:
                self._x_slopes(source, first, size, mean, row)
            with code.loop(0, size, LANES) as offset:
                point = _load(source, first + offset)
                slope = self.dx.load(offset, LANES), *self.stepper.slope(point, mean, row)[1:]
                point = move(first + offset, offset, point, slope, row)
                _store(target, first + offset, () if time is None else point)
                for axis, total in totals.items():
                    total.value += point[axis]
                for axis, watch in watches.items():
                    watch.see(point[axis])
            clear = (watch.all_inside() for watch in watches.values())
            with code.when(~functools.reduce(operator.and_, clear, size % LANES < 1)):
                self._settle(target, first, size, totals)
            for axis, total in totals.items():
                self.sums[self.half.value, tile, axis] = total.value.fold()
        self.team.meet()

    def _x_slopes(self, source: Memory, first: Lanes, size: Lanes, mean: Point, row: Point) -> None:
        """The drift of x is a long chain of operations. In its own loop, nothing waits on it."""
        with self.code.loop(0, size, 2 * LANES) as offset:
            dx = self.stepper.slope(_load(source, first + offset, 2 * LANES), mean, row)[0]
            self.dx[offset] = self.code.constant(dx, source.kind).spread(2 * LANES)

    def _settle(
        self, target: Memory, first: Lanes, size: Lanes, totals: dict[int, Variable]
    ) -> None:
        """Reflect a tile and sum it again, without its padding. Most tiles touch no wall."""
        code = self.code
        for total in totals.values():
            total.value = 0.0
        with code.loop(0, size, LANES) as offset:
            point = _load(target, first + offset)
            with code.when(~inside(point, self.walls, self.guarded).all(), likely=False):
                _store(target, first + offset, reflect(point, self.walls, self.stepper.symmetrized))
            real = code.iota(LANES, INT32) < (size - offset).to(INT32)
            for axis, total in totals.items():
                total.value += where(real, target.load((axis, first + offset), LANES), 0.0)

    def _listen(self, time: Lanes) -> None:
        """heard[p, :3] ← Σ weights·sums + drive, by way of each population's sums in [p, 4:]."""
        code, heard, populations = self.code, self.heard, self.weights.shape[0]
        drive = self.drive[where(self.drive.shape[0] > 1, time, 0)]
        with code.loop(0, populations) as p:
            heard[p, 4] = code.constant(0, FLOAT64).spread(4)
        with code.loop(0, self.tiles.shape[0]) as tile:
            for axis in self.coupled:
                heard[self.tiles[tile, 2], 4 + axis] += self.sums[self.half.value, tile, axis]
        with code.loop(0, populations) as p:
            for axis in self.coupled:
                total = code.variable(drive[p, axis])
                with code.loop(0, populations) as q:
                    total.value += self.weights[p, q] * heard[q, 4 + axis]
                heard[p, axis] = total.value

    def _draw(self, first: Lanes, size: Lanes, step: Lanes, run: Lanes) -> None:
        """Fill `kicks` with the normals of a tile."""
        code = self.code
        for axis, kicks in self.kicks.items():
            stream = stream_word(Stream.X + axis, self.piece)
            self.noise.fill(kicks, first, size, (step * self.substeps, run, stream))
            if self.stepper.substeps > 1:
                with code.loop(step * self.substeps + 1, (step + 1) * self.substeps) as fine:
                    self.noise.fill(self.fine_kicks, first, size, (fine, run, stream))
                    with code.loop(0, size, LANES) as k:
                        kicks[k] = kicks.load(k, LANES) + self.fine_kicks.load(k, LANES)


def _load(source: Memory, slot: Lanes, width: int = LANES) -> Point:
    return [source.load((axis, slot), width) for axis in range(3)]


def _store(target: Memory, slot: Lanes, point: Point) -> None:
    for axis, value in enumerate(point):
        target[axis, slot] = value
