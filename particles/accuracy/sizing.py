"""Pilot runs that are no larger than their question needs, and that are never repeated.

A step that is far too long shows in a few neurons. One that is close to a tolerance needs more,
because of sampling noise. That doubt is worth a small share of the job, and any share if the
error might be intolerable, or has begun to show in the means.
"""

import functools
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...problem import System
from ..rng.discrete import DISCRETE, GAUSSIAN
from ..sampling import Sampling
from .pilot import INCREMENTS, ROUNDING, STEP, Pilot, PilotError, steps_of_pilot

Tolerances: TypeAlias = tuple[float, float]  # of the means, and of the variances

# What a chosen step meets, and what a given one may have.
WANTED, TOLERATED = (1e-3, 1e-2), (0.02, 0.2)
_FEWEST, _NETWORKS = 64, 64  # neurons; and networks that show their own scatter
_PLAINLY = 2  # times the tolerance: an error that the fewest neurons may be trusted to show
_SHOWING = 0.25  # of the tolerance: an error beyond sampling noise that more neurons may enlarge
_FIRST, _SECOND, _LAST = (1e6, 512), (4e6, 16_384), (3e7, 16_384)  # neuron-steps and neurons
_SHARE = 32  # a second pilot may have one in so many of the job's neurons, if that is more
_FLOAT32_SERVES = 0.02  # of the tolerance: rounding that a larger pilot may add


@functools.lru_cache(maxsize=1024)
def _error(pilot: Pilot) -> PilotError:
    return pilot.error()


def _neurons(system: System, sampling: Sampling, size: tuple[float, int]) -> int:
    neuron_steps, most = size if system.compiles else (size[0], _FIRST[1])
    return int(np.clip(neuron_steps / steps_of_pilot(system, sampling), _FEWEST, most))


def rounding_error(system: System, sampling: Sampling, threads: int = 1) -> PilotError:
    """Of float32 against float64."""
    own = sampling.replace(increments=GAUSSIAN)
    return _error(Pilot(system, own, _neurons(system, own, _FIRST), ROUNDING, threads))


def rounding_share(rounding: PilotError) -> float:
    """Of the means' range. The variances move by at most ten times that share of themselves."""
    return max(rounding.summed, rounding.certain[1] * WANTED[0] / WANTED[1])


def grazes(system: System, sampling: Sampling, threads: int) -> bool:
    """Whether neurons come within a step's error of a wall."""
    own = sampling.replace(increments=GAUSSIAN, seed=0)
    return _error(Pilot(system, own, _neurons(system, own, _FIRST), STEP, threads)).grazes


def among_networks(system: System, sampling: Sampling, threads: int) -> PilotError:
    """For neurons that part from their copies. Whole networks then wander apart too, and only
    several of them can tell that from an error."""
    own = sampling.replace(increments=GAUSSIAN)
    neurons = max(_neurons(system, own, _LAST), _NETWORKS * _FEWEST)
    return _error(Pilot(system, own, neurons, STEP, threads, networks=_NETWORKS))


def step_error(
    system: System, sampling: Sampling, tolerances: Tolerances, threads: int = 1
) -> PilotError:
    """Precise enough to be held against the tolerances, if that can be afforded."""
    own = sampling.replace(increments=GAUSSIAN)
    first, second, last = (_neurons(system, own, size) for size in (_FIRST, _SECOND, _LAST))
    second = min(max(second, sampling.N * sampling.runs // _SHARE), last)
    pilot, plain = Pilot(system, own, first, STEP, threads), [_PLAINLY * t for t in tolerances]
    if not pilot.sees_forcing():
        return PilotError(pilot.horizon)
    if pilot.neurons > 2 * (few := Pilot(system, own, _FEWEST, STEP, threads)).neurons:
        found = _error(few)
        if not found.meets(plain):
            return found
    found = _error(pilot)
    for neurons, enough in ((second, tolerances), (last, np.maximum(tolerances, TOLERATED))):
        shows = found.certain[0] > _SHOWING * tolerances[0]
        allowed = min(enough[0], plain[0]) if shows else enough[0], enough[1]
        if not found.meets(tolerances) or np.less_equal(found.possible, allowed).all():
            break
        if Pilot(system, own, neurons, STEP).neurons > 2 * pilot.neurons:
            rounding = rounding_error(system, own, threads)
            exact = rounding.extreme or rounding.failed != found.failed
            single = not exact and rounding_share(rounding) <= _FLOAT32_SERVES * tolerances[0]
            pilot = Pilot(system, own, neurons, STEP, threads, "float32" if single else "float64")
            found = _error(pilot)
    if sampling.increments == DISCRETE and system.terms and found.meets(tolerances):
        more = np.maximum(_error(Pilot(system, sampling, second, INCREMENTS, threads)).certain, 0)
        certain, possible = (tuple((more + e).tolist()) for e in (found.certain, found.possible))
        return replace(found, certain=certain, possible=possible)
    return found
