"""Where the neurons of a system go, and how fast, as a small sample of them shows."""

from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array


@dataclass(frozen=True)
class Scales:
    """Arrays have an entry for each variable, unless they say otherwise."""

    spans: tuple[tuple[float, float], ...]  # that hold all but about a millionth of the mass
    speeds: Array  # root mean square, in the formulas' time
    widths: Array  # the typical deviation of the density
    layer: float  # the thickness of the layer that the drift presses against the first's walls
    step: float  # in which the drift changes little, along a path and in time
    crossing_time: float  # in which the slowest variable crosses its spread
    horizon: float  # how far the run went
    coupling_in: Array  # [mean]: at the start
    mean_ranges: Array  # [mean]: of what is averaged

    @property
    def lengths(self) -> Array:
        return np.asarray(np.ptp(self.spans, axis=1))
