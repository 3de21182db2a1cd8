"""The fused CPU kernel that takes moments and histograms in one pass."""

from ..kernels.code import Code, Memory, Team
from ..kernels.lanes import FLOAT64, INT32, INT64, Lanes
from ..model.arithmetic import Value, clip, minimum, where
from .noise import LANES

_STRIP = 512  # bin numbers are computed in vectors for this many neurons, and then counted


def write_observe(
    code: Code,
    team: Team,
    state: Memory,
    chunks: Memory,  # [chunk, (first slot, neurons, first slot of the population)]
    binning: Memory,
    sums: Memory,  # [run, chunk, species, 2]
    marginals: Memory,  # [run, chunk, species, padded bin]
    joints: Memory,  # [member, 2, x bin, padded z bin]: the total, and the current chunk's
    bins: Lanes,
) -> None:
    total, current = joints[team.member, 0], joints[team.member, 1]
    stride = marginals.shape[3].to(INT32)
    index = code.scratch(INT32, 4 * _STRIP)
    scales = [binning[axis].row(2) for axis in range(3)]
    top = (bins - 1).to(state.kind)
    with code.loop(*team.share(state.shape[0] * chunks.shape[0])) as task:
        run, chunk = task // chunks.shape[0], task % chunks.shape[0]
        start, size, first = chunks[chunk].row(3)
        network, counts = state[run], marginals[run, chunk]
        origin = [network[axis, first] for axis in range(3)]
        moments = [[code.variable(code.constant(0, FLOAT64), LANES) for _ in "12"] for _ in "xyz"]
        # Counting is the slow part. For many neurons it pays to count y and the x–z pair alone,
        # and to get x and z by summing over the pairs.
        many = size * 4 > bins * bins
        with code.loop(start, start + size, _STRIP) as strip:
            length = minimum(start + size - strip, _STRIP)
            with code.loop(0, length, LANES) as k:
                real = code.iota(LANES, INT32) < (length - k).to(INT32)
                found: list[Value] = []
                for axis, ((low, scale), (total1, total2)) in enumerate(
                    zip(scales, moments, strict=True)
                ):
                    value = network.load((axis, strip + k), LANES)
                    offset = where(real, value, origin[axis]).to(FLOAT64) - origin[axis].to(FLOAT64)
                    total1.value += offset
                    total2.value += offset * offset
                    found.append(clip((value - low) * scale, 0.0, top).to(INT32))  # NaN gives 0
                for row, numbers in enumerate([*found, found[0] * stride + found[2]]):
                    index[row * _STRIP + k] = numbers

            def count(table: Memory, row: int, i: Lanes) -> None:
                table[index[row * _STRIP + i].to(INT64, signed=False)] += 1

            with code.when((bins > 0) & many), code.loop(0, length) as i:
                count(counts[1], 1, i)
                count(current[0], 3, i)
            with code.when((bins > 0) & ~many), code.loop(0, length) as i:
                for axis in range(3):
                    count(counts[axis], axis, i)
                count(total[0], 3, i)
        for axis, pair in enumerate(moments):
            for power, moment in enumerate(pair):
                sums[run, chunk, axis, power] = moment.value.fold()
        with code.when(many):
            _empty_into(code, current, total, counts)


def _empty_into(code: Code, current: Memory, total: Memory, counts: Memory) -> None:
    """Move a chunk's x–z counts to the total, and their row and column sums to its marginals."""
    zeros = code.constant(0, INT32).spread(LANES)
    with code.loop(0, current.shape[0]) as x:
        row = code.variable(zeros)
        with code.loop(0, current.shape[1], LANES) as z:
            found = current.load((x, z), LANES)
            row.value += found
            counts[2, z] = counts.load((2, z), LANES) + found
            total[x, z] = total.load((x, z), LANES) + found
            current[x, z] = zeros
        counts[0, x] = row.value.fold()
