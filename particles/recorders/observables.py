"""The network means of the definitions that a model observes."""

from typing import TYPE_CHECKING

import numpy as np

from ...base import warn
from ...formula.arithmetic import Array
from ...problem import mean_coupling
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .failures import FAILED_AT, survivors
from .interface import Dataset, Labelled, Recorder
from .moments import by_population, standard_error
from .snapshot import Snapshot

if TYPE_CHECKING:
    from ..batch import Batch


def observed_in_neurons(batch: "Batch", values: Array, rows: Array) -> Array:
    """[run, time, observable, site], from the values of frames and their rows."""
    system, layout, shape = batch.system, batch.layout, values.shape[:2]
    rows = np.broadcast_to(rows, (*shape, *rows.shape[2:])).reshape(-1, *rows.shape[2:])
    values = values.reshape(-1, *values.shape[2:])

    def outputs(which: range, coupling_in: Array) -> Array:
        found = np.zeros((len(which), len(values), layout.sites))
        for k, part in enumerate(layout.parts):
            neuron = values[..., part].astype(float).swapaxes(0, 1)
            inputs = list(neuron), list(coupling_in[..., part]), list(rows[:, k].T[..., None])
            for output, own in enumerate(batch.stepper.evaluate(which, *inputs)):
                found[output, :, part] = own
        return found

    coupling_in = coupling_out = outputs(system.averaged, np.zeros((0, layout.sites)))
    if system.network:
        spread = layout.links @ coupling_out.reshape(-1, layout.sites).T
        coupling_in = spread.T.reshape(coupling_out.shape)
    elif system.averaged:
        means = [coupling_out[..., part].mean(axis=2) for part in layout.parts]
        each = np.stack(mean_coupling(system.weights.tolist(), means), axis=2)
        coupling_in = each.repeat(layout.padded, axis=2)
    return outputs(system.observed, coupling_in).swapaxes(0, 1).reshape(*shape, -1, layout.sites)


class Observables(Recorder):
    def prepare(self) -> None:
        self.reading = Reading(bool(self.system.observed))

    def blank(self, runs: int, dtype: str) -> State:
        return {"run_observables": np.zeros((runs, *self.shape, len(self.system.observed)))}

    def record(self, now: Snapshot, into: State) -> None:
        system = self.system
        if not system.observed:
            return
        if system.network and system.averaged:
            each = observed_in_neurons(self.batch, now.backend.values(now.frames), now.rows)
            found = np.stack([each[..., part].mean(axis=3) for part in self.layout.parts], axis=2)
        else:
            inputs = now.moments.coupling_in
            found = now.backend.averages(now.frames, system.observed, inputs, now.rows)
        if not system.per_run:  # in a scan, it says nothing of the other runs or of the variables
            now.check(np.isfinite(found), system.not_observable)
        into["run_observables"][:, now.saves] = found

    @np.errstate(invalid="ignore")
    def labelled(self, measured: State) -> Labelled:
        apart, dims, found = measured["run_observables"], ("time", "observable"), Labelled()
        per_run, kept = apart[:, :, 0], survivors(measured)
        runs, lasted = self.sampling.run_numbers(), np.isnan(measured.get(FAILED_AT, np.nan))
        for run, save, _, k in np.argwhere(~np.isfinite(apart) & lasted.reshape(-1, 1, 1, 1))[:1]:
            warn(self.system.not_observable(self.batch.times[save], k, f" in run {runs[run]}"))
        if self.system.has_populations:
            per_run = np.average(apart, 2, self.layout.sizes)
            found["run_population_observables"] = ("run", "time", "population", "observable"), apart
        return found | {
            "observables": (dims, per_run[kept].mean(axis=0)),
            "observables_stderr": (dims, standard_error(per_run[kept])),
            "run_observables": (("run", *dims), per_run),
        }

    def restored(self, result: Dataset) -> State:
        return {"run_observables": by_population(result, "observables")}
