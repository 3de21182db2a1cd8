"""The step kernel of a large model, for which the compiler's time counts.

Its formula is written out once for all stages, and passes its values through memory. All else is a
loop over the variables.
"""

from collections.abc import Callable, Iterator, Sequence

from ....formula.arithmetic import ARITY, Point, Value, apply, where, wrapped
from ....kernels.code import Memory, Variable
from ....kernels.lanes import Lanes
from ...rng.discrete import ROUNDED
from ...rng.stream import LANES
from .coupling import Tile
from .step import StepWriter

LARGE = 400  # operations


class LargeStepWriter(StepWriter):
    def step(self, guess: Memory, run: Lanes, k: Lanes) -> None:
        code, stepper, coupling = self.code, self.stepper, self.coupling
        code.suit_to(stepper.formula.own)
        self._slopes, self._bases = (code.scratch(guess.kind, self.size * LANES) for _ in "12")
        with code.loop(0, stepper.stages) as number:
            source = guess.if_else(number > 0, self.network)
            target = guess.if_else(number < stepper.stages - 1, self.network)
            now, then = (k * stepper.nodes[-1] + self.inputs.nodes[number + n] for n in (0, 1))

            def work(tile: Tile) -> None:
                coupling_in = coupling.coupling_in(tile)
                if self.system.channels:
                    with code.when(number < 1):
                        self.draw(tile, k, run)
                inside = code.variable(tile.size > 0)
                with code.loop(0, tile.size, LANES) as offset:
                    site, row = tile.first + offset, self.row(now, tile.population)
                    read = self._reader(source, site, coupling_in(offset), row)
                    h = self._evaluate(read, number, site, offset)
                    for stage in range(stepper.stages):
                        with code.when(apply("eq", number, stage)):
                            self._advance(stage, source, target, site, h, inside)
                with code.when(~inside.value):
                    self.reflect(target, tile.first, tile.size)
                self.remember(tile, target, then, ends_step=number >= stepper.stages - 1)
                self.emit(tile, target, then, None)

            coupling.turn()
            coupling.mix(self.leg.drive_row + now)
            self.each_tile(work)
            self.pair(target, then)

    def _reader(
        self, source: Memory, site: Lanes, coupling_in: Point, row: Memory
    ) -> Callable[[str], Value]:
        """An input is loaded where it is used, so that it holds no register meanwhile."""
        width = LANES if self.plan.own_rows else 1

        def read(name: str) -> Value:
            kind, k = name.split(".")[0], int(name.split(".")[1])
            if kind == "own":
                return (source if k < self.size else self.network).load((k, site), LANES)
            return coupling_in[k] if kind == "mean" else row.load(k * width, width)

        return read

    def _outputs(
        self, outputs: Sequence[int], read: Callable[[str], Value], known: dict[int, Value]
    ) -> Iterator[tuple[int, Lanes]]:
        """Each output in turn. What they need is added to the nodes that are `known`."""
        graph, like = self.stepper.formula.own, self.code.constant(0, self._slopes.kind)

        def value(position: int) -> Value:
            op, first, *_ = graph.nodes[position]
            return known[position] if op in ARITY else read(first) if op == "input" else first

        for output in outputs:
            for position in graph.needed(output):
                op, *args = graph.nodes[position]
                if op in ARITY and position not in known:
                    known[position] = apply(op, *map(value, args))
            yield output, like.like(value(graph.outputs[output])).spread(LANES)

    def _evaluate(
        self, read: Callable[[str], Value], number: Lanes, site: Lanes, offset: Lanes
    ) -> Lanes:
        """Fill in the slopes and the bases of some neurons, and give the length of their step."""
        code, system, step, known = (
            self.code,
            self.system,
            self.stepper.formula.step,
            dict[int, Value](),
        )
        for axis, slope in self._outputs(system.drifts, read, known):
            self._slopes[axis * LANES] = slope
        ((_, h),) = self._outputs([step], read, known)
        with code.loop(0, self.size) as k:
            self._bases[k * LANES] = self.network.load((k, site), LANES)
        with code.when(number < 1):
            if self.stepper.increments == ROUNDED:
                ((_, deviation),) = self._outputs([step + 1], read, known)
                with code.loop(0, len(system.channels)) as k:
                    drawn = self.increments.load((k, offset), LANES)
                    self.increments[k, offset] = self.stepper.rounded(drawn, deviation)
            noises = self._outputs(system.noises, read, known)
            for (_, noise), (axis, channel) in zip(noises, system.terms, strict=True):
                drawn = self.increment(system.channels.index(channel), offset)
                self._bases[axis * LANES] = self._bases.load(axis * LANES, LANES) + noise * drawn
        return h

    def _advance(
        self, stage: int, source: Memory, target: Memory, site: Lanes, h: Lanes, inside: Variable
    ) -> None:
        with self.code.loop(0, self.size) as axis:
            base, slope = (each.load(axis * LANES, LANES) for each in (self._bases, self._slopes))
            point, bounds = source.load((axis, site), LANES), self.bounds(axis)
            free, kept = self.stepper.integrator.stage(stage, base, point, h, slope)
            if stage + 1 < self.stepper.stages:
                self.network[axis, site] = kept
            if self.domain.circles:
                free = where(bounds.period > 0, wrapped(free, bounds.period), free)
            target[axis, site] = free
            inside.value &= bounds.hold(free).all()
