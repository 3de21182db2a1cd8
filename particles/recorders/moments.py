"""The means and variances of each network, and of the ensemble."""

import numpy as np

from ...formula.arithmetic import Array
from ...problem.moments import about, pooled, sideways
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .failures import survivors
from .interface import Dataset, Labelled, Recorder
from .snapshot import Snapshot, has_plain_means

OVER_TIME = ("time", "species")


def standard_error(per_run: Array) -> Array:
    """Of the mean across runs. One run cannot tell it, which NaN says."""
    if len(per_run) == 1:
        return np.full(per_run.shape[1:], np.nan)
    return np.asarray(per_run.std(axis=0, ddof=1) / np.sqrt(len(per_run)))


def asked_for(parts: set[str], found: Labelled) -> Labelled:
    """Those of an ensemble's means and variances that are to be recorded."""
    return {name: values for name, values in found.items() if parts & {*name.split("_")}}


def by_population(result: Dataset, name: str) -> Array:
    """[run, time, population, …], from a result that has no populations unless they were named."""
    apart = result.get(f"run_population_{name}")
    return result[f"run_{name}"].values[:, :, None] if apart is None else apart.values


class CouplingOutputs(Recorder):
    def prepare(self) -> None:
        self.reading = Reading(not has_plain_means(self.system))

    def blank(self, runs: int, dtype: str) -> State:
        return {"run_averaged": np.zeros((runs, *self.shape, len(self.system.averaged)))}

    def record(self, now: Snapshot, into: State) -> None:
        into["run_averaged"][:, now.saves] = now.moments.averaged


class RunMoments(Recorder):
    """A shard keeps each run's, whatever was asked for, since `merge` needs them."""

    def prepare(self) -> None:
        self.in_result = "run_means" in self.sampling.parts or bool(self.sampling.shard)
        self.reading = Reading(bool(self.system.turns))

    def blank(self, runs: int, dtype: str) -> State:
        shape = runs, *self.shape, self.size
        return {"run_means": np.zeros(shape), "run_variances": np.zeros(shape)}

    def record(self, now: Snapshot, into: State) -> None:
        into["run_means"][:, now.saves], into["run_variances"][:, now.saves] = (
            now.means_and_variances
        )

    def labelled(self, measured: State) -> Labelled:
        apart, periods = (measured["run_means"], measured["run_variances"]), self.system.periods
        kept, whole = survivors(measured), (apart[0][:, :, 0], apart[1][:, :, 0])
        found, of_runs = Labelled(), Labelled()
        if self.system.has_populations:
            dims = ("time", "population", "species")
            whole = pooled(*apart, self.layout.sizes, 2, periods)
            of_each, _ = pooled(apart[0][kept], apart[1][kept], None, 0, periods)
            found["population_means"] = dims, of_each
            of_runs["run_population_means"] = ("run", *dims), apart[0]
            of_runs["run_population_variances"] = ("run", *dims), apart[1]
        of_runs["run_means"], of_runs["run_variances"] = ((("run", *OVER_TIME), v) for v in whole)
        run_means, run_variances = whole[0][kept], whole[1][kept]
        means, variances = pooled(run_means, run_variances, None, 0, periods)
        aside, most = sideways(means * (periods > 0), variances, run_means, run_variances, periods)
        found |= {
            "means": (OVER_TIME, means),
            "variances": (OVER_TIME, variances),
            "means_stderr": (OVER_TIME, np.minimum(standard_error(aside), most)),
            "variances_stderr": (
                OVER_TIME,
                standard_error(about(means, run_means, run_variances, periods)),
            ),
        }
        return asked_for(self.sampling.parts, found) | (of_runs if self.in_result else {})

    def restored(self, result: Dataset) -> State | None:
        if "run_means" not in result:
            return None
        return {f"run_{name}": by_population(result, name) for name in ("means", "variances")}
