"""Neurons that start alike and have no noise stay alike, so one can step for its population."""

from ..problem import System
from .backends import backend_for
from .backends.interface import Backend, Frames, Networks, Steps
from .layout import Layout
from .rng.stream import LANES
from .sampling import Sampling


def are_identical(system: System, sampling: Sampling) -> bool:
    """Within each population. On a graph, neurons may differ in their inputs."""
    return system.is_certain and not (sampling.start_from or system.network)


def is_worth_one(system: System, sampling: Sampling) -> bool:
    return are_identical(system, sampling) and max(LANES, system.fewest_neurons) < sampling.N


def advance_as_one(backend: Backend, state: Networks, steps: Steps, frames: Frames | None) -> None:
    """As `Backend.advance`. Runs are alike too, unless they have parameters of their own."""
    system, runs = backend.system, len(state) if backend.system.per_run else 1
    few = Layout(system, system.fewest_neurons)
    small = backend_for(backend.stepper, few, backend.seed, backend.platform)
    sites = backend.layout.starts.repeat(few.padded)
    own = small.load(backend.values(state[:runs], sites))
    seen = None if frames is None else small.frames(runs, frames.shape[1])
    small.advance(own, 0, steps, seen)
    for part, first in zip(backend.layout.parts, few.starts.tolist(), strict=True):
        for whole, one in ((state, own), (frames, seen)):
            if whole is not None and one is not None:
                whole[..., part] = one[..., first : first + 1]
