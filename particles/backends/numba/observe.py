"""Moments, extremes and histograms in one pass, in a kernel of their own or in the step kernel."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ....formula.arithmetic import Point, Value, clip, floor, maximum, minimum, where
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import FLOAT64, INT32, INT64, Lanes
from ...rng.stream import LANES

_STRIP = 512  # neurons, of which a lane adds at most 32 before float64 takes over
_QUEUE, _AHEAD = 512, 8  # pairs of bins that wait to be counted, and that are read together


class Statistics(NamedTuple):
    """What is taken of some networks at some saved times. Without bins, nothing is counted."""

    chunks: Value  # [chunk, (first site, neurons, first site of the population)]
    binning: Value  # as `Backend.observe` has it
    sums: Value  # [run, time, chunk, species, (Σd, Σd², least, greatest, origin)]
    marginals: Value  # [run, time, chunk, species, padded bin]
    joints: Value  # [thread, time, bin of the first variable, padded bin of the last]
    pairs: Value  # [thread, bin, padded bin]: zeros, to count in


class _Axis:
    """The sums and extremes of one variable over a chunk. `scale` is a row of the binning, and
    then the last bin."""

    def __init__(self, code: Code, values: Memory, first: Lanes, scale: Point = ()) -> None:
        self.values, self.origin, self.scale = values, values[first], scale
        self.moments = [code.variable(code.constant(0, FLOAT64), LANES) for _ in "12"]
        self.totals = [code.variable(self.origin.like(0), LANES) for _ in "12"]
        self.least, self.most = (
            code.variable(self.origin.like(end), LANES) for end in (math.inf, -math.inf)
        )

    def see(self, value: Lanes) -> None:
        apart = value - self.origin
        self.totals[0].value += apart
        self.totals[1].value += apart * apart
        self.least.value = minimum(self.least.value, value)
        self.most.value = maximum(self.most.value, value)

    def end_strip(self) -> None:
        for moment, total in zip(self.moments, self.totals, strict=True):
            moment.value, total.value = moment.value + total.value.to(FLOAT64), 0.0

    def bin_of(self, value: Lanes) -> Value:
        low, per_unit, offset, top = self.scale
        return clip(floor((value - low) * per_unit) - offset, 0.0, top).to(INT32)  # NaN gives 0

    def keep(self, sums: Memory) -> None:
        sums[0], sums[1] = (moment.value.fold() for moment in self.moments)
        sums[2], sums[3] = self.least.value.fold("minimum"), self.most.value.fold("maximum")
        sums[4] = self.origin

    def occupied(self, sums: Memory) -> tuple[Value, Value]:
        """A range of bins that has all its neurons, once its sums are kept."""
        ends = [self.bin_of(sums[k].to(self.origin.kind)).to(INT64) for k in (2, 3)]
        finite = sums[1] < math.inf  # a NaN spoils the extremes
        return where(finite, ends[0], 0), where(finite, ends[1], self.scale[-1].to(INT64)) + 1


class _Pairs:
    """Counts pairs of bins in a table of zeros. A pair waits in a queue, so that counting overlaps
    with the arithmetic of later neurons and never waits for it."""

    def __init__(self, code: Code, table: Memory) -> None:
        self.code, self.table, self.queue = code, table, code.scratch(INT32, _QUEUE)
        self.added = code.variable(code.constant(0))

    def _count(self, first: Lanes) -> None:
        """All are read before any is counted, so that no read waits for a count."""
        for number in [self.queue[first + k] for k in range(_AHEAD)]:
            self.table[0, number.to(INT64, signed=False)] += 1

    def add(self, rows: Lanes, columns: Lanes) -> None:
        place = self.added.value & _QUEUE - 1
        with self.code.when(self.added.value >= _QUEUE, likely=True):
            for k in range(0, rows.width, _AHEAD):
                self._count(place + k)
        self.queue[place] = rows * self.table.shape[1].to(INT32) + columns
        self.added.value += rows.width

    def empty(
        self,
        rows: Point,
        columns: Point,
        by_row: Memory,
        by_column: Memory,
        joint: Memory | None = None,
    ) -> None:
        """Move the counts, which lie in these ranges, to their marginals and to a joint table."""
        code, table, zeros = self.code, self.table, self.code.constant(0, INT32).spread(LANES)
        with code.loop(0, minimum(self.added.value, _QUEUE), _AHEAD) as first:
            self._count(first)
        self.added.value = 0
        with code.loop(*rows) as row:
            total = code.variable(zeros)
            with code.loop(columns[0] & -LANES, columns[1], LANES) as k:
                found, table[row, k] = table.load((row, k), LANES), zeros
                total.value += found
                by_column[k] = by_column.load(k, LANES) + found
                if joint is not None:
                    joint[row, k] = joint.load((row, k), LANES) + found
            table[row, 0] = total.value.fold()
        with code.loop(*rows) as row:  # apart, since `by_row` may be `by_column`
            by_row[row], table[row, 0] = by_row[row] + table[row, 0], 0


class StatisticsWriter:
    """Writes the code that fills in one thread's `Statistics`."""

    def __init__(self, code: Code, into: Statistics, thread: Lanes) -> None:
        self.code, self.into, self.thread = code, into, thread
        self.bins = into.pairs.shape[1]

    def _pass(
        self,
        chunk: Lanes,
        axes: list[_Axis],
        whole: Callable[[list[Lanes]], None],
        rest: Callable[[list[Lanes], Lanes], None],
        up_to: Value,
    ) -> None:
        """Whole vectors go to one function, `up_to` so many neurons of a strip. The others go to
        the second, with their number of neurons."""
        code, (start, size) = self.code, self.into.chunks[chunk].row(2)
        with code.loop(start, start + size, _STRIP) as strip:
            length = minimum(start + size - strip, _STRIP)
            cut = minimum(length & -LANES, up_to)
            for begin, end, masked in ((0, cut, False), (cut, length, True)):
                with code.loop(begin, end, LANES) as k:
                    values = [axis.values.load(strip + k, LANES) for axis in axes]
                    real = code.iota(LANES, INT32) < (length - k).to(INT32)
                    for axis, value in zip(axes, values, strict=True):
                        axis.see(where(real, value, axis.origin) if masked else value)
                    if masked:
                        rest(values, minimum(length - k, LANES))
                    else:
                        whole(values)
            for axis in axes:
                axis.end_strip()

    def sums(self, network: Memory, run: Lanes, time: Lanes, chunk: Lanes) -> None:
        sums = self.into.sums[run, time, chunk]
        with self.code.loop(0, sums.shape[0]) as axis:
            each = _Axis(self.code, network[axis], self.into.chunks[chunk, 2])
            self._pass(chunk, [each], lambda _: None, lambda *_: None, _STRIP)
            each.keep(sums[axis])

    def sums_across(
        self, networks: Memory, run: Lanes, end: Lanes, time: Lanes, chunk: Lanes
    ) -> None:
        """The very sums of `sums`, for sixteen interleaved networks from `run` on."""
        code, (start, size, first) = self.code, self.into.chunks[chunk].row(3)
        # A lane of `sums` is a vector here. The last three rows are for the extremes and origin.
        lanes = code.scratch(FLOAT64, 5 * LANES * LANES)

        def at(quantity: int, lane: Value = 0) -> Value:
            return (quantity * LANES + lane) * LANES

        with code.loop(0, self.into.sums.shape[3]) as axis:
            each = _Axis(code, networks[axis], first)
            each.origin = networks.load((axis, first * LANES), LANES)
            with code.loop(0, LANES) as lane:
                for moment in each.moments:
                    moment.value = 0.0
                with code.loop(start, start + size, _STRIP) as strip:
                    stop = minimum(strip + _STRIP, start + size)
                    with code.loop(strip + lane, stop, LANES) as site:
                        each.see(networks.load((axis, site * LANES), LANES))
                    each.end_strip()
                lanes[at(0, lane)], lanes[at(1, lane)] = (m.value for m in each.moments)
            for half in (8, 4, 2, 1):
                with code.loop(0, half) as lane:
                    for k in (0, 1):
                        pair = (lanes.load(at(k, lane + by), LANES) for by in (0, half))
                        lanes[at(k, lane)] = next(pair) + next(pair)
            lanes[at(2)], lanes[at(3)], lanes[at(4)] = (
                each.least.value,
                each.most.value,
                each.origin,
            )
            with code.loop(0, minimum(end - run, LANES)) as own:
                for k in range(5):
                    self.into.sums[run + own, time, chunk, axis, k] = lanes[at(k) + own]

    def counts(self, network: Memory, run: Lanes, time: Lanes, chunk: Lanes) -> None:
        """With the sums. x and z stand for the first and the last variable.

        Counting is the slow part, so many neurons are counted in pairs of bins: of their x and z,
        or of two neurons' y. The marginals are then sums over those pairs.
        """
        code, into, pairs = self.code, self.into, _Pairs(self.code, self.into.pairs[self.thread])
        numbers = code.scratch(INT32, 2 * LANES)
        sums, counts = into.sums[run, time, chunk], into.marginals[run, time, chunk]
        joint, last = into.joints[self.thread, time], sums.shape[0] - 1
        many = into.chunks[chunk, 1] * 4 > self.bins * self.bins
        paired = where(many, code.constant(_STRIP), 0)

        def of(axis: Value) -> _Axis:
            scale = *into.binning[axis].row(3), (self.bins - 1).to(network.kind)
            return _Axis(code, network[axis], into.chunks[chunk, 2], scale)

        def two_of_y(values: list[Lanes]) -> None:
            pairs.add(*y.bin_of(values[0]).split(LANES // 2))

        def each_y(values: list[Lanes], neurons: Lanes) -> None:
            numbers[0] = y.bin_of(values[0])
            with code.loop(0, neurons) as k:
                counts[axis, numbers[k].to(INT64)] += 1

        def x_and_z(values: list[Lanes]) -> None:
            pairs.add(x.bin_of(values[0]), z.bin_of(values[1]))

        def each_x_and_z(values: list[Lanes], neurons: Lanes) -> None:
            numbers[0], numbers[LANES] = x.bin_of(values[0]), z.bin_of(values[1])
            with code.loop(0, neurons) as k:
                of_x, of_z = numbers[k].to(INT64), numbers[LANES + k].to(INT64)
                counts[0, of_x] += 1
                counts[last, of_z] += 1
                joint[of_x, of_z] += 1

        with code.loop(minimum(last, 1), maximum(last, 1)) as axis:
            self._pass(chunk, [y := of(axis)], two_of_y, each_y, paired)
            y.keep(sums[axis])
            with code.when(many):
                bins = y.occupied(sums[axis])
                pairs.empty(bins, bins, counts[axis], counts[axis])
        with code.when(last > 0):
            self._pass(chunk, [x := of(0), z := of(last)], x_and_z, each_x_and_z, paired)
            x.keep(sums[0])
            z.keep(sums[last])
            with code.when(many):
                ranges = x.occupied(sums[0]), z.occupied(sums[last])
                pairs.empty(*ranges, counts[0], counts[last], joint)


def _each_chunk(code: Code, team: Team, frames: Memory, into: Statistics, counts: bool) -> None:
    code.computes_in(frames.kind)
    writer, chunks = StatisticsWriter(code, into, team.member), into.chunks.shape[0]
    with (
        code.loop(0, frames.shape[1]) as time,
        code.loop(*team.share(frames.shape[0] * chunks)) as task,
    ):
        take = writer.counts if counts else writer.sums
        take(frames[task // chunks, time], task // chunks, time, task % chunks)


def write_sums(code: Code, team: Team, frames: Memory, into: Statistics) -> None:
    _each_chunk(code, team, frames, into, counts=False)


def write_counts(code: Code, team: Team, frames: Memory, into: Statistics) -> None:
    _each_chunk(code, team, frames, into, counts=True)
