"""Each network beside its McKean–Vlasov twin: the same neurons and noise, coupled to the limit."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..particles.accuracy.step_error import BOTH_MOMENTS
from ..particles.backends.interface import Steps
from ..particles.batch import Batch
from ..particles.recorders import Factory
from ..particles.recorders.paired import FinalCounts, FinalDistance
from ..particles.sampling import Sampling
from ..particles.schedule import Segments
from ..problem import System, mean_coupling


def recorders_of_twins(edges: Array | None) -> list[Factory]:
    counts = [] if edges is None else [functools.partial(FinalCounts, edges)]
    return [BOTH_MOMENTS, *counts, FinalDistance]


class McKeanVlasovPair(Batch):
    """`limit` gives the coupling outputs [time, population, mean] of the limit at any times."""

    copies = {}, {"twin": 1}

    def __init__(
        self, system: System, sampling: Sampling, limit: Callable[[Array], Array], edges: Array
    ) -> None:
        super().__init__(system, sampling, recorders_of_twins(edges))
        self.limit = limit

    def steps_of(self, block: Segments, runs: range, **how: int) -> Steps:
        steps = super().steps_of(block, runs)
        if not how:
            return steps
        outputs = self.limit(self.row_times(block))
        drive = np.stack(mean_coupling(steps.weights.tolist(), list(outputs.swapaxes(0, 1))), 1)
        return replace(steps, weights=0 * steps.weights, drive=drive)
