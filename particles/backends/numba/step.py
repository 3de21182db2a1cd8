"""The fused CPU kernel that steps networks.

A thread takes one network through all its steps while it sits in cache, and copies or observes it
at each saved time. Noise, drift, reflection and the next means happen tile by tile. Only the
formula is written out; noise and reflection loop over channels and variables, so a large model
compiles quickly.

Vector lanes run along a network, or else across sixteen of them. Those are then interleaved into
what looks like one network with sixteen places for each site.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, cast

from ....formula.arithmetic import Point, Value, apply, maximum, minimum, where, wrapped
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import INT32, Lanes, transposed
from ....problem.cell_events import Evaluate
from ....problem.domain import Bounds, Domain, bounce
from ...rng.discrete import DISCRETE, STEPS_PER_COUNTER, VALUES
from ...rng.stream import LANES, in_piece, key_of
from ...stepper import Stepper
from ..interface import Clock, Leg, StepInputs
from .coupling import (
    AllToAllAcross,
    AllToAllAlong,
    Coupling,
    GraphCoupling,
    Outputs,
    Tile,
    Workspace,
)
from .history import HistoryWriter
from .noise import NoiseWriter
from .observe import Statistics, StatisticsWriter
from .pairs import PairWriter

Stage = Callable[[Lanes, Lanes, Point, Point, Point], Point]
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


class Plan(NamedTuple):
    """All that a kernel depends on, beside its stepper and its domain."""

    guards: Sequence[Guard]  # the axes whose walls can be crossed
    tile: int  # places
    across: bool
    linked: bool  # by a graph
    even: bool  # whose neurons each weigh their sources alike
    own_rows: bool  # for each lane
    mutual: bool  # whether two neurons may share the term of their pair


class StepWriter:
    """Writes the kernel of one stepper."""

    def __init__(self, stepper: Stepper, domain: Domain, plan: Plan) -> None:
        self.stepper, self.domain, self.plan = stepper, domain, plan
        self.system = system = stepper.system
        self.size, self.width = len(system.species), LANES if plan.across else 1

    def write(
        self,
        code: Code,
        team: Team,
        state: Memory,
        frames: Memory,
        inputs: StepInputs,
        work: Workspace,
        begin: Lanes,
        end: Lanes,
        places: Memory | None = None,
        statistics: Statistics | None = None,
    ) -> None:
        """For the runs from `begin` to `end`. The last two arguments are an observer's."""
        code.computes_in(state.kind)
        self.places = places
        self.statistics = statistics and StatisticsWriter(code, statistics, team.member)
        self.code, self.team, self.inputs, self.tiles = code, team, inputs, work.tiles
        self.increments: Memory = work.increments[team.member]
        self.words, self.levels = work.words, inputs.levels.load(0, len(VALUES))
        # Rows of `words` before those that this tile's step reads, for the first channel.
        self._drawn = code.variable(code.constant(0))
        self.clock = Clock(*inputs.clock.row(len(Clock._fields)))
        clock, own = self.clock, work._replace(coupling_in=work.coupling_in[team.member])
        self.noise = NoiseWriter(code, key_of(clock.seed), state.kind, self.plan.tile)
        given = code, inputs, own, self.system.mean_axes[: self.system.means], self.width
        self.coupling: Coupling = (
            GraphCoupling(*given, self.plan.tile, self.plan.even)
            if self.plan.linked
            else (AllToAllAcross if self.plan.across else AllToAllAlong)(*given)
        )
        self.history, self.pairs = HistoryWriter(self), PairWriter(self, work)
        with code.loop(begin, end, self.width) as run:
            self.network = work.lanes if self.plan.across else state[run]
            self.own = where(inputs.rows.shape[1] > 1, run // self.width, 0)
            numbers = clock.first_run + run
            if self.plan.across:
                self._load(lambda k: state[k], run, end)
                numbers = minimum(numbers + code.iota(LANES), clock.first_run + end - 1)
            numbers = (numbers % clock.repeat).to(INT32)
            self._is_stale = code.variable(run >= 0)  # the means that the last step left
            self._paired_in = code.variable(code.constant(-1))  # the piece for which the pairs hold
            with code.loop(0, inputs.legs.shape[0]) as number:
                self.leg = Leg(*inputs.legs[number].row(len(Leg._fields)))
                self._take_leg(frames, work, run, end, numbers)
            if self.plan.across:
                self._store(lambda k: state[k], run, end)

    def _take_leg(
        self, frames: Memory, work: Workspace, run: Lanes, end: Lanes, numbers: Lanes
    ) -> None:
        code, leg, network = self.code, self.leg, self.network
        with code.when(leg.partial > 0):
            self._copy(network, work.before, self.size)
        if self.system.delays:
            self.each_tile(lambda tile: self.history.recall(tile, network, 0))
        if self.system.pairs.moving:
            with code.when(~apply("eq", self._paired_in.value, leg.piece)):
                self.pair(network, 0)
            self._paired_in.value = where(leg.partial > 0, -1, leg.piece)
        if self.system.means:
            with code.when(self._is_stale.value):
                self.coupling.turn()
                self.each_tile(lambda tile: self.emit(tile, network, 0, None))
            if None not in self.system.mean_axes[: self.system.means]:  # others may read the row
                self._is_stale.value = leg.partial > 0
        if watched := self.system.events.watched:
            self.each_tile(lambda tile: self._look(tile, work.conditions))
        with code.loop(0, leg.steps) as k:
            self.step(work.guess, numbers, k)
            if watched:
                self.coupling.turn()
                then = (k + 1) * self.stepper.nodes[-1]
                self.each_tile(lambda tile: self._fire(tile, work.conditions, then))
                self.pair(network, then)
        with code.when(leg.frame >= 0):
            observed = range(self.system.pairs.moving, len(self.system.pairs))
            self.pairs.find(observed, network, leg.steps * self.stepper.nodes[-1])
            self._save(frames, run, end)
        with code.when(leg.partial > 0):
            self._copy(work.before, network, self.size)

    def _conditions(self, site: Lanes, row: Point) -> tuple[Evaluate, Point, Point]:
        """What evaluates the events of some neurons, their variables, and their conditions."""
        neuron = self.neuron(self.network, site)
        evaluate, point = self.stepper.evaluator(neuron, row), neuron[: self.size]
        now = self.system.events.look(evaluate, point)
        return evaluate, point, [point[0].like(each).spread(LANES) for each in now]

    def _look(self, tile: Tile, conditions: Memory) -> None:
        row = self.entries(0, tile.population)
        with self.code.loop(tile.first, tile.first + tile.size, LANES) as site:
            _store(conditions, site, self._conditions(site, row)[2])

    def _fire(self, tile: Tile, conditions: Memory, time: Value) -> None:
        """As `CellEvents.fired`, on the few vectors that need it. The means are then taken anew."""
        code, events, row = self.code, self.system.events, self.entries(time, tile.population)
        with code.loop(tile.first, tile.first + tile.size, LANES) as site:
            left, done = code.variable(code.constant(events.rounds)), code.variable(site < 0)
            with code.until(done):
                evaluate, point, now = self._conditions(site, row)
                was = [conditions.load((k, site), LANES) for k in range(len(now))]
                _store(conditions, site, now)
                calm = functools.reduce(operator.and_, map(operator.le, now, was)).all()
                done.value, left.value = calm | (left.value < 1), left.value - 1
                with code.when(~done.value, likely=False):
                    after = events.round(evaluate, point, was, now)
                    for axis in events.moved:
                        self.network[axis, site] = after[axis]
        self.remember(tile, self.network, time, ends_step=True)
        if self.system.means:
            self.emit(tile, self.network, time, None)

    def remember(self, tile: Tile, point: Memory, time: Value, *, ends_step: bool | Lanes) -> None:
        """Once a tile has moved."""
        if not self.system.delays:
            return
        nodes = self.stepper.nodes
        self.history.recall(tile, point, time, ends_step is True and nodes[-2] == nodes[-1])
        if ends_step is not False:
            with self.code.when(tile.size > 0 if ends_step is True else ends_step):
                self.history.store(tile, point, time)

    def pair(self, point: Memory, time: Value) -> None:
        """Once all tiles have moved."""
        self.pairs.find(range(self.system.pairs.moving), point, time)

    def _save(self, frames: Memory, run: Lanes, end: Lanes) -> None:
        code, time, network = self.code, self.leg.frame, self.network
        place = time if self.places is None else self.places[time]
        with code.when((place >= 0) & (place < frames.shape[1])):
            if self.plan.across:
                self._store(lambda k: frames[k, place], run, end)
            else:
                self._copy(network, frames[run, place], len(self.system.neuron_inputs))
        if not (writer := self.statistics):
            return
        self.team.meet()
        with code.loop(*self.team.share(writer.into.chunks.shape[0])) as chunk:
            if self.plan.across:
                writer.sums_across(network, run, end, time, chunk)
            else:
                with code.when(writer.bins > 0):
                    writer.counts(network, run, time, chunk)
                with code.when(writer.bins < 1):
                    writer.sums(network, run, time, chunk)
        self.team.meet()

    def each_tile(self, work: Callable[[Tile], None]) -> None:
        """Of this member's. Then all members meet."""
        with self.code.loop(*self.team.share(self.tiles.shape[0])) as number:
            work(Tile(number, *self.tiles[number].row(3)))
        self.team.meet()

    def _copy(self, source: Memory, target: Memory, rows: int) -> None:
        """Of this member's tiles, which no other reads, as far as the target goes."""
        code = self.code
        with code.loop(*self.team.share(self.tiles.shape[0])) as number, code.loop(0, rows) as row:
            first, size = self.tiles[number].row(2)
            with code.loop(first, minimum(first + size, target.shape[1]), LANES) as place:
                target[row, place] = source.load((row, place), LANES)

    @contextmanager
    def _squares(
        self, run: Lanes, end: Lanes, rows: Lanes, sites: Lanes
    ) -> Iterator[tuple[Lanes, Lanes, list[Lanes]]]:
        """For each of the first rows and each sixteen of the first sites, with the lanes' runs.
        Those beyond the last run repeat it."""
        code, runs = self.code, [minimum(run + lane, end - 1) for lane in range(LANES)]
        with code.loop(*self.team.share(self.tiles.shape[0])) as number:
            first, size = (each // LANES for each in self.tiles[number].row(2))
            stop = minimum(first + size, sites)
            with code.loop(0, rows) as row, code.loop(first, stop, LANES) as site:
                yield row, site, runs

    def _load(self, of_run: Callable[[Lanes], Memory], run: Lanes, end: Lanes) -> None:
        """Interleave sixteen networks."""
        with self._squares(run, end, *of_run(run).shape) as (row, site, runs):
            square = transposed([of_run(k).load((row, site), LANES) for k in runs])
            for k, lanes in enumerate(square):
                self.network[row, (site + k) * LANES] = lanes

    def _store(self, of_run: Callable[[Lanes], Memory], run: Lanes, end: Lanes) -> None:
        with self._squares(run, end, *of_run(run).shape) as (row, site, runs):
            square = [self.network.load((row, (site + k) * LANES), LANES) for k in range(LANES)]
            for k, values in zip(runs, transposed(square), strict=True):
                of_run(k)[row, site] = values

    def step(self, guess: Memory, run: Lanes, k: Lanes) -> None:
        """Between stages, the network holds the base and `guess` the point."""
        stepper, network, channels = self.stepper, self.network, range(len(self.system.channels))

        def advanced(
            number: int, site: Lanes, offset: Lanes, neuron: Point, *given: Point
        ) -> Point:
            base = self.neuron(network, site)[: self.size] if number else ()
            normals = [self.increment(channel, offset) for channel in (() if number else channels)]
            coupling_in, row = given
            free, kept = stepper.stage(number, neuron, base, coupling_in, row, normals)
            _store(network, site, kept)
            return free

        places = [network, *[guess] * (stepper.stages - 1), network]
        rows = [k * stepper.nodes[-1] + node for node in stepper.nodes]
        for n in range(stepper.stages):
            noise = () if n else (k, run)
            stage = functools.partial(advanced, n)
            self._pass(places[n], places[n + 1], rows[n], rows[n + 1], stage, noise)

    def neuron(self, source: Memory, site: Lanes, width: int = LANES) -> list[Lanes]:
        rows = range(len(self.system.neuron_inputs))
        return [(source if k < self.size else self.network).load((k, site), width) for k in rows]

    def row(self, time: Value, population: Lanes) -> Memory:
        first = self.leg.row + (time if self.system.timed else 0)
        return cast(Memory, self.inputs.rows[first, self.own, population])

    def entries(self, time: Value, population: Lanes) -> Point:
        row, width = self.row(time, population), LANES if self.plan.own_rows else 1
        return [row.load(k * width, width) for k in range(self.stepper.row_length)]

    def increment(self, channel: int, offset: Lanes) -> Value:
        is_common = channel >= len(self.system.channels) - self.system.common
        offset = self.code.constant(0) if is_common else offset
        if self.stepper.increments == DISCRETE:
            words = self.words[0, channel, self._drawn.value]
            found = self.noise.discrete(words, offset, self.levels, self.plan.across)
        else:
            found = self.increments.load((0, channel * (self.plan.tile + LANES) + offset), LANES)
        return found.picked([0] * LANES) if is_common and not self.plan.across else found

    def bounds(self, axis: Value) -> Bounds:
        return Bounds(*self.inputs.bounds[axis].row(4))

    def emit(self, tile: Tile, source: Memory, time: Value, as_seen: Lanes | None) -> None:
        def terms() -> Outputs:
            row = self.entries(time, tile.population)
            return lambda place: self.stepper.averaged(self.neuron(source, place), row)

        self.coupling.emit(tile, terms, as_seen)

    def _pass(
        self,
        source: Memory,
        target: Memory,
        now: Lanes,
        then: Lanes,
        advanced: Stage,
        noise: Point = (),
    ) -> None:
        """Take this member's tiles through a stage into `target`, and prepare the next means."""
        code, coupling = self.code, self.coupling

        def work(tile: Tile) -> None:
            _, first, size, population = tile
            coupling_in = coupling.coupling_in(tile)
            if noise and self.system.channels:
                self.draw(tile, *noise)
            row, bounds = self.entries(now, population), [*map(self.bounds, range(self.size))]
            watches = [(_Watch(code, bounds[a[0]], zero), a) for zero, a in self.plan.guards]
            with code.loop(0, size, LANES) as offset:
                neuron = self.neuron(source, first + offset)
                free = advanced(first + offset, offset, neuron, coupling_in(offset), row)
                _store(target, first + offset, point := self.domain.wrap(free, bounds))
                coupling.see(point)
                for watch, axes in watches:
                    for axis in axes:
                        watch.see(point[axis])
            clear = functools.reduce(operator.and_, (w.all_inside() for w, _ in watches), size > 0)
            with code.when(~clear):
                self.reflect(target, first, size)
            self.remember(tile, target, then, ends_step=target is self.network)
            self.emit(tile, target, then, clear)

        coupling.turn()
        coupling.mix(self.leg.drive_row + now)
        self.each_tile(work)
        self.pair(target, then)

    def _repeat(self, sweep: Callable[[Point], Point], pushes: Point, count: int) -> Point:
        code = self.code
        own, left = [*map(code.variable, pushes)], code.variable(code.constant(count))
        with code.until(done := code.variable(left.value < 0)):
            after = sweep(before := [each.value for each in own])
            stay = functools.reduce(
                operator.and_, map(functools.partial(apply, "eq"), before, after)
            )
            for each, push in zip(own, after, strict=True):
                each.value = push
            done.value, left.value = stay.all() | (left.value < 2), left.value - 1
        return [each.value for each in own]

    def _reflect_at_corners(self, target: Memory, first: Lanes, size: Lanes) -> None:
        code, bounds = self.code, [*map(self.bounds, range(self.size))]
        with code.loop(first, first + size, LANES) as site:
            free = self.neuron(target, site)[: self.size]
            inside = (bounds[k].hold(free[k]) for k in self.domain.walled)
            with code.when(~functools.reduce(operator.and_, inside).all()):
                point = self.domain.confine(free, bounds, self.stepper.symmetrized, self._repeat)
                _store(target, site, point)

    def reflect(self, target: Memory, first: Lanes, size: Lanes) -> None:
        """As `Domain.confine`, on the few vectors that need it."""
        if self.domain.corners:
            self._reflect_at_corners(target, first, size)
            return
        code, symmetrized = self.code, self.stepper.symmetrized

        def each_outside(axis: Value, then: Callable[[Lanes, Value], None]) -> None:
            bounds = self.bounds(axis)
            with code.loop(first, first + size, LANES) as site:
                value = target.load((axis, site), LANES)
                with code.when(~bounds.hold(value).all(), likely=False):
                    target[axis, site], push = bounce(value, bounds, symmetrized)
                    then(site, push)

        def slide(site: Lanes, push: Value) -> None:
            with code.loop(0, self.size) as other:
                bounds = self.bounds(other)
                value = target.load((other, site), LANES) + bounds.slide * push
                target[other, site] = where(bounds.period > 0, wrapped(value, bounds.period), value)

        if self.domain.oblique is not None:
            each_outside(self.domain.oblique, slide)
        if self.plan.guards:
            with code.loop(0, self.size) as axis:
                each_outside(axis, lambda *_: None)

    def draw(self, tile: Tile, k: Lanes, run: Lanes) -> None:
        """Get the `increment`s of a tile ready, for a leg's step k."""
        code, channels, across = self.code, len(self.system.channels), self.plan.across
        noise, step = self.noise, self.leg.first_step + k

        def place(channel: Lanes) -> tuple[Value, Value]:
            """Common noise is that of the first site."""
            if not self.system.common:
                return tile.first, tile.size
            is_own = channel < channels - self.system.common
            return where(is_own, tile.first, 0), where(is_own, tile.size, self.width)

        def stream(channel: Lanes) -> Value:
            return in_piece(self.inputs.streams[channel], self.leg.piece)

        if self.stepper.increments == DISCRETE:
            words, which = self.words[tile.number], step % STEPS_PER_COUNTER
            self._drawn.value = tile.number * channels * STEPS_PER_COUNTER + which
            with code.when((which < 1) | (k < 1)), code.loop(0, channels) as channel:
                counter = step // STEPS_PER_COUNTER, run, stream(channel)
                noise.bits(words[channel], *place(channel), counter, across)
            return
        with code.loop(0, channels) as channel, code.loop(0, self.clock.substeps) as fine:
            drawn = self.increments[where(fine > 0, channels, channel)]
            increments = self.increments[channel]
            counter = step * self.clock.substeps + fine, run, stream(channel)
            (noise.fill_across if across else noise.fill)(drawn, *place(channel), counter)
            with code.when(fine > 0), code.loop(0, place(channel)[1], LANES) as i:
                increments[i] = increments.load(i, LANES) + drawn.load(i, LANES)


def _store(target: Memory, site: Lanes, point: Point) -> None:
    for axis, value in enumerate(point):
        target[axis, site] = value
