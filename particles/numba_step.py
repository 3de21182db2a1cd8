"""The fused CPU kernels that start and step networks.

A thread takes one network through all its steps while it sits in cache. Noise, drift, reflection
and the next mean happen in one pass, 64 neurons at a time. Means are summed tile by tile in a
fixed order, so they do not depend on how many threads share a network.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..kernels.code import Code, Memory, Team, Variable
from ..kernels.lanes import FLOAT64, Lanes
from ..model.arithmetic import Value, exp, where
from . import numba_noise
from .noise import BLOCK, LANES, Stream, stream_word
from .philox import philox
from .reflection import WALL_NUMBERS, inside, reflect
from .steppers import Point, Stepper

TILE = 2048
_OFFSETS = range(0, BLOCK, LANES)


def _words(code: Code, key: Point, slot: Lanes, step: Value, run: Lanes, stream: Value) -> Point:
    return philox((code.iota(LANES) + (slot >> 2), code.constant(step), run, stream), key)


def write_start(
    code: Code, team: Team, state: Memory, law: Memory, seed: Memory, first_run: Lanes
) -> None:
    """`law` is [species, (mean, deviation, low, high)], then log pace as (offset, slope)."""
    key, blocks = seed.row(2), state.shape[2] // BLOCK
    with code.loop(*team.share(state.shape[0] * blocks)) as task:
        run, slot = task // blocks, task % blocks * BLOCK

        def draw(attempt: Value, stream: Value) -> list[Value]:
            words = _words(code, key, slot, attempt, first_run + run, code.constant(stream))
            return numba_noise.normals(words, state.kind)

        with code.loop(0, 3) as axis:
            mean, deviation, *walls = law[axis].row(4)
            values = [code.variable(mean.like(math.inf), LANES) for _ in _OFFSETS]
            attempt = code.variable(code.constant(0))
            done = code.variable(attempt.value < 0)
            with code.until(done):
                normals = draw(attempt.value, axis + int(Stream.START_X))
                for value, normal in zip(values, normals, strict=True):
                    kept = inside([value.value], walls, [0])
                    value.value = where(kept, value.value, mean + deviation * normal)
                attempt.value += 1
                done.value = inside([v.value for v in values], walls * 4, range(4)).all()
            for offset, value in zip(_OFFSETS, values, strict=True):
                state[run, axis, slot + offset] = value.value
        with code.when(state.shape[1] > 3):
            for offset, normal in zip(_OFFSETS, draw(0, Stream.PACE), strict=True):
                state[run, 3, slot + offset] = exp((law[3, 0] + law[3, 1] * normal) * 0.5)


class StepWriter:
    """Writes the kernel of one stepper. `guarded` lists the axes whose walls can be crossed."""

    def __init__(self, stepper: Stepper, guarded: Sequence[int]) -> None:
        self.stepper, self.guarded = stepper, guarded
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
        with code.loop(0, state.shape[0]) as run:
            network = state[run]
            self._pass(network, None, lambda slot, *_: self._load(network, slot))
            with code.loop(0, steps) as k:
                self._step(network, guess, first_run + run, first_step + k, k)

    def _step(self, network: Memory, guess: Memory, run: Lanes, step: Lanes, k: Lanes) -> None:
        stepper = self.stepper

        def paces(slot: Lanes) -> list[Value]:
            return [network.load((3, slot + o), LANES) if stepper.paced else None for o in _OFFSETS]

        def predict(slot: Lanes, mean: Point, row: Point) -> list[Point]:
            noise = self._noise(slot, step, run, network.kind)
            inputs = zip(self._load(network, slot), noise, paces(slot), strict=True)
            moves = [stepper.predict(point, mean, kick, pace, row) for point, kick, pace in inputs]
            if stepper.heun:
                self._store(network, slot, [base for _, base in moves])
            return self._settle(guess if stepper.heun else network, slot, [m[0] for m in moves])

        def correct(slot: Lanes, mean: Point, row: Point) -> list[Point]:
            inputs = zip(
                self._load(network, slot), self._load(guess, slot), paces(slot), strict=True
            )
            free = [stepper.correct(base, point, mean, pace, row) for base, point, pace in inputs]
            return self._settle(network, slot, free)

        self._pass(guess if stepper.heun else network, k, predict)
        if stepper.heun:
            self._pass(network, k + 1, correct)

    def _pass(self, target: Memory, time: Lanes | None, block: Callable[..., list[Point]]) -> None:
        """Run `block` over this member's tiles, and sum what it leaves in `target`."""
        code = self.code
        if time is not None:
            self._listen(time)
        self.half.value = 1 - self.half.value
        with code.loop(*self.team.share(self.tiles.shape[0])) as tile:
            start, size, population = self.tiles[tile].row(3)
            row = self.coefficients[population].row(self.stepper.row_length)
            mean = [value.to(target.kind) for value in self.heard[population].row(3)]
            totals = {a: code.variable(code.constant(0, target.kind), LANES) for a in self.coupled}
            with code.loop(start, start + size, BLOCK) as slot:
                points = block(slot, mean, row)
                with code.when(slot + BLOCK <= start + size, likely=True):
                    for axis, total in totals.items():
                        a, b, c, d = (point[axis] for point in points)
                        total.value += (a + b) + (c + d)
            self._add_last_block(target, start + size // BLOCK * BLOCK, start + size, totals)
            for axis, total in totals.items():
                self.sums[self.half.value, tile, axis] = total.value.fold()
        self.team.meet()

    def _add_last_block(
        self, target: Memory, first: Lanes, stop: Lanes, totals: dict[int, Variable]
    ) -> None:
        with self.code.loop(first, stop, LANES) as slot:
            real = self.code.iota(LANES) < stop - slot
            for axis, total in totals.items():
                total.value += where(real, target.load((axis, slot), LANES), 0.0)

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

    def _noise(self, slot: Lanes, step: Lanes, run: Lanes, kind: Any) -> list[Point]:
        """For each vector of the block, the normals of x, y and z."""
        code, noisy = self.code, self.stepper.equations.noisy

        def draw(fine: Lanes) -> list[Point]:
            x: Point = [0.0] * 4
            yz: Sequence[Point] = [(0.0, 0.0)] * 4
            if noisy[0]:
                words = _words(code, self.key, slot, fine, run, stream_word(Stream.X, self.piece))
                x = numba_noise.normals(words, kind)
            if noisy[1] or noisy[2]:
                words = _words(code, self.key, slot, fine, run, stream_word(Stream.YZ, self.piece))
                yz = [numba_noise.normal_pair(word, kind) for word in words]
            return [(first, *rest) for first, rest in zip(x, yz, strict=True)]

        if self.stepper.substeps == 1:
            return draw(step)
        zero = code.constant(0, kind)
        totals = [[code.variable(zero, LANES) for _ in range(3)] for _ in _OFFSETS]
        with code.loop(step * self.substeps, (step + 1) * self.substeps) as fine:
            for vector, drawn in zip(totals, draw(fine), strict=True):
                for total, normal in zip(vector, drawn, strict=True):
                    total.value += normal
        return [[total.value for total in vector] for vector in totals]

    def _settle(self, target: Memory, slot: Lanes, free: list[Point]) -> list[Point]:
        """Store a block, reflected. Few blocks touch a wall, so the others skip that work."""
        code = self.code
        self._store(target, slot, free)
        held = [[code.variable(value) for value in point] for point in free]
        a, b, c, d = (inside(point, self.walls, self.guarded) for point in free)
        with code.when(~(a & b & c & d).all(), likely=False):
            with code.loop(slot, slot + BLOCK, LANES) as at:
                point = [target.load((axis, at), LANES) for axis in range(3)]
                with code.when(~inside(point, self.walls, self.guarded).all()):
                    for axis, value in enumerate(
                        reflect(point, self.walls, self.stepper.symmetrized)
                    ):
                        target[axis, at] = value
            for variables, reflected in zip(held, self._load(target, slot), strict=True):
                for variable, value in zip(variables, reflected, strict=True):
                    variable.value = value
        return [[variable.value for variable in variables] for variables in held]

    @staticmethod
    def _load(source: Memory, slot: Lanes) -> list[Point]:
        return [[source.load((axis, slot + o), LANES) for axis in range(3)] for o in _OFFSETS]

    @staticmethod
    def _store(target: Memory, slot: Lanes, points: list[Point]) -> None:
        for offset, point in zip(_OFFSETS, points, strict=True):
            for axis, value in enumerate(point):
                target[axis, slot + offset] = value
