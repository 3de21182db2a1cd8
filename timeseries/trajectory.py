"""The mean of one variable over time, called x here, with what is known of its noise."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..formula.arithmetic import Array

_PEAK_OF_NOISE = 5.5  # the largest of a thousand normals, over their median size
AT_A_CORNER = 4  # times the coarseness: what a curve through the saved values may miss there
# The eighth difference, which leaves only what alternates.
_ALTERNATING = np.array([(-1) ** k * math.comb(8, k) for k in range(9)]) / 2**8


def _median(values: Array) -> float:
    """In a third of the time of NumPy's, which also looks for NaN."""
    ordered = np.partition(values, middle := len(values) // 2)
    return float(ordered[middle] + ordered[: (len(values) + 1) // 2].max()) / 2


@dataclass(frozen=True)
class Trajectory:
    """One population, or the whole network, at evenly spaced times after the last change."""

    times: Array
    x: Array  # [run, time]
    variance: Array  # of x among the neurons, [run, time]
    within: Array  # the same, without the part that lies between populations
    N: float = math.inf
    diffusion: float = 0.0  # the sum of the neurons' D, per unit of time
    spread: float = 0.0  # of their most varied parameter
    resolution: float = 1e-7  # of the engine, as a share of x
    has_corners: bool = False  # whether the light is in the drift of x itself
    is_switched: bool = False  # whether any input jumps, so that x may turn sharply

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0])

    @property
    def late(self) -> slice:
        return slice(len(self.times) // 2, None)

    def run(self, k: int) -> "Trajectory":
        one = slice(k, k + 1)
        return replace(self, x=self.x[one], variance=self.variance[one], within=self.within[one])

    @functools.cached_property
    def floor(self) -> float:
        """Changes of x below this are the engine's rounding."""
        return self.resolution * float(np.abs(self.x).max())

    @functools.cached_property
    def width(self) -> float:
        """The deviation of a neuron from its population."""
        return math.sqrt(max(float(self.within[:, self.late].mean()), 0))

    @property
    def last_swing(self) -> float:
        """The greatest range of a run in the last quarter."""
        return float(np.ptp(self.x[:, len(self.times) * 3 // 4 :], axis=1).max())

    def noise(self, hours: float = 0.0) -> float:
        """The deviation of the mean of independent neurons, and what noise adds in so long."""
        return math.sqrt((self.width**2 + 2 * self.diffusion * hours) / self.N)

    def common_variance(self, start: float, stop: float) -> float:
        """The share of a neuron's variance between two times that is common to all: 0 to 1."""
        during = slice(*self.times.searchsorted([start, stop]))
        common = float(x.var(axis=1).mean()) if (x := self.x[:, during]).size else 0.0
        return common / (common + float(self.variance[:, during].mean())) if common else 0.0

    def coarseness_near(self, times: Array, reach: float) -> float:
        """Within reach of some times [run, cycle]. A corner further off does not count."""
        if self.noise(1) or math.isinf(self.coarseness):
            return self.coarseness
        alternating = np.abs([np.correlate(own, _ALTERNATING) for own in self.x])
        middles = self.times[len(_ALTERNATING) // 2 : -(len(_ALTERNATING) // 2)]
        is_near = (np.abs(middles[:, None] - times[:, None, -2:]) <= reach + self.interval).any(2)
        return min(float(alternating[is_near].max(initial=0)), self.coarseness)

    @functools.cached_property
    def coarseness(self) -> float:
        """How far a curve through the samples may miss x: the part of them that alternates."""
        if (late := self.x[:, self.late]).shape[1] < len(_ALTERNATING):
            return math.inf
        alternating = np.abs([np.correlate(own, _ALTERNATING) for own in late])
        of_noise = _PEAK_OF_NOISE * _median(alternating.ravel()) if self.noise(1) else 0.0
        return max(float(alternating.max(axis=1).mean() - of_noise), 0.0)
