"""The CPU kernel that averages outputs of a formula over networks."""

from collections.abc import Sequence

from ....formula.arithmetic import minimum, where
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import FLOAT64
from ...rng.stream import LANES
from ...stepper import Stepper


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
