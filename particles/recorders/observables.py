"""The network means of the definitions that a model observes."""

import numpy as np

from ...base import warn
from ...formula.arithmetic import Array
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .failures import FAILED_AT, survivors
from .interface import Dataset, Labelled, Recorder
from .moments import by_population, standard_error
from .snapshot import Snapshot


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
            found = self._on_graph(now.backend.values(now.frames), now.rows)
        else:
            inputs = now.moments.coupling_in
            found = now.backend.averages(now.frames, system.observed, inputs, now.rows)
        if not system.per_run:  # in a scan, it says nothing of the other runs or of the variables
            now.check(np.isfinite(found), system.not_observable)
        into["run_observables"][:, now.saves] = found

    def _on_graph(self, values: Array, rows: Array) -> Array:
        """Where each neuron has a coupling input of its own."""
        system, parts, shape = self.system, self.layout.parts, values.shape[:2]
        rows = np.broadcast_to(rows, (*shape, *rows.shape[2:])).reshape(-1, *rows.shape[2:])
        values = values.reshape(-1, *values.shape[2:])

        def outputs(which: range, k: int, coupling_in: Array) -> Array:
            neuron = values[..., parts[k]].astype(float).swapaxes(0, 1)
            found = self.batch.stepper.evaluate(
                which, list(neuron), list(coupling_in[..., parts[k]]), list(rows[:, k].T[..., None])
            )
            return np.array(np.broadcast_arrays(*found, neuron[0])[:-1])

        coupling_out = np.zeros((len(system.averaged), len(values), self.layout.sites))
        for k, part in enumerate(parts):
            coupling_out[..., part] = outputs(system.averaged, k, coupling_out[:0])
        coupling_in = (self.layout.links @ coupling_out.reshape(-1, self.layout.sites).T).T.reshape(
            coupling_out.shape
        )
        found = [outputs(system.observed, k, coupling_in).mean(axis=2) for k in range(len(parts))]
        return np.array(found).transpose(2, 0, 1).reshape(*shape, len(parts), -1)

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
