"""The runs of a scan that blew up. The others go on, since each has parameters of its own."""

import numpy as np

from ...formula.arithmetic import Array
from ...runs.checkpoint import State
from .interface import NO_NEURONS, Dataset, Labelled, Recorder
from .snapshot import Snapshot

FAILED_AT = "run_failed_at"
_NAMED = 5  # runs, in a message


def survivors(measured: State) -> Array | slice:
    """The runs that enter what is pooled. A shard may have none, and then pools their NaN."""
    some = any_failed(measured) and np.isnan(measured[FAILED_AT]).any()
    return np.isnan(measured[FAILED_AT]) if some else slice(None)


def any_failed(measured: State) -> bool:
    return FAILED_AT in measured and not np.isnan(measured[FAILED_AT]).all()


class Failures(Recorder):
    reading = NO_NEURONS

    def blank(self, runs: int, dtype: str) -> State:
        return {FAILED_AT: np.full(runs, np.nan)}

    def record(self, now: Snapshot, into: State) -> None:
        new = now.failed.any(axis=1) & np.isnan(into[FAILED_AT])
        into[FAILED_AT][new] = now.times[now.failed[new].argmax(axis=1)]

    def time_axis(self, name: str) -> None:
        return None

    def labelled(self, measured: State) -> Labelled:
        runs, per_run = self.sampling.run_numbers(), self.system.per_run
        return {
            "run_parameters": (
                ("run", "parameter"),
                np.transpose([*per_run.values()])[runs.start : runs.stop],
            ),
            "parameter": list(per_run),
            "run_failed": ("run", np.isfinite(measured[FAILED_AT])),
            FAILED_AT: ("run", measured[FAILED_AT]),
        }

    def restored(self, result: Dataset) -> State:
        """An earlier release stopped if a run failed."""
        known = {FAILED_AT: result[FAILED_AT].values} if FAILED_AT in result else {}
        return self.blank(result.sizes["run"], "") | known

    def words(self, measured: State) -> str:
        """Which runs failed, when, and with which parameters."""
        system, runs, times = self.system, self.sampling.run_numbers(), measured[FAILED_AT]
        failed = np.flatnonzero(np.isfinite(times)).tolist()

        def named(k: int) -> str:
            values = ", ".join(f"{name} = {v[runs[k]]:g}" for name, v in system.per_run.items())
            return f"run {runs[k]} ({values}) before {times[k]:g} {system.time_unit}"

        each = map(named, failed[:_NAMED])
        more = f"; and {len(failed) - _NAMED:,} more" * (len(failed) > _NAMED)
        return f"{len(failed):,} of {len(runs):,} runs blew up: {'; '.join(each)}{more}."
