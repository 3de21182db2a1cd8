"""The CPU kernels that take moments, extremes and histograms in one pass, and other averages."""

import math
from collections.abc import Sequence

from ....formula.arithmetic import Point, Value, clip, floor, maximum, minimum, where
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import FLOAT64, INT32, INT64, Lanes
from ...rng.stream import LANES
from ...stepper import Stepper

_STRIP = 512  # bin numbers are computed in vectors for this many neurons, and then counted
_AHEAD = 8  # bin numbers read before any is counted, so that no read waits for a count


class _Axis:
    """The sums and extremes of one variable over a chunk. `scale` is a row of the binning, and
    then the last bin."""

    def __init__(self, code: Code, values: Memory, first: Lanes, scale: Point = ()) -> None:
        self.code, self.values, self.origin, self.scale = code, values, values[first], scale
        self.index = code.scratch(INT32, _STRIP)
        self.moments = [code.variable(code.constant(0, FLOAT64), LANES) for _ in "12"]
        self.least, self.most = (
            code.variable(self.origin.like(end), LANES) for end in (math.inf, -math.inf)
        )

    def take(self, start: Lanes, length: Lanes) -> None:
        """Store a strip's bin numbers. A lane adds at most 32 terms before float64."""
        code = self.code
        totals = [code.variable(self.origin.like(0), LANES) for _ in "12"]
        whole = length // LANES * LANES
        for begin, end, masked in ((0, whole, False), (whole, length, True)):
            with code.loop(begin, end, LANES) as k:
                value = self.values.load(start + k, LANES)
                if masked:
                    real = code.iota(LANES, INT32) < (length - k).to(INT32)
                    value = where(real, value, self.origin)
                apart = value - self.origin
                totals[0].value += apart
                totals[1].value += apart * apart
                self.least.value = minimum(self.least.value, value)
                self.most.value = maximum(self.most.value, value)
                if self.scale:
                    low, per_unit, offset, top = self.scale
                    number = floor((value - low) * per_unit) - offset
                    self.index[k] = clip(number, 0.0, top).to(INT32)  # NaN gives 0
        for moment, total in zip(self.moments, totals, strict=True):
            moment.value += total.value.to(FLOAT64)

    def keep(self, sums: Memory) -> None:
        sums[0], sums[1] = (moment.value.fold() for moment in self.moments)
        sums[2], sums[3] = self.least.value.fold("minimum"), self.most.value.fold("maximum")
        sums[4] = self.origin


def write_sums(
    code: Code,
    team: Team,
    frames: Memory,
    chunks: Memory,  # [chunk, (first site, neurons, first site of the population)]
    sums: Memory,  # [run, time, chunk, species, (Σd, Σd², least, greatest, origin)]
) -> None:
    code.computes_in(frames.kind)
    with code.loop(*team.share(frames.shape[0] * chunks.shape[0])) as task:
        run, chunk = task // chunks.shape[0], task % chunks.shape[0]
        start, size, first = chunks[chunk].row(3)
        with code.loop(0, frames.shape[1]) as time, code.loop(0, sums.shape[3]) as axis:
            each = _Axis(code, frames[run, time, axis], first)
            with code.loop(start, start + size, _STRIP) as strip:
                each.take(strip, minimum(start + size - strip, _STRIP))
            each.keep(sums[run, time, chunk, axis])


