"""What is kept of a run. A recorder that is entered here can be named in `record`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from .densities import Densities
from .failures import Failures
from .interface import Recorder
from .mesh_error import MeshError
from .moment_sums import MomentSums
from .moments import RunMoments
from .neurons import FinalHistory, FinalState, Paths
from .observables import Observables
from .phases import Phases
from .walls import BoundaryLayers

if TYPE_CHECKING:
    from ..batch import Batch

Factory: TypeAlias = Callable[["Batch"], Recorder]

# Up to so many, the runs' own means take little room and give the very bits of a full record.
_FEW_MEANS = 1_000_000


def _moments(batch: "Batch") -> Recorder:
    numbers = batch.sampling.runs * len(batch.times) * len(batch.layout.sizes) * batch.size
    each = "run_means" in batch.sampling.parts or numbers <= _FEW_MEANS
    return RunMoments(batch) if each else MomentSums(batch)


RECORDERS: dict[str, Factory] = {
    "means": _moments,
    "variances": _moments,
    "run_means": _moments,
    "observables": Observables,
    "marginals": Densities,
    "joint": Densities,
    "paths": Paths,
    "phases": Phases,
}


def recorders_for(batch: "Batch") -> list[Factory]:
    """Those that its settings ask for, and those that tell how far a result can be trusted."""
    parts = batch.sampling.parts - batch.sampling.idle_parts(batch.system).keys()
    asked = dict.fromkeys(factory for name, factory in RECORDERS.items() if name in parts)
    final = [FinalState, *[FinalHistory] * bool(batch.system.delays)] * batch.sampling.final_state
    checks = [BoundaryLayers, *[MeshError] * batch.stepper.meshed]
    return [*asked, *final, *checks, *[Failures] * bool(batch.system.per_run)]
