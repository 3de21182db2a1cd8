"""Hold the means over pairs that a mesh gave against the direct sum, for a few neurons."""

import numpy as np

from ...formula.arithmetic import Array
from ...problem.cautions import MESH
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot

_LOOKS, _NETWORKS, _NEURONS = 6, 2, 16  # and the last in each population
_TOLERATED = 0.01, 0.5  # of a mean's size, and of its own sampling noise. Either will do


def summary_of(squares: Array) -> dict[str, float | str]:
    """For a result's attributes: the greatest error of any pair over its greatest size, both as
    root mean squares, and perhaps a caution."""
    if not squares.any():
        return {}
    errors, sizes, noise = np.sqrt(np.nan_to_num(squares).max(axis=0))
    found: dict[str, float | str] = {"mesh_error": float((errors / sizes.clip(1e-300)).max())}
    if (errors > np.maximum(_TOLERATED[0] * sizes, _TOLERATED[1] * noise)).any():
        found[MESH] = (
            f"The mesh moved a mean over pairs by {found['mesh_error']:.1%} of its size. That "
            "happens if its function changes over far less than the range of the neurons. Use "
            "--pairs direct."
        )
    return found


class MeshError(Recorder):
    pools = True

    def prepare(self) -> None:
        self._saves = np.unique(np.linspace(0, self.shape[0] - 1, _LOOKS).round().astype(int))
        self.reading = Reading(np.isin(np.arange(self.shape[0]), self._saves))
        self._numbers = [k for k, each in enumerate(self.system.pairs.differences) if each]

    def blank(self, runs: int, dtype: str) -> State:
        return {"mesh_squares": np.zeros((self.shape[0], 3, len(self._numbers)))}

    def record(self, now: Snapshot, into: State) -> None:
        for place in np.flatnonzero(np.isin(now.numbers, self._saves)).tolist():
            for k in (k for k, run in enumerate(now.runs[:_NETWORKS]) if run < _NETWORKS):
                own = now.at([place])
                values = now.backend.values(own.frames[k, 0]).astype(float)
                table = own.inputs[min(k, len(own.inputs) - 1), 0]
                into["mesh_squares"][now.numbers[place]] += self._squares(
                    values, table, own.times[0]
                )

    def _squares(self, values: Array, table: Array, time: float) -> Array:
        """[(error, size, sampling noise), pair]"""
        system, parts, found = self.system, self.layout.parts, np.zeros((3, len(self._numbers)))
        each = zip(parts, table, strict=True)
        sent = [system.side(system.sent, [*values[:, part]], [*row], time) for part, row in each]
        for part, row, weights in zip(parts, table, system.weights, strict=True):
            for neuron in values[:, part][:, :_NEURONS].T:
                received = system.side(system.received, [*neuron], [*row], time)
                terms = [np.array(system.pairs.between(self._numbers, received, s)) for s in sent]
                exact = weights @ [own.mean(axis=1) for own in terms]
                found[:2] += np.square([neuron[system.first_pair :][self._numbers] - exact, exact])
                found[2] += weights**2 @ [own.var(axis=1) / own.shape[1] for own in terms]
        return found

    def labelled(self, measured: State) -> Labelled:
        return {"mesh_squares": (("time", "mesh_part", "mesh_pair"), measured["mesh_squares"])}

    def restored(self, result: Dataset) -> State:
        return {"mesh_squares": result.mesh_squares.values}
