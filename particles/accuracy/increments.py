"""What discrete increments add to the error of a step, for a tolerance in the means.

Two copies take the same steps, one with Gaussian increments and one with those rounded. The noise
in their gap does not shrink with the step. So the gap is measured with longer steps, where it is
larger and cheaper, and is scaled down at the least order that walls can leave.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...problem import System
from ..rng.discrete import DISCRETE
from ..sampling import Sampling
from .step_error import StepError, least_order, trajectories

_DEVIATIONS, _PLAIN = 3, 6  # of noise: what a bound allows for, and what shows a real gap
LONGEST = 16  # times the step
_NEURON_STEPS, _NEURONS = 2e8, (16_384, 2_000_000)


class IncrementsError(NamedTuple):
    bound: float = math.inf
    is_seen: bool = True  # beyond sampling noise, so that a shorter step would mend it


@functools.lru_cache(maxsize=64)
def _gap(system: System, sampling: Sampling, neurons: int, threads: int) -> IncrementsError:
    if not (error := StepError.of_sample(system, sampling, neurons, 1, threads)):
        return IncrementsError()
    seen, noise = error.of(trajectories(error.batch, error.measured)[0])
    return IncrementsError(
        float((seen + _DEVIATIONS * noise).max()), bool((seen > _PLAIN * noise).any())
    )


def fits(system: System, step: float) -> bool:
    """Whether saved times leave a step whole."""
    return step <= min(system.save_interval, system.t_final)


def increments_error(
    system: System, sampling: Sampling, wanted: float, threads: int
) -> IncrementsError:
    """Of any mean at any saved time. It stops at the first bound that is below what is wanted."""
    if sampling.increments != DISCRETE or not system.terms:
        return IncrementsError(0.0, False)
    best, order = IncrementsError(), least_order(sampling)
    for longer in (1, 4, LONGEST):
        if longer > 1 and not fits(system, longer * sampling.dt):
            break
        tried = sampling.replace(dt=longer * sampling.dt)
        most = int(np.clip(_NEURON_STEPS * tried.dt / system.t_final, *_NEURONS))
        for neurons in dict.fromkeys((max(most // 16, _NEURONS[0]), most)):
            found = _gap(system, tried, neurons, threads)
            best = min(best, found._replace(bound=found.bound / longer**order))
            if best.bound <= wanted or found.is_seen:
                return best._replace(is_seen=found.is_seen)
    return best