def write_observe(
    code: Code,
    team: Team,
    frames: Memory,
    chunks: Memory,
    binning: Memory,
    sums: Memory,
    marginals: Memory,  # [run, time, chunk, species, padded bin]
    joints: Memory,  # [member, time, x bin, padded z bin]
    before: Memory,  # [member, 2, padded bin]: the x and z marginals of a time so far
    bins: Lanes,
) -> None:
    """As `write_sums`, with counts. x and z stand for the first and the last variable."""
    code.computes_in(frames.kind)
    stride, last, xz = marginals.shape[4].to(INT32), sums.shape[3] - 1, code.scratch(INT32, _STRIP)
    # Counting is the slow part. For many neurons it pays to count the pairs alone, and to get x
    # and z by summing over them.
    many = chunks[0, 1] * 4 > bins * bins

    def take(run: Lanes, time: Lanes, chunk: Lanes) -> None:
        start, size, first = chunks[chunk].row(3)
        counts, joint = marginals[run, time, chunk], joints[team.member, time]

        def of(axis: Value) -> _Axis:
            scale = *binning[axis].row(3), (bins - 1).to(frames.kind)
            return _Axis(code, frames[run, time, axis], first, scale)

        with code.loop(minimum(last, 1), maximum(last, 1)) as axis:
            alone = of(axis)
            with code.loop(start, start + size, _STRIP) as strip:
                alone.take(strip, length := minimum(start + size - strip, _STRIP))
                _count(code, length, [(counts[axis], alone.index)])
            alone.keep(sums[run, time, chunk, axis])
        with code.when(last > 0):
            x, z = of(0), of(last)
            with code.loop(start, start + size, _STRIP) as strip:
                length = minimum(start + size - strip, _STRIP)
                x.take(strip, length)
                z.take(strip, length)
                with code.loop(0, length, LANES) as k:
                    xz[k] = x.index.load(k, LANES) * stride + z.index.load(k, LANES)
                with code.when(many):
                    _count(code, length, [(joint[0], xz)])
                with code.when(~many):
                    each = (counts[0], x.index), (counts[last], z.index), (joint[0], xz)
                    _count(code, length, each)
            x.keep(sums[run, time, chunk, 0])
            z.keep(sums[run, time, chunk, last])
            with code.when(many):
                _added_marginals(code, joint, before[team.member], counts[0], counts[last])

    with code.loop(0, frames.shape[1]) as time:
        with code.loop(0, 2 * before.shape[2], LANES) as k:
            before[team.member, 0, k] = code.constant(0, INT32).spread(LANES)
        with code.loop(*team.share(frames.shape[0] * chunks.shape[0])) as task:
            take(task // chunks.shape[0], time, task % chunks.shape[0])


def _count(code: Code, length: Lanes, tables: Sequence[tuple[Memory, Memory]]) -> None:
    whole = length // _AHEAD * _AHEAD
    for begin, end, ahead in ((0, whole, _AHEAD), (whole, length, 1)):
        with code.loop(begin, end, ahead) as i:
            for table, index in tables:
                for number in [index[i + k].to(INT64, signed=False) for k in range(ahead)]:
                    table[number] += 1


def _added_marginals(code: Code, joint: Memory, before: Memory, of_x: Memory, of_z: Memory) -> None:
    """A chunk's x and z marginals are what it added to the row and column sums."""
    zeros = code.constant(0, INT32).spread(LANES)
    with code.loop(0, joint.shape[0]) as x:
        row = code.variable(zeros)
        with code.loop(0, joint.shape[1], LANES) as z:
            row.value += joint.load((x, z), LANES)
        total = row.value.fold()
        of_x[x], before[0, x] = total - before[0, x], total
    with code.loop(0, joint.shape[1], LANES) as z:
        column = code.variable(zeros)
        with code.loop(0, joint.shape[0]) as x:
            column.value += joint.load((x, z), LANES)
        of_z[z], before[1, z] = column.value - before.load((1, z), LANES), column.value


class AveragesWriter:
    """Writes the kernel that sums some outputs of a stepper's formula, in float64."""

    def __init__(self, stepper: Stepper, outputs: Sequence[int]) -> None:
        self.stepper, self.outputs = stepper, outputs

    def write(
        self,
        code: Code,
        team: Team,
        frames: Memory,
        chunks: Memory,  # [chunk, (first site, neurons, population)]
        coupling_in: Memory,
        rows: Memory,
        sums: Memory,  # [run, time, chunk, output]
    ) -> None:
        code.computes_in(FLOAT64)
        system, width = self.stepper.system, LANES // 2
        with (
            code.loop(*team.share(frames.shape[0] * chunks.shape[0])) as task,
            code.loop(0, frames.shape[1]) as time,
        ):
            run, chunk = task // chunks.shape[0], task % chunks.shape[0]
            (start, size, population), network = chunks[chunk].row(3), frames[run, time]
            means = coupling_in[run, time, population].row(len(system.averaged))
            own = rows[minimum(run, rows.shape[0] - 1), time, population]
            row = own.row(self.stepper.row_length)
            totals = [code.variable(code.constant(0, FLOAT64), width) for _ in self.outputs]
            with code.loop(0, size, width) as offset:
                real, inputs = code.iota(width) < size - offset, range(len(system.neuron_inputs))
                neuron = [network.load((k, start + offset), width).to(FLOAT64) for k in inputs]
                terms = self.stepper.evaluate(self.outputs, neuron, means, row)
                for total, term in zip(totals, terms, strict=True):
                    total.value += where(real, term, 0.0)
            for k, total in enumerate(totals):
                sums[run, time, chunk, k] = total.value.fold()
