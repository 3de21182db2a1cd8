"""The time step of a fit's simulations, and their precision.

What counts is how far a step moves the summaries, beside how far they scatter anyway. That allows
far longer steps than `mc` takes, since it must keep the phase of every network to the end.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..base.errors import SimulationError
from ..formula.arithmetic import Array
from ..particles.accuracy.search import Shortfall, search
from ..particles.accuracy.step_error import factor_of, least_order
from ..particles.integrators import INTEGRATORS
from ..particles.sampling import Sampling
from ..runs.hardware import Hardware
from ..runs.job import Job
from .simulation import SUMMARIES
from .simulator import Simulator

# Of a summary's scatter. A bias of a third lowers the coverage of a 95% interval to 93.7%.
TOLERATED, ROUGH = 1 / 3, 2.0  # and what will do for finding where to look
_NETWORKS, _IN_A_CYCLE, _MOST_STEPS = 32, 24, 2e5
_QUARTILE = 1.63  # the upper one of the distance between two standard normals
_RESOLVED = 1e-4  # the least scatter that counts, in summaries that are all of order 0.01 to 10
_LEAPS = 1.2, 4  # the least and the most by which a try shortens the step


class Step(NamedTuple):
    dt: float
    bias: float  # of the summary that it moves most, over that one's scatter


class _Pilot:
    """A few networks from a box, on this machine's CPU."""

    def __init__(self, simulator: Simulator, box: Array, hardware: Hardware) -> None:
        self._simulator, self._shares = simulator, simulator.drawn("pilot", box, _NETWORKS)
        self._hardware = Hardware(device="cpu", threads=hardware.threads, dtype=hardware.dtype)
        self.summaries = functools.cache(self._summaries)

    def _summaries(self, purpose: str, dt: float, dtype: str = "", **how: int) -> Array:
        job = Job(self._hardware.replace(dtype=dtype) if dtype else self._hardware)
        return self._simulator(purpose, self._shares, dt, job, **how)[SUMMARIES]

    def bias(self, tried: Array, exact: Array, dt: float) -> float:
        """That three quarters of the networks agree on, so that none comes of chance. It is ∞ if
        networks fail that need not, and NaN if nearly all fail either way."""
        lasted, could = (np.isfinite(each).all(1) for each in (tried, exact))
        if (could & ~lasted).any():
            return math.inf
        other = self.summaries("pilot again", dt, substeps=2)
        if (kept := lasted & could & np.isfinite(other).all(1)).sum() < _NETWORKS // 8:
            return math.nan
        moved = (tried - exact)[kept] / (np.abs(tried - other)[kept] + _RESOLVED)
        low, high = np.quantile(moved, [0.25, 0.75], axis=0)
        return _QUARTILE * float(np.maximum(low, -high).max(initial=0))

    def of_step(self, sampling: Sampling) -> float:
        dt, order = sampling.dt, self.order(sampling)
        tried, exact = (self.summaries("pilot", dt, **{how: 2}) for how in ("substeps", "split"))
        return float(factor_of(2, order)) * self.bias(tried, exact, dt)

    def order(self, sampling: Sampling) -> float:
        own = INTEGRATORS[sampling.method].order
        return least_order(sampling) if self._simulator.system.walls else own


def step_for(simulator: Simulator, box: Array, hardware: Hardware, tolerated: float) -> Step:
    """One that was given is only measured."""
    pilot, settings, system = _Pilot(simulator, box, hardware), simulator.settings, simulator.system
    sampling, biases = simulator.sampling("pilot", settings.dt or 1), list[float]()
    if settings.dt:
        return Step(settings.dt, pilot.of_step(sampling))

    def judge(tried: Sampling) -> Shortfall | None:
        biases.append(bias := pilot.of_step(tried))
        if math.isnan(bias):
            return Shortfall(_LEAPS[1])
        leap = (bias / tolerated) ** (1 / INTEGRATORS[tried.method].order)
        return None if bias <= tolerated else Shortfall(float(np.clip(leap, *_LEAPS)))

    def dividing(dt: float) -> float:
        return system.save_interval / math.ceil(system.save_interval / dt - 1e-9)

    longest = simulator.clock.per_hour * simulator.experiment.period / _IN_A_CYCLE
    try:
        return Step(search(system, sampling, longest, judge, _MOST_STEPS, dividing).dt, biases[-1])
    except SimulationError:
        fault = "still changed the summaries" if biases and biases[-1] < math.inf else "blew up"
        raise SimulationError(
            f"No time step suits all of the ranges in --free: with up to {_MOST_STEPS:,.0f} steps, "
            f"pilot runs {fault}. Narrow the ranges, check the model with mc, or give --dt."
        ) from None


@functools.lru_cache(maxsize=1)
def first_step(simulator: Simulator, threads: int | None) -> tuple[Step, bool]:
    """For the whole prior; and whether float32 serves there."""
    hardware = Hardware(threads=threads, dtype="float64")
    step = step_for(simulator, simulator.whole, hardware, ROUGH)
    pilot = _Pilot(simulator, simulator.whole, hardware)
    both = (pilot.summaries("pilot", step.dt, each, substeps=2) for each in ("float32", ""))
    return step, not pilot.bias(next(both), next(both), step.dt) > TOLERATED
