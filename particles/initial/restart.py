"""Networks that begin where those of an earlier result ended."""

import functools
import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base import InputError, warn
from ...formula.arithmetic import Array
from ...problem import System
from ..history import Past

if TYPE_CHECKING:
    import xarray as xr

_DIMS = ("initial_run", "neuron", "species")


@dataclass(frozen=True, eq=False)
class RestartState:
    """Run r begins as network r modulo their number. The seed gave those neurons their traits."""

    values: Array  # [network, neuron, species]
    species: tuple[str, ...]
    seed: int
    past: Past | None = None

    @functools.cached_property
    def digest(self) -> str:
        described = repr((self.values.shape, self.species, self.seed)).encode()
        if self.past:
            described += repr(self.past[1:]).encode() + self.past.values.tobytes()
        return hashlib.sha256(described + self.values.tobytes()).hexdigest()[:16]

    def key(self, seed: int) -> int:
        """For the noise from here on. The earlier one's again would not be independent."""
        return seed ^ int(self.digest, 16)

    def check(self, system: System, N: int) -> None:
        if list(self.species) != system.species:
            raise InputError(
                f"--start-from has the variables {', '.join(self.species):.200}, and the model has "
                f"{', '.join(system.species):.200}. Give the --model that made it."
            )
        if self.values.shape[1] != N:
            raise InputError(f"--start-from has networks of {self.values.shape[1]}. Drop --N {N}.")
        low, high = (np.array(ends, self.values.dtype) for ends in (system.low, system.high))
        if not (within := (self.values >= low) & (self.values <= high)).all():
            name = self.species[int(within.all(axis=(0, 1)).argmin())]
            raise InputError(
                f"--start-from has values of {name} outside its walls. Move the walls."
            )

    def warn_of_short_past(self, system: System) -> None:
        past, names = self.past, {system.species[axis] for axis in system.delays.remembered}
        known = past.length if past and names <= {*past.names} else 0.0
        if known < system.delays.longest * (1 - 1e-9):
            warn(
                f"--start-from has {known:g} {system.time_unit} of the past that the delays read, "
                f"and the longest lag is {system.delays.longest:g}. Before that, each neuron is "
                "taken to have stood still."
            )

    def thinned(self, N: int) -> "RestartState":
        """With so many neurons, taken evenly from all populations."""
        kept = ((np.arange(N) + 0.5) * (self.values.shape[1] / N)).astype(int)
        return RestartState(
            self.values[:, kept],
            self.species,
            self.seed,
            self.past and self.past.taken(slice(None), kept),
        )

    def stored(self) -> dict[str, Any]:
        past = self.past.labelled("initial_history", _DIMS[0]) if self.past else {}
        return {"initial_state": (_DIMS, self.values, {"seed": str(self.seed)})} | past


def restart_within(result: "xr.Dataset") -> RestartState | None:
    """The one that a result began from."""
    if (state := result.get("initial_state")) is None:
        return None
    species = tuple(result.species.values.tolist())
    return RestartState(
        state.values, species, int(state.attrs["seed"]), Past.within(result, "initial_history")
    )


def restart_of(source: Any) -> RestartState | None:
    """The end of a result, or of the result in a file."""
    if isinstance(source, RestartState | None):
        return source
    from ...runs import results

    result = results.load(source if hasattr(source, "attrs") else str(source), "mc")
    if "final_state" not in result:
        raise InputError("that result has no final state. Make it with --final-state")
    if np.any(failed := result.get("run_failed", False)):
        run = int(result.run[failed][0])
        raise InputError(f"run {run} of that result blew up. Select the others with .sel(run=…)")
    if result.run[0] != 0:
        raise InputError("that result is a shard. Merge all shards first")
    earlier = restart_within(result)
    seed = earlier.seed if earlier else int(results.settings_of(result)["seed"])
    return RestartState(
        result.final_state.values,
        tuple(result.species.values.tolist()),
        seed,
        Past.within(result, "final_history"),
    )
