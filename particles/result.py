"""From what a batch recorded to the labelled result of `mc`, and back again without loss."""

import numpy as np
import xarray as xr

from ..base import SimulationError
from ..problem import thickest_layer
from ..problem.cautions import FAILED
from ..runs import results
from ..runs.checkpoint import State
from .batch import Batch
from .initial.restart import restart_within
from .pairs import method_in_words
from .recorders import mesh_error
from .recorders.failures import FAILED_AT, Failures, any_failed
from .recorders.walls import layer_shares
from .sampling import Sampling


def labelled(batch: Batch, measured: State, provenance: dict[str, str]) -> xr.Dataset:
    system, sampling = batch.system, batch.sampling
    attrs = thickest_layer(layer_shares(measured["held"]), system)
    if any_failed(measured):
        words, remedy = Failures(batch).words(measured), "Lower --dt, or check the model there."
        if not ((some := np.isnan(measured[FAILED_AT]).any()) or sampling.shard):
            raise SimulationError(f"{words} {remedy}")
        kept = " The others are kept, and what is pooled over runs is of those alone." * bool(some)
        attrs[FAILED] = f"{words} run_failed marks them.{kept} {remedy}"
    if words := method_in_words(system, sampling.N, batch.stepper.meshed):
        attrs["pairs"] = words
    if batch.stepper.meshed:
        attrs |= mesh_error.summary_of(measured["mesh_squares"])
    variables = {k: v for each in batch.recorders for k, v in each.labelled(measured).items()}
    variables |= sampling.start_from.stored() if sampling.start_from else {}
    variables |= system.network.wiring().stored() if system.network else {}
    coords = results.coordinates(system, batch.times)
    coords["run"] = np.array(sampling.run_numbers())
    settings = sampling.model_dump(mode="json")
    plain = {name: settings[name] for name in ("N", "runs", "dt", "seed", "method", "reflection")}
    attrs = plain | provenance | attrs
    return results.stamp(xr.Dataset(variables, coords), "mc", system.problem, settings, attrs)


def sampling_of(result: xr.Dataset) -> Sampling:
    settings = results.settings_of(result)
    settings["start_from"] = restart_within(result)
    return Sampling(**settings)


def restored(batch: Batch, result: xr.Dataset) -> State | None:
    """What `labelled` was given, or None if the result has only a summary of it."""
    found = State()
    for recorder in batch.recorders:
        if (own := recorder.restored(result)) is None:
            return None
        found |= own
    return found
