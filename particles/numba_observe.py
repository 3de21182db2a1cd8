"""The fused CPU kernel that takes moments and histograms in one pass."""

from collections.abc import Sequence

from ..formula.arithmetic import Value, clip, minimum, where
from ..kernels.code import Code, Memory, Team
from ..kernels.lanes import FLOAT64, INT32, INT64, Lanes
from .noise import LANES

_STRIP = 512  # bin numbers are computed in vectors for this many neurons, and then counted
_AHEAD = 8  # bin numbers read before any is counted, so that no read waits for a count


def write_observe(
    code: Code,
    team: Team,
    state: Memory,
    chunks: Memory,  # [chunk, (first slot, neurons, first slot of the population)]
    binning: Memory,
    sums: Memory,  # [run, chunk, species, 2]
    marginals: Memory,  # [run, chunk, species, padded bin]
    joints: Memory,  # [member, 2, x bin, padded z bin]: counts of small chunks, and of large
    before: Memory,  # [member, 2, padded bin]: the large ones' x and z marginals so far
    bins: Lanes,
) -> None:
    of_small, of_large = joints[team.member, 0], joints[team.member, 1]
    stride, top = marginals.shape[3].to(INT32), (bins - 1).to(state.kind)
    x, y, z, xz = index = [code.scratch(INT32, _STRIP) for _ in range(4)]
    with code.loop(*team.share(state.shape[0] * chunks.shape[0])) as task:
        run, chunk = task // chunks.shape[0], task % chunks.shape[0]
        start, size, first = chunks[chunk].row(3)
        counts = marginals[run, chunk]
        moments = [[code.variable(code.constant(0, FLOAT64), LANES) for _ in "12"] for _ in "xyz"]
        # Counting is the slow part. For many neurons it pays to count y and the x–z pair alone,
        # and to get x and z by summing over the pairs.
        many = size * 4 > bins * bins
        with code.loop(start, start + size, _STRIP) as strip:
            length = minimum(start + size - strip, _STRIP)
            for axis, pair in enumerate(moments):
                scale = *binning[axis].row(2), top
                parts = _strip(code, state[run, axis], first, strip, length, scale, index[axis])
                for moment, part in zip(pair, parts, strict=True):
                    moment.value += part.to(FLOAT64)
            with code.loop(0, length, LANES) as k:
                xz[k] = x.load(k, LANES) * stride + z.load(k, LANES)
            with code.when((bins > 0) & many):
                _count(code, length, [(counts[1], y), (of_large[0], xz)])
            with code.when((bins > 0) & ~many):
                _count(
                    code,
                    length,
                    [(counts[0], x), (counts[1], y), (counts[2], z), (of_small[0], xz)],
                )
        for axis, pair in enumerate(moments):
            for power, moment in enumerate(pair):
                sums[run, chunk, axis, power] = moment.value.fold()
        with code.when(many):
            _added_marginals(code, of_large, before[team.member], counts)


def _strip(
    code: Code,
    values: Memory,
    first: Lanes,
    start: Lanes,
    length: Lanes,
    scale: Value,
    index: Memory,
) -> list[Lanes]:
    """Store the bin numbers, and give Σd and Σd² by lane: at most 32 terms, before float64."""
    (low, per_unit, top), origin = scale, values[first]
    totals = [code.variable(origin.like(0), LANES) for _ in "12"]
    whole = length // LANES * LANES
    for begin, end, masked in ((0, whole, False), (whole, length, True)):
        with code.loop(begin, end, LANES) as k:
            value = values.load(start + k, LANES)
            if masked:
                value = where(code.iota(LANES, INT32) < (length - k).to(INT32), value, origin)
            offset = value - origin
            totals[0].value += offset
            totals[1].value += offset * offset
            index[k] = clip((value - low) * per_unit, 0.0, top).to(INT32)  # NaN gives 0
    return [total.value for total in totals]


def _count(code: Code, length: Lanes, tables: Sequence[tuple[Memory, Memory]]) -> None:
    whole = length // _AHEAD * _AHEAD
    for begin, end, ahead in ((0, whole, _AHEAD), (whole, length, 1)):
        with code.loop(begin, end, ahead) as i:
            for table, index in tables:
                for number in [index[i + k].to(INT64, signed=False) for k in range(ahead)]:
                    table[number] += 1


def _added_marginals(code: Code, joint: Memory, before: Memory, counts: Memory) -> None:
    """A chunk's x and z marginals are what it added to the row and column sums."""
    zeros = code.constant(0, INT32).spread(LANES)
    with code.loop(0, joint.shape[0]) as x:
        row = code.variable(zeros)
        with code.loop(0, joint.shape[1], LANES) as z:
            row.value += joint.load((x, z), LANES)
        total = row.value.fold()
        counts[0, x], before[0, x] = total - before[0, x], total
    with code.loop(0, joint.shape[1], LANES) as z:
        column = code.variable(zeros)
        with code.loop(0, joint.shape[0]) as x:
            column.value += joint.load((x, z), LANES)
        counts[2, z], before[1, z] = column.value - before.load((1, z), LANES), column.value
